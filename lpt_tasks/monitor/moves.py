"""Setting each reading beside its earlier values, and deciding which have moved, under one limit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..core.arrays import Bools, Floats, Ints
from .counts import counts_of, is_new_phase
from .effects import LEVEL_KIND, moves_of
from .history import Mark, Occasion, Period, median
from .readings import EFFECTS, IS_OF_A_LEVEL, NULLS, ROWS, involves
from .values import parts
from .values.levels import churn_of, with_zeros
from .values.scores import scored

_MOVED_COUNT_SCORE = 10.0  # the score of a count that moved
_NEAR = 1 / 3  # an earlier value resembles the current one if they differ by under this share of the move
# A table's limit is `_HEADROOM` times the excess that this quantile of its periods reach, once it has `_FEWEST_PEAKS`
# of them. It is at least 1. It is at most `_HIGHEST_LIMIT`, so that a run of real faults cannot hide the next.
_PEAK_QUANTILE, _HEADROOM, _FEWEST_PEAKS, _HIGHEST_LIMIT = 0.75, 1.5, 4, 3.0
# Real periods have tails like those of Student's t with this many degrees of freedom. Its tail probability falls with
# this power of the score, which turns a ratio of p-values into a ratio of scores.
_TAIL_POWER = 4
_RARE_LEVEL = 0.1  # a share of the rows
_DEFAULT_ALPHA = 0.01  # the `change_alpha` for which the critical scores of values were set


def compared(
    readings: pl.DataFrame, history: Sequence[Period], earlier: Floats, errors: Floats, occasion: Occasion
) -> pl.DataFrame:
    """Return the readings, each with its `usual` value, its `excess` and whether it `is_moved`.

    An excess of 1 is the least that can raise an alarm. `place` is a reading's position in `readings`. `earlier` and
    `errors` have a row for each period of the `history`.
    """
    readings = readings.with_row_index("place")
    earlier = with_zeros(readings, earlier)
    ordinary = _without_incidents(readings, history, earlier)
    is_effect, is_of_values, is_unjudged = (
        readings["part"].is_in(kinds).to_numpy() for kinds in (EFFECTS, parts.JUDGED, parts.UNJUDGED)
    )
    is_count = ~(is_effect | is_of_values | is_unjudged)
    is_count |= readings.select((pl.col("part") == NULLS) & pl.col("given_level").is_null()).to_series().to_numpy()
    phases = np.array([period.phase for period in history], np.int64)

    effects = _effects(readings.filter(is_effect), ordinary[:, is_effect], errors[:, is_effect], phases, occasion)
    churn = churn_of(readings, earlier)[is_of_values]
    values = readings.filter(is_of_values).with_columns(is_new_phase=is_new_phase(phases, occasion.phase))
    values = scored(values, ordinary[:, is_of_values], errors[:, is_of_values], churn)
    values = values.with_columns(pl.col("excess") * (occasion.limits.alpha / _DEFAULT_ALPHA) ** (1 / _TAIL_POWER))
    effects = effects.with_columns(pl.col("excess") * ~_is_of_a_rare_cell(values))
    counts = readings.filter(is_count)
    moves = counts_of(counts, ordinary[:, is_count], errors[:, is_count], phases, occasion.phase)
    counts = counts.with_columns(usual=moves.usual, is_moved=moves.is_moved, score=_MOVED_COUNT_SCORE * moves.is_moved)

    judged = pl.concat([effects, values, counts.filter(pl.col("part") != NULLS)], how="diagonal_relaxed")
    is_news = ~_is_usual_for_phase(
        judged, history, _since_last_change(readings, history, earlier), ordinary, occasion.phase
    )
    is_moved = pl.coalesce("is_moved", pl.col("excess") >= _limit(history))
    return judged.with_columns(pl.col("strength").fill_null(0), pl.col("excess") * is_news, is_moved=is_moved & is_news)


def _limit(history: Sequence[Period]) -> float:
    """Return the excess that raises an alarm in this table. A table whose ordinary periods are rough gets a higher one.

    Each period's peak was found before the period joined the baseline, just as the current one is. The later periods
    of an incident only repeat its first, and are left out.
    """
    first_or_ordinary = (period for period in history if all(mark.state in ("new", "over") for mark in period.marks))
    peaks = [period.peak for period in first_or_ordinary if period.peak is not None]
    if len(peaks) < _FEWEST_PEAKS:
        return 1.0
    return float(np.clip(_HEADROOM * np.quantile(peaks, _PEAK_QUANTILE, method="lower"), 1, _HIGHEST_LIMIT))


def _effects(effects: pl.DataFrame, past: Floats, errors: Floats, phases: Ints, occasion: Occasion) -> pl.DataFrame:
    kind = pl.when(IS_OF_A_LEVEL).then(LEVEL_KIND).otherwise(pl.col("part").cast(pl.Enum(EFFECTS)).to_physical())
    moves = moves_of(
        now=(effects["value"].to_numpy(), np.nan_to_num(effects["error"].to_numpy())),
        past=(past, errors),
        phases=(phases, occasion.phase),
        kinds=effects.select(kind).to_series().to_numpy(),
        column_effects=_signed_effects_by_column(effects),
        copies=effects["copies"].to_numpy(),
        limits=occasion.limits,
    )
    fields = {name: getattr(moves, name) for name in vars(moves) if name not in ("scores", "p_values", "is_large")}
    excess = (occasion.limits.alpha / np.maximum(moves.p_adjusted, 1e-100)) ** (1 / _TAIL_POWER)
    excess = np.nan_to_num(excess) * moves.is_large
    return effects.with_columns(**fields, score=moves.scores, p_value=moves.p_values, excess=excess)


def _is_of_a_rare_cell(values: pl.DataFrame) -> pl.Expr:
    """Whether an effect is between a level of one label and a level of another, one of which is usually rare.

    One party of guests can turn such an effect round. The effect of the two labels as a whole is still watched.
    """
    rare = values.filter(pl.col("usual") < _RARE_LEVEL, part=parts.LEVEL).select(pl.struct(name="x", level="x_level"))
    is_rare = (pl.struct(name=side, level=f"{side}_level").is_in(rare.to_series().implode()) for side in "xy")
    return pl.col("x_level").is_not_null() & pl.col("y_level").is_not_null() & pl.any_horizontal(is_rare)


def _without_incidents(readings: pl.DataFrame, history: Sequence[Period], earlier: Floats) -> Floats:
    """Return the earlier values, with NaN for those that an incident affected.

    If a change has settled as the new normal, its periods are kept. Effects and counts from before it are shifted to
    the new level, so that they still show how much the reading varies. Values from before it are dropped, since a new
    unit changes their spread too.
    """
    ordinary = earlier.copy()
    is_of_values = readings["part"].is_in([*parts.JUDGED, *parts.UNJUDGED]).to_numpy()
    for k, period in enumerate(history):
        for mark in period.marks:
            if mark.state == "over" or (period.is_rewritten and mark.state != "settled"):
                continue
            affected = _affected_by(readings, mark)
            ordinary[k, affected] = np.nan
            if mark.state == "settled":
                start = _first_changed(history, k, mark)
                before, during = slice(start), slice(start, k + 1)
                ordinary[during, affected] = earlier[during, affected]
                shift = median(ordinary[during, affected]) - median(ordinary[before, affected])
                ordinary[before, affected] += np.where(is_of_values[affected], np.nan, shift)
    return ordinary


def _first_changed(history: Sequence[Period], settled_in: int, mark: Mark) -> int:
    """Return the first period whose readings show a settled change. A rewritten period has those from before it."""
    after_rewritten = (k + 1 for k in range(settled_in + 1) if history[k].is_rewritten)
    return max(settled_in + 1 - mark.periods, 0, *after_rewritten)


def _since_last_change(readings: pl.DataFrame, history: Sequence[Period], earlier: Floats) -> Floats:
    """Return the earlier values, with NaN for a column's from before its new normal."""
    current = earlier.copy()
    for k, period in enumerate(history):
        for mark in period.marks:
            if mark.state == "settled" and mark.suspect:
                current[: _first_changed(history, k, mark), _affected_by(readings, mark)] = np.nan
    return current


def _affected_by(readings: pl.DataFrame, mark: Mark) -> Bools:
    """Return whether each reading is of one of the incident's columns, and in its segment if it has one.

    The fit is of all columns together, so a fault in any of them affects every misfit.
    """
    if mark.suspect:
        is_of_suspect = pl.any_horizontal(map(involves, mark.columns)) | (pl.col("part") == parts.MISFIT)
        is_of_suspect |= (pl.col("part") == ROWS) & mark.has_moved_row_count
    else:
        is_of_suspect = pl.col("part").is_in([ROWS, parts.REPEATS])
    # Values are not measured for each segment of `by`, so a fault in one such segment affects them all.
    is_in_segment = (
        pl.col("segment").eq_missing(mark.segment) | pl.col("part").is_in(parts.JUDGED) | (mark.segment is None)
    )
    return readings.select((is_of_suspect & is_in_segment).fill_null(False)).to_series().to_numpy()


def _signed_effects_by_column(effects: pl.DataFrame) -> list[Ints]:
    """For each column in each segment, return the positions in `effects` of its linear effects."""
    signed = effects.select("x", "y", "segment", "part").with_row_index().filter(part="linear")
    ends = pl.concat(signed.select("index", "segment", column=side) for side in "xy")
    by_column = ends.group_by("column", "segment").agg("index")
    return [indices.to_numpy() for indices in by_column["index"]]


def _is_usual_for_phase(
    judged: pl.DataFrame, history: Sequence[Period], earlier: Floats, ordinary: Floats, phase: int
) -> pl.Series:
    """Return whether each reading only repeats what is usual for this phase, such as this weekday.

    It does if it had a similar value the last two times in this phase, or the only time and without an incident.
    Incidents stay out of the baseline, so without this rule a weekday that once raised an alarm could never get its own
    level.
    """
    last_two = [k for k, period in enumerate(history) if period.phase == phase][-2:]
    if not last_two or all(period.phase == phase for period in history):
        return pl.Series([False] * judged.height)
    places, now, usual = (judged[name].to_numpy() for name in ("place", "value", "usual"))
    is_near = np.abs(earlier[last_two][:, places] - now) < _NEAR * np.abs(now - usual)
    was_seen_twice = len(last_two) == 2
    had_no_incident = ~np.isnan(ordinary[last_two[0], places])
    return pl.Series(is_near.all(axis=0) & (was_seen_twice | had_no_incident))
