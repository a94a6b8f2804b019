"""Counts that are far from their usual values: rows, nulls, and columns and tests that give no answer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..core.arrays import Bools, Floats, Ints
from .baseline import Usual
from .effects import LEARNING
from .history import mean, median
from .readings import ANSWERED, NULLS, OWN, ROWS, USABLE, VARYING_ROWS

_FAR = 5  # standard deviations
_ROWS_RATIO, _GROSS_ROWS_RATIO = 1.8, 4.0  # by which the rows must differ too, and by which while a job is learning
_NULLS_MOVE = 0.2
_FEWEST_ROWS = 30  # that a table or a segment must usually have for their number to be watched
_ALWAYS = 0.97  # of the earlier periods
_NO_RARE_FLAG = 15  # rows that usually differ from the rest. With fewer, a column can be constant by chance.
_OWN_MOVE = 0.5  # of half the quartile range, for a column's own values to have moved


@dataclass(frozen=True)
class Counts:
    """An entry for each reading."""

    usual: Floats
    is_moved: Bools


def counts_of(readings: pl.DataFrame, past: Floats, phases: Ints, phase: int) -> Counts:
    """`readings` are those that are not effects, and `past` their earlier values."""
    part, now = readings["part"].to_numpy(), readings["value"].to_numpy()
    are_rows = part == ROWS
    scaled_past, scaled = (np.where(are_rows, np.log1p(np.abs(each)), each) for each in (past, now))
    usual = Usual.of(scaled_past, phases, phase)
    move, centre = np.abs(scaled - usual.centre), usual.centre.copy()
    centre[are_rows] = np.expm1(centre[are_rows])
    is_far = move > _FAR * usual.deviation
    ratio = np.where(usual.periods < LEARNING, _GROSS_ROWS_RATIO, _ROWS_RATIO)
    # A weekday that is not yet known to have a level of its own may have one all the same.
    same_phase = median(scaled_past[phases == phase])
    is_new_phase = np.isnan(same_phase) & (len(np.unique(phases)) > 1)
    is_unlike_phase = ~is_new_phase & ~(np.abs(scaled - same_phase) < np.log(_ROWS_RATIO))
    is_counted = np.fmax(centre, now) >= _FEWEST_ROWS
    has_stopped = np.isin(part, (USABLE, ANSWERED)) & (now == 0) & (mean(past) >= _ALWAYS)
    if has_stopped.any():
        has_stopped &= ~_rests_by_chance(readings, centre)
    moved = {
        ROWS: is_far & (move > np.log(ratio)) & is_unlike_phase & is_counted,
        NULLS: is_far & (move > _NULLS_MOVE * (1 + (usual.periods < LEARNING))),
        OWN: is_far & (move > _OWN_MOVE * readings["error"].fill_null(0).to_numpy()),
        USABLE: has_stopped | readings["state"].eq_missing("missing").to_numpy(),
        ANSWERED: has_stopped,
    }
    return Counts(centre, np.select([part == name for name in moved], list(moved.values()), False))


def _rests_by_chance(readings: pl.DataFrame, usual: Floats) -> Bools:
    """Whether a column is constant, on a test's rows, although so few of its rows ever differ that this is no news."""
    listed = readings.with_columns(usual=usual)

    def of(name: str, part: str, default: float) -> pl.Expr:
        """The usual value of a count, for the column or the segment that the field `name` holds."""
        key = "segment" if part == ROWS else "x"
        own = listed.filter(part=part).drop_nulls(key)
        return pl.col(name).replace_strict(own[key], own["usual"], default=default, return_dtype=pl.Float64)

    whole = listed.filter(pl.col("segment").is_null(), part=ROWS)["usual"].to_numpy().sum() or 1.0
    # The rows that vary in one column, of those in the segment in which the other has a value.
    varying = (
        of(side, VARYING_ROWS, np.inf) * (1 - of(other, NULLS, 0)) * of("segment", ROWS, whole) / whole
        for side, other in (("x", "y"), ("y", "x"))
    )
    return listed.select((pl.min_horizontal(varying) < _NO_RARE_FLAG).fill_null(False)).to_series().to_numpy()
