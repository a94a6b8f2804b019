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

_FAR = 5  # a count must move by more than this many robust standard deviations
# The number of rows must also change by a factor of `_ROWS_RATIO`, or of `_GROSS_ROWS_RATIO` while a job is learning.
_ROWS_RATIO, _GROSS_ROWS_RATIO = 1.8, 4.0
_NULLS_MOVE = 0.2  # the share of nulls must move by more than this, or twice this while a job is learning
_FEWEST_ROWS = 30  # a row count is watched only if it reaches this, usually or now
_ALWAYS = 0.97  # a column or test that stops working is news if it worked in this share of the periods
_NO_RARE_FLAG = 15  # A column in which fewer rows than this usually differ from the rest can be constant by chance.
_OWN_MOVE = 0.5  # a column's own values must move by this share of half their interquartile range


@dataclass(frozen=True)
class Counts:
    """The usual value of each count, and whether the count has moved."""

    usual: Floats
    is_moved: Bools


def counts_of(readings: pl.DataFrame, past: Floats, phases: Ints, phase: int) -> Counts:
    """Compare the `readings` that are not effects with their earlier values, `past`."""
    part, now = readings["part"].to_numpy(), readings["value"].to_numpy()
    are_rows = part == ROWS
    scaled_past, scaled = (np.where(are_rows, np.log1p(np.abs(each)), each) for each in (past, now))
    usual = Usual.of(scaled_past, phases, phase)
    move, centre = np.abs(scaled - usual.centre), usual.centre.copy()
    centre[are_rows] = np.expm1(centre[are_rows])
    is_far = move > _FAR * usual.deviation
    ratio = np.where(usual.periods < LEARNING, _GROSS_ROWS_RATIO, _ROWS_RATIO)
    # A weekday may have its own level before the baseline has enough periods to show it. So a row count must also
    # differ from those of the same phase, and cannot raise an alarm in a phase that has not been seen before.
    same_phase = median(scaled_past[phases == phase])
    is_new_phase = np.isnan(same_phase) & (len(np.unique(phases)) > 1)
    is_unlike_phase = ~is_new_phase & ~(np.abs(scaled - same_phase) < np.log(_ROWS_RATIO))
    is_counted = np.fmax(centre, now) >= _FEWEST_ROWS
    has_stopped = np.isin(part, (USABLE, ANSWERED)) & (now == 0) & (mean(past) >= _ALWAYS)
    if has_stopped.any():
        has_stopped &= ~_may_be_constant(readings, centre)
    moved = {
        ROWS: is_far & (move > np.log(ratio)) & is_unlike_phase & is_counted,
        NULLS: is_far & (move > _NULLS_MOVE * (1 + (usual.periods < LEARNING))),
        OWN: is_far & (move > _OWN_MOVE * readings["error"].fill_null(0).to_numpy()),
        USABLE: has_stopped | readings["state"].eq_missing("missing").to_numpy(),
        ANSWERED: has_stopped,
    }
    return Counts(centre, np.select([part == name for name in moved], list(moved.values()), False))


def _may_be_constant(readings: pl.DataFrame, usual: Floats) -> Bools:
    """Return, for each reading, whether one of its columns usually varies in so few rows that it may be constant by
    chance.
    """
    listed = readings.with_columns(usual=usual)

    def of(name: str, part: str, default: float) -> pl.Expr:
        """The usual value of a count, for the column or the segment that the field `name` holds."""
        key = "segment" if part == ROWS else "x"
        own = listed.filter(part=part).drop_nulls(key)
        return pl.col(name).replace_strict(own[key], own["usual"], default=default, return_dtype=pl.Float64)

    whole = listed.filter(pl.col("segment").is_null(), part=ROWS)["usual"].to_numpy().sum() or 1.0
    # The expected number of rows in which one column varies, among the segment's rows where the other is not null.
    varying = (
        of(side, VARYING_ROWS, np.inf) * (1 - of(other, NULLS, 0)) * of("segment", ROWS, whole) / whole
        for side, other in (("x", "y"), ("y", "x"))
    )
    return listed.select((pl.min_horizontal(varying) < _NO_RARE_FLAG).fill_null(False)).to_series().to_numpy()
