"""One period against the job's history: its incidents, and what became of the earlier ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ..core.arrays import Bools, Floats
from . import sentences
from .blame import Suspect, suspects_in
from .counts import counts_of
from .effects import OF_A_LEVEL, Limits, moves_of
from .history import Mark, Period, aligned, median
from .readings import ANSWERED, EFFECTS, IS_OF_A_LEVEL, ROWS, SCHEMA, USABLE, VARYING_ROWS, keys_of

# A lasting change becomes the new normal after as many periods as preceded it, but within these limits.
_FEWEST_TO_SETTLE, _MOST_TO_SETTLE = 2, 5
_STOPPED = 10.0  # the score of a count that moved
_NEAR = 1 / 3  # an earlier value resembles the current one if they differ by under this share of the move
_PLOTS, _PLOTTED_PERIODS = 4, 30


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
    first: Period | None = None  # the period as it was first judged, if it was ordinary and is now done again


def judge(
    readings: pl.DataFrame, history: Sequence[Period], occasion: Occasion, watched: pl.Expr | None = None
) -> Judgement:
    """Compare one period's readings with `history`, and return its new, continuing and ended incidents.

    `history` is oldest first. If `watched` is given, only the readings for which it is true can raise an alarm.
    """
    columns = readings.filter(part=USABLE)["x"].to_list()
    segments = readings.filter(part=ROWS)["segment"].drop_nulls().to_list()
    measured = {*readings["x"].unique(), *readings["y"].unique()}
    readings = pl.concat([readings, _absent(readings, history, occasion)])
    keys = keys_of(readings)
    earlier, errors = aligned(history, keys)
    usual = _without_incidents(readings, history, earlier)
    judged = _judged(readings, history, usual, errors, occasion)
    judged = judged.with_columns(pl.col("is_moved") & ~_is_the_cycle(judged, history, earlier, usual, occasion.phase))
    if watched is not None:
        judged = judged.with_columns(pl.col("is_moved") & watched)
    before = {(mark.suspect, mark.segment): mark for mark in (history[-1].marks if history else ()) if mark.is_open}
    incidents = []
    for suspect in suspects_in(judged, {column for column, _ in before}):
        same = next((key for key in before if key[0] == suspect.column and (key[0] or key[1] == suspect.segment)), None)
        last = before.pop(same) if same else None
        if last and _goes_on(suspect, earlier[-1], history[-1], occasion):
            incidents.append(_continued(last, len(history), occasion))
        else:
            incidents.append(_opened(suspect, history, earlier, occasion))
    for mark in before.values():
        # A period without rows, or without the column, says nothing of whether its relations are back.
        is_over = mark.suspect in (None, *measured) or not occasion.expects_same_columns
        ended = replace(mark, state="over" if is_over else "ongoing")
        incidents.append(Incident(ended, sentences.later_sentence(ended, occasion.name)))
    order = np.argsort(keys)
    values, own_errors = (readings[name].fill_null(np.nan).to_numpy()[order] for name in ("value", "error"))
    marks = [incident.mark for incident in incidents]
    # A column or segment that has disappeared stays listed for as long as its incident is open.
    columns += [mark.suspect for mark in marks if mark.is_open and mark.suspect and mark.suspect not in columns]
    segments += [mark.segment for mark in marks if mark.is_open and mark.segment and mark.segment not in segments]
    if occasion.first:
        # Keep the original readings in the baseline. Otherwise a table that was rebuilt wrongly would be compared with
        # its own rewritten history, and would look normal.
        period = replace(occasion.first, marks=marks, is_rewritten=True)
    else:
        period = Period(
            occasion.name,
            occasion.phase,
            occasion.is_replayed,
            keys[order],
            values,
            own_errors,
            columns,
            segments,
            marks,
        )
    return Judgement(period, judged, incidents)


def _absent(readings: pl.DataFrame, history: Sequence[Period], occasion: Occasion) -> pl.DataFrame:
    """Readings for the columns and segments that the last period with rows had, and this one lacks."""
    has_columns = (readings["part"] == USABLE).any()
    last = next((period for period in reversed(history) if period.columns), None)
    rows: list[dict[str, Any]] = []
    if last and has_columns:
        gone = {*last.columns} - {*readings["x"].unique()} if occasion.expects_same_columns else set()
        rows += [{"x": name, "part": USABLE, "value": 0.0, "state": "missing"} for name in sorted(gone)]
        rows += [
            {"segment": name, "part": ROWS, "value": 0.0} for name in {*last.segments} - {*readings["segment"].unique()}
        ]
    # Add an empty reading for each constant column, so that its usual number of varying rows is looked up. That number
    # decides whether being constant is surprising.
    constant = readings.filter(part=USABLE, value=0)["x"]
    return pl.DataFrame([*rows, *({"x": name, "part": VARYING_ROWS} for name in constant)], SCHEMA)


def _without_incidents(readings: pl.DataFrame, history: Sequence[Period], earlier: Floats) -> Floats:
    """Return the earlier values, with NaN for those that an incident affected.

    If a change has settled as the new normal, its periods are kept, and the periods before it are shifted to the new
    level. They then still show how much the reading varies.
    """
    usual = earlier.copy()
    for k, period in enumerate(history):
        for mark in (mark for mark in period.marks if mark.state != "over" and not period.is_rewritten):
            own = _touched(readings, mark)
            usual[k, own] = np.nan
            if mark.state == "settled":
                start = max(k + 1 - mark.periods, 0)
                usual[start : k + 1, own] = earlier[start : k + 1, own]
                usual[:start, own] += median(usual[start : k + 1, own]) - median(usual[:start, own])
    return usual


def _touched(readings: pl.DataFrame, mark: Mark) -> Bools:
    named = (pl.col("x") == mark.suspect) | (pl.col("y") == mark.suspect) if mark.suspect else pl.col("part") == ROWS
    inside = pl.lit(True) if mark.segment is None else pl.col("segment") == mark.segment
    return readings.select((named & inside).fill_null(False)).to_series().to_numpy()


def _judged(
    readings: pl.DataFrame, history: Sequence[Period], past: Floats, errors: Floats, occasion: Occasion
) -> pl.DataFrame:
    phases = np.array([period.phase for period in history], np.int64)
    readings = readings.with_row_index("place")
    is_effect = readings["part"].is_in(EFFECTS).to_numpy()
    effects, others = readings.filter(is_effect), readings.filter(~is_effect)
    counts = counts_of(others, past[:, ~is_effect], phases, occasion.phase)
    others = others.with_columns(usual=counts.usual, is_moved=counts.is_moved, score=_STOPPED * counts.is_moved)
    signed = effects.select("x", "y", "segment", "part").with_row_index().filter(part="linear")
    ends = pl.concat(signed.select("index", "segment", column=side) for side in "xy")
    members = [own.to_numpy() for own in ends.group_by("column", "segment").agg("index")["index"]]
    kinds = pl.col("part").cast(pl.Enum(EFFECTS)).to_physical()
    moves = moves_of(
        (effects["value"].to_numpy(), np.nan_to_num(effects["error"].to_numpy())),
        (past[:, is_effect], errors[:, is_effect]),
        (phases, occasion.phase),
        effects.select(pl.when(IS_OF_A_LEVEL).then(OF_A_LEVEL).otherwise(kinds)).to_series().to_numpy(),
        members,
        occasion.limits,
    )
    fields = {name: getattr(moves, name) for name in vars(moves) if name not in ("scores", "p_values")}
    effects = effects.with_columns(**fields, score=moves.scores, p_value=moves.p_values)
    return pl.concat([effects, others], how="diagonal_relaxed").with_columns(pl.col("strength").fill_null(0))


def _is_the_cycle(
    judged: pl.DataFrame, history: Sequence[Period], earlier: Floats, usual: Floats, phase: int
) -> pl.Series:
    """Return whether each reading only repeats what is usual for this phase, such as this weekday.

    It does if it had a similar value the last two times in this phase, or the only time and without an incident.
    Incidents stay out of the baseline, so without this rule a weekday that once raised an alarm could never get its own
    level.
    """
    same = [k for k, period in enumerate(history) if period.phase == phase][-2:]
    if not same or all(period.phase == phase for period in history):
        return pl.Series([False] * judged.height)
    places, now, centre = (judged[name].to_numpy() for name in ("place", "value", "usual"))
    is_near = np.abs(earlier[same][:, places] - now) < _NEAR * np.abs(now - centre)
    return pl.Series(is_near.all(axis=0) & ((len(same) == 2) | ~np.isnan(usual[same[0], places])))


def _goes_on(suspect: Suspect, last_values: Floats, last: Period, occasion: Occasion) -> bool:
    """Return whether an open incident merely continues, and so need not be announced again.

    An incident is announced again if it was seen only in replayed history, or if its effect has made another large
    move.
    """
    if last.is_rewritten:
        return True
    if last.is_replayed and not occasion.is_replayed:
        return False
    reading = sentences.leading(suspect)
    previous = last_values[reading["place"]]
    if reading["part"] not in EFFECTS or np.isnan(previous):
        return True
    return bool(
        abs(reading["value"] - previous) < max(abs(reading["value"] - reading["usual"]), occasion.limits.min_change)
    )


def _continued(last: Mark, history: int, occasion: Occasion) -> Incident:
    periods = last.periods + (occasion.first is None)  # judging a period again does not lengthen the incident
    periods_to_settle = min(max(history - last.periods, _FEWEST_TO_SETTLE), _MOST_TO_SETTLE)
    mark = replace(last, state="settled" if periods >= periods_to_settle else "ongoing", periods=periods)
    return Incident(mark, sentences.later_sentence(mark, occasion.name))


def _opened(suspect: Suspect, history: Sequence[Period], earlier: Floats, occasion: Occasion) -> Incident:
    kind = sentences.change_of(sentences.leading(suspect))
    mark = Mark(suspect.column, suspect.segment, kind, "new", 1, occasion.name, occasion.is_replayed)
    plots = list(_plots(suspect, history, earlier, occasion))
    return Incident(mark, sentences.opening(suspect, occasion.name), suspect.moved, plots)


def _plots(
    suspect: Suspect, history: Sequence[Period], earlier: Floats, occasion: Occasion
) -> Iterator[dict[str, Any]]:
    """The clearest reading of each of a few pairs, through the last periods, with its usual range."""
    names = [*(period.name for period in history[-_PLOTTED_PERIODS:]), occasion.name]
    plotted = suspect.moved.filter(~pl.col("part").is_in([USABLE, ANSWERED]))
    plotted = plotted.sort(pl.col("part") != "linear", maintain_order=True)
    for row in plotted.unique(["x", "y"], keep="first", maintain_order=True).head(_PLOTS).to_dicts():
        values = [*earlier[-_PLOTTED_PERIODS:, row["place"]].tolist(), row["value"]]
        subject = " and ".join(filter(None, (row["x"], row["y"]))) or "the table"
        yield {
            "title": f"{subject} {sentences.levels(row)}".rstrip(": "),
            "measure": "effect" if row["part"] in EFFECTS else row["part"],
            "names": names,
            "values": [None if np.isnan(value) else round(value, 4) for value in values],
            "band": [round(row["usual"] if row[end] is None else row[end], 4) for end in ("low", "high")],
        }
