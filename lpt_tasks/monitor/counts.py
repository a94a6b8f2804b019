"""Counts that are far from their usual values: rows, and columns and tests that give no answer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..core.arrays import Bools, Floats, Ints
from .baseline import Baseline
from .effects import LEARNING_PERIODS
from .history import mean, median
from .readings import ANSWERED, NULLS, ROWS, USABLE, VARYING_ROWS

_FAR = 5  # a count must move by more than this many robust standard deviations
# The number of rows must also change by a factor of `_ROWS_RATIO`, or of `_GROSS_ROWS_RATIO` while a job is learning.
_ROWS_RATIO = 1.8
_GROSS_ROWS_RATIO = 4.0
_FEWEST_ROWS = 30  # a row count is watched only if it reaches this, usually or now
_ALWAYS = 0.97  # a column or test that stops working is news if it worked in this share of the periods
_FEWEST_VARYING_ROWS = 15  # a column that usually varies in fewer rows than this can be constant by chance


@dataclass(frozen=True)
class Counts:
    """The usual value of each count, and whether the count has moved."""

    usual: Floats
    is_moved: Bools


def counts_of(readings: pl.DataFrame, past: Floats, past_errors: Floats, phases: Ints, phase: int) -> Counts:
    """Compare the `readings` with their earlier values, `past`. Shares of nulls are among them only to be looked up."""
    part = readings["part"].to_numpy()
    now = readings["value"].to_numpy()
    # Row counts are compared on a log scale, on which a move is a ratio.
    is_row_count = part == ROWS
    scaled_past = np.where(is_row_count, np.log1p(np.abs(past)), past)
    scaled_now = np.where(is_row_count, np.log1p(np.abs(now)), now)
    baseline = Baseline.of(scaled_past, phases, phase)
    usual = baseline.centre.copy()
    usual[is_row_count] = np.expm1(usual[is_row_count])

    move = np.abs(scaled_now - baseline.centre)
    is_far = move > _FAR * baseline.deviation
    is_learning = baseline.periods < LEARNING_PERIODS
    least_ratio = np.where(is_learning, _GROSS_ROWS_RATIO, _ROWS_RATIO)
    # A weekday may have its own level before the baseline has enough periods to show it.
    is_like_phase = np.abs(scaled_now - median(scaled_past[phases == phase])) < np.log(_ROWS_RATIO)
    is_unlike_phase = ~is_like_phase & (not is_new_phase(phases, phase))
    has_enough_rows = np.fmax(usual, now) >= _FEWEST_ROWS
    # A small segment can be missing from a sample by chance, although its estimated number of rows is large.
    errors = readings["error"].fill_null(0).to_numpy()
    exceeds_sampling_error = np.abs(now - usual) > _FAR * np.fmax(errors, median(past_errors))
    has_stopped = np.isin(part, (USABLE, ANSWERED)) & (now == 0) & (mean(past) >= _ALWAYS)
    if has_stopped.any():
        has_stopped &= ~_may_be_constant(readings, usual)
    rules = {
        ROWS: is_far & (move > np.log(least_ratio)) & is_unlike_phase & has_enough_rows & exceeds_sampling_error,
        USABLE: has_stopped | readings["state"].eq_missing("missing").to_numpy(),
        ANSWERED: has_stopped,
    }
    is_moved = np.select([part == name for name in rules], list(rules.values()), False)
    return Counts(usual, is_moved)


def is_new_phase(phases: Ints, phase: int) -> bool:
    """Whether the earlier periods had several `phases`, such as weekdays, but never this one."""
    return phase not in phases and len(np.unique(phases)) > 1


def _may_be_constant(readings: pl.DataFrame, usual: Floats) -> Bools:
    """Return whether each reading has a column that usually varies in so few rows that it may be constant by chance."""
    listed = readings.with_columns(usual=usual)
    table_rows = listed.filter(pl.col("segment").is_null(), part=ROWS)["usual"].to_numpy().sum() or 1.0

    def usual_count(field: str, part: str, default: float) -> pl.Expr:
        """The usual value of the count `part`, for the column or the segment that `field` names."""
        key = "segment" if part == ROWS else "x"
        own = listed.filter(part=part).drop_nulls(key)
        return pl.col(field).replace_strict(own[key], own["usual"], default=default, return_dtype=pl.Float64)

    def varying_rows(side: str, other_side: str) -> pl.Expr:
        """The expected number of rows in which one column varies, among the segment's rows that have the other."""
        share_present = 1 - usual_count(other_side, NULLS, 0)
        segment_rows = usual_count("segment", ROWS, table_rows)
        return usual_count(side, VARYING_ROWS, np.inf) * share_present * segment_rows / table_rows

    fewest = pl.min_horizontal(varying_rows("x", "y"), varying_rows("y", "x"))
    rarely_varies = (fewest < _FEWEST_VARYING_ROWS).fill_null(False)
    return listed.select(rarely_varies).to_series().to_numpy()
