"""One period against the job's history: its incidents, and what became of the earlier ones."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ..core.arrays import Bools, Floats, Ints
from . import sentences
from .blame import Suspect, suspects_in
from .counts import counts_of
from .effects import LEVEL_KIND, Limits, moves_of
from .history import Mark, Period, aligned, median
from .readings import ANSWERED, EFFECTS, IS_OF_A_LEVEL, ROWS, SCHEMA, USABLE, VARYING_ROWS, keys_of

# A lasting change becomes the new normal after as many periods as preceded it, but within these limits.
_FEWEST_TO_SETTLE = 2
_MOST_TO_SETTLE = 5
_MOVED_COUNT_SCORE = 10.0  # the score of a count that moved
_NEAR = 1 / 3  # an earlier value resembles the current one if they differ by under this share of the move
_MOST_PLOTS = 4  # for each incident
_PLOTTED_PERIODS = 30


@dataclass(frozen=True)
class Incident:
    mark: Mark
    sentence: str
    moved: pl.DataFrame | None = None  # for a new incident, the readings that moved
    plots: Sequence[dict[str, Any]] = ()


@dataclass(frozen=True)
class Judgement:
    period: Period  # to be added to the history
    judged: pl.DataFrame  # the readings, each beside what is usual for it
    incidents: list[Incident]  # the likeliest suspect first

    @property
    def suspects(self) -> list[str | None]:
        return [incident.mark.suspect for incident in self.incidents if incident.mark.state == "new"]


@dataclass(frozen=True)
class Occasion:
    """The period that is being judged, and the job's settings for judging it."""

    name: str
    phase: int
    is_replayed: bool
    limits: Limits
    # False if the job's choice of columns has changed, so that an absent column is not reported as missing.
    expects_same_columns: bool = True
    original: Period | None = None  # the period as it was first judged, if it was ordinary and is now done again


def judge(
    readings: pl.DataFrame, history: Sequence[Period], occasion: Occasion, watched: pl.Expr | None = None
) -> Judgement:
    """Compare one period's readings with `history`, and return its new, continuing and ended incidents.

    `history` is oldest first. If `watched` is given, only the readings for which it is true can raise an alarm.
    """
    columns = readings.filter(part=USABLE)["x"].to_list()
    segments = readings.filter(part=ROWS)["segment"].drop_nulls().to_list()
    measured = {*readings["x"].unique(), *readings["y"].unique()}
    readings = pl.concat([readings, _absent_readings(readings, history, occasion)])
    keys = keys_of(readings)
    earlier, errors = aligned(history, keys)
    ordinary = _without_incidents(readings, history, earlier)
    judged = _with_baselines(readings, history, ordinary, errors, occasion)
    is_usual_for_phase = _is_usual_for_phase(judged, history, earlier, ordinary, occasion.phase)
    judged = judged.with_columns(pl.col("is_moved") & ~is_usual_for_phase)
    if watched is not None:
        judged = judged.with_columns(pl.col("is_moved") & watched)
    incidents = _incidents(judged, history, earlier, measured, occasion)
    marks = [incident.mark for incident in incidents]
    # A column or segment that has disappeared stays listed for as long as its incident is open.
    columns += [mark.suspect for mark in marks if mark.is_open and mark.suspect and mark.suspect not in columns]
    segments += [mark.segment for mark in marks if mark.is_open and mark.segment and mark.segment not in segments]
    if occasion.original:
        # Keep the original readings in the baseline. Otherwise a table that was rebuilt wrongly would be compared with
        # its own rewritten history, and would look normal.
        period = replace(occasion.original, marks=marks, is_rewritten=True)
    else:
        order = np.argsort(keys)
        period = Period(
            name=occasion.name,
            phase=occasion.phase,
            is_replayed=occasion.is_replayed,
            keys=keys[order],
            values=readings["value"].fill_null(np.nan).to_numpy()[order],
            errors=readings["error"].fill_null(np.nan).to_numpy()[order],
            columns=columns,
            segments=segments,
            marks=marks,
        )
    return Judgement(period, judged, incidents)


def _incidents(
    judged: pl.DataFrame, history: Sequence[Period], earlier: Floats, measured: Collection[str], occasion: Occasion
) -> list[Incident]:
    """Open or continue an incident for each suspect, and end the open incidents that have no suspect any more.

    `measured` names the columns that have readings in this period.
    """
    last_marks = history[-1].marks if history else ()
    open_marks = {(mark.suspect, mark.segment): mark for mark in last_marks if mark.is_open}
    incidents = []
    for suspect in suspects_in(judged, {column for column, _ in open_marks}):
        last = _pop_mark(open_marks, suspect)
        if last and _goes_on(suspect, earlier[-1], history[-1], occasion):
            incidents.append(_continued(last, len(history), occasion))
        else:
            incidents.append(_opened(suspect, history, earlier, occasion))
    # A row count that has no baseline cannot be said to be back to normal. Its incident lasts until it has settled.
    without_baseline = judged.filter(pl.col("usual").is_nan(), part=ROWS)["segment"].to_list()
    for mark in open_marks.values():
        if mark.suspect is None and mark.segment in without_baseline:
            incidents.append(_continued(mark, len(history), occasion))
            continue
        # A period without rows, or without the column, says nothing of whether its relations are back.
        is_over = mark.suspect is None or mark.suspect in measured or not occasion.expects_same_columns
        updated = replace(mark, state="over" if is_over else "ongoing")
        incidents.append(Incident(updated, sentences.later_sentence(updated, occasion.name)))
    return incidents


def _pop_mark(open_marks: dict[tuple[str | None, str | None], Mark], suspect: Suspect) -> Mark | None:
    """Remove and return the suspect's open incident. A column matches in any segment, and a row count in its own."""
    for column, segment in open_marks:
        if column == suspect.column and (column or segment == suspect.segment):
            return open_marks.pop((column, segment))
    return None


def _absent_readings(readings: pl.DataFrame, history: Sequence[Period], occasion: Occasion) -> pl.DataFrame:
    """Readings for the columns and segments that the last period with rows had, and this one lacks."""
    has_columns = (readings["part"] == USABLE).any()
    last = next((period for period in reversed(history) if period.columns), None)
    rows: list[dict[str, Any]] = []
    if last and has_columns:
        if occasion.expects_same_columns:
            gone_columns = {*last.columns} - {*readings["x"].unique()}
            rows += [{"x": name, "part": USABLE, "value": 0.0, "state": "missing"} for name in sorted(gone_columns)]
        gone_segments = {*last.segments} - {*readings["segment"].unique()}
        rows += [{"segment": name, "part": ROWS, "value": 0.0, "error": 0.0} for name in gone_segments]
    # Add an empty reading for each constant column, so that its usual number of varying rows is looked up. That number
    # decides whether being constant is surprising.
    constant = readings.filter(part=USABLE, value=0)["x"]
    rows += [{"x": name, "part": VARYING_ROWS} for name in constant]
    return pl.DataFrame(rows, SCHEMA)


def _without_incidents(readings: pl.DataFrame, history: Sequence[Period], earlier: Floats) -> Floats:
    """Return the earlier values, with NaN for those that an incident affected.

    If a change has settled as the new normal, its periods are kept, and the periods before it are shifted to the new
    level. They then still show how much the reading varies.
    """
    ordinary = earlier.copy()
    for k, period in enumerate(history):
        for mark in period.marks:
            if mark.state == "over" or period.is_rewritten:
                continue
            affected = _affected_by(readings, mark)
            ordinary[k, affected] = np.nan
            if mark.state == "settled":
                start = max(k + 1 - mark.periods, 0)
                before, during = slice(start), slice(start, k + 1)
                ordinary[during, affected] = earlier[during, affected]
                shift = median(ordinary[during, affected]) - median(ordinary[before, affected])
                ordinary[before, affected] += shift
    return ordinary


def _affected_by(readings: pl.DataFrame, mark: Mark) -> Bools:
    """Return whether each reading is of the incident's suspect, and in its segment if it has one."""
    if mark.suspect:
        is_of_suspect = (pl.col("x") == mark.suspect) | (pl.col("y") == mark.suspect)
    else:
        is_of_suspect = pl.col("part") == ROWS
    is_in_segment = pl.lit(True) if mark.segment is None else pl.col("segment") == mark.segment
    return readings.select((is_of_suspect & is_in_segment).fill_null(False)).to_series().to_numpy()


def _with_baselines(
    readings: pl.DataFrame, history: Sequence[Period], past: Floats, errors: Floats, occasion: Occasion
) -> pl.DataFrame:
    """Return the readings, each with its usual value and whether it moved. `place` is its position in `readings`."""
    phases = np.array([period.phase for period in history], np.int64)
    readings = readings.with_row_index("place")
    is_effect = readings["part"].is_in(EFFECTS).to_numpy()
    effects = readings.filter(is_effect)
    others = readings.filter(~is_effect)
    counts = counts_of(others, past[:, ~is_effect], errors[:, ~is_effect], phases, occasion.phase)
    others = others.with_columns(
        usual=counts.usual, is_moved=counts.is_moved, score=_MOVED_COUNT_SCORE * counts.is_moved
    )
    kind = pl.when(IS_OF_A_LEVEL).then(LEVEL_KIND).otherwise(pl.col("part").cast(pl.Enum(EFFECTS)).to_physical())
    moves = moves_of(
        now=(effects["value"].to_numpy(), np.nan_to_num(effects["error"].to_numpy())),
        past=(past[:, is_effect], errors[:, is_effect]),
        phases=(phases, occasion.phase),
        kinds=effects.select(kind).to_series().to_numpy(),
        column_effects=_signed_effects_by_column(effects),
        limits=occasion.limits,
    )
    fields = {name: getattr(moves, name) for name in vars(moves) if name not in ("scores", "p_values")}
    effects = effects.with_columns(**fields, score=moves.scores, p_value=moves.p_values)
    return pl.concat([effects, others], how="diagonal_relaxed").with_columns(pl.col("strength").fill_null(0))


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


def _goes_on(suspect: Suspect, last_values: Floats, last: Period, occasion: Occasion) -> bool:
    """Return whether an open incident merely continues, and so need not be announced again.

    An incident is announced again if it was seen only in replayed history, or if its effect has made another large
    move.
    """
    if last.is_rewritten:
        return True
    if last.is_replayed and not occasion.is_replayed:
        return False
    reading = sentences.leading_reading(suspect)
    previous = last_values[reading["place"]]
    if reading["part"] not in EFFECTS or np.isnan(previous):
        return True
    latest_move = abs(reading["value"] - previous)
    distance_from_usual = abs(reading["value"] - reading["usual"])
    return bool(latest_move < max(distance_from_usual, occasion.limits.min_change))


def _continued(last: Mark, earlier_periods: int, occasion: Occasion) -> Incident:
    # Judging a period again does not lengthen the incident.
    periods = last.periods if occasion.original else last.periods + 1
    periods_before_incident = earlier_periods - last.periods
    periods_to_settle = min(max(periods_before_incident, _FEWEST_TO_SETTLE), _MOST_TO_SETTLE)
    mark = replace(last, state="settled" if periods >= periods_to_settle else "ongoing", periods=periods)
    return Incident(mark, sentences.later_sentence(mark, occasion.name))


def _opened(suspect: Suspect, history: Sequence[Period], earlier: Floats, occasion: Occasion) -> Incident:
    kind = sentences.change_of(sentences.leading_reading(suspect))
    mark = Mark(
        suspect.column, suspect.segment, kind, "new", periods=1, since=occasion.name, is_replayed=occasion.is_replayed
    )
    plots = list(_plots(suspect, history, earlier, occasion))
    return Incident(mark, sentences.opening_sentence(suspect, occasion.name), suspect.moved, plots)


def _plots(
    suspect: Suspect, history: Sequence[Period], earlier: Floats, occasion: Occasion
) -> Iterator[dict[str, Any]]:
    """The clearest reading of each of a few pairs, through the last periods, with its usual range."""
    names = [*(period.name for period in history[-_PLOTTED_PERIODS:]), occasion.name]
    plotted = suspect.moved.filter(~pl.col("part").is_in([USABLE, ANSWERED]))
    plotted = plotted.sort(pl.col("part") != "linear", maintain_order=True)
    plotted = plotted.unique(["x", "y"], keep="first", maintain_order=True)
    for row in plotted.head(_MOST_PLOTS).to_dicts():
        band = [row["usual"] if row[end] is None else row[end] for end in ("low", "high")]
        values = [*earlier[-_PLOTTED_PERIODS:, row["place"]].tolist(), row["value"]]
        subject = " and ".join(filter(None, (row["x"], row["y"]))) or "the table"
        yield {
            "title": f"{subject} {sentences.levels_prefix(row)}".rstrip(": "),
            "measure": "effect" if row["part"] in EFFECTS else row["part"],
            "names": names,
            "values": [None if np.isnan(value) else round(value, 4) for value in values],
            "band": [round(end, 4) for end in band],
        }
