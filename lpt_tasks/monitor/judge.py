"""One period against the job's history: its incidents, and what became of the earlier ones."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ..core.arrays import Floats
from .aftermath import accepted_columns, reopened, settled_faults, with_recoveries
from .causes import causes_in
from .effects import LEARNING_PERIODS
from .history import Occasion, Period, aligned
from .incidents import Incident, Sequel
from .moves import compared
from .plots import Plotter
from .readings import ROWS, SCHEMA, USABLE, VARYING_ROWS, keys_of
from .values import parts
from .values.copies import confirmed
from .values.levels import common_levels, implied_readings
from .values.scene import Scene


@dataclass(frozen=True)
class Judgement:
    period: Period  # to be added to the history
    judged: pl.DataFrame  # the readings, each beside what is usual for it
    incidents: list[Incident]  # the likeliest suspect first
    checksum: Any  # of the period's rows. A record that an earlier release left on disk has none.

    @property
    def suspects(self) -> list[str | None]:
        return [incident.mark.suspect for incident in self.incidents if incident.mark.state == "new"]


def judge(
    readings: pl.DataFrame, history: Sequence[Period], occasion: Occasion, watched: pl.Expr | None = None
) -> Judgement:
    """Compare one period's readings with `history`, and return its new, continuing and ended incidents.

    `history` is oldest first. If `watched` is given, only the readings for which it is true can raise an alarm.
    """
    history = with_recoveries(history)
    judgement = _judge(readings, history, occasion, watched)
    # What looks like a new fault may be the repair of one that had become the new normal.
    for fault in settled_faults(history):
        if {*judgement.suspects} & {fault.suspect, *fault.others}:
            unsettled = reopened(history, fault)
            other = _judge(readings, unsettled, occasion, watched)
            if any(fault.is_same_as(mark) and mark.state == "over" for mark in other.period.marks):
                history, judgement = unsettled, other
    if occasion.original and _is_backfill(judgement, readings, occasion, watched):
        others = [incident for incident in judgement.incidents if incident.mark.state != "new"]
        period = replace(occasion.original, marks=[each.mark for each in others], is_rewritten=True)
        return replace(judgement, period=period, incidents=others)
    return judgement


def _is_backfill(judgement: Judgement, readings: pl.DataFrame, occasion: Occasion, watched: pl.Expr | None) -> bool:
    """Whether a period was rewritten only to have a change that was accepted, and so looks like today's normal."""
    suspects = {*judgement.suspects}
    if not suspects or not suspects <= accepted_columns(occasion.whole_history):
        return False
    today = _judge(readings, with_recoveries(occasion.whole_history), replace(occasion, original=None), watched)
    return all(mark.state == "over" for mark in today.period.marks if mark.suspect in suspects)


def unjudged(readings: pl.DataFrame, occasion: Occasion) -> Period:
    """Return the period that stands in the history for one that is compared with no other, and teaches nothing."""
    return _judge(readings.filter(part=ROWS), [], occasion, None).period


def _judge(readings: pl.DataFrame, history: Sequence[Period], occasion: Occasion, watched: pl.Expr | None) -> Judgement:
    columns = readings.filter(part=USABLE)["x"].to_list()
    segments = readings.filter(part=ROWS)["segment"].drop_nulls().to_list()
    # A record that an earlier release left on disk lacks the later fields.
    readings = pl.concat([SCHEMA.to_frame(), readings], how="diagonal_relaxed")
    is_detail = pl.col("part").is_in(parts.DETAILS)
    details, readings = readings.filter(is_detail), readings.filter(~is_detail)
    absent = _absent_readings(readings, history, occasion)
    readings = pl.concat([readings, absent, implied_readings(readings, history)])
    keys = keys_of(readings)
    earlier, errors = aligned(history, keys)
    judged = compared(_with_facts_on_columns(readings, details, earlier, errors), history, earlier, errors, occasion)
    if watched is not None:
        judged = judged.with_columns(pl.col("is_moved") & watched, pl.col("excess") * watched)
    sequel = Sequel(history, earlier, occasion, Plotter(readings, history, earlier, occasion))
    causes = causes_in(judged, Scene(judged, details), sequel.open_columns, occasion.by)
    incidents = sequel.incidents(causes, judged)
    marks = [incident.mark for incident in incidents]
    # A column or segment that has disappeared stays listed for as long as its incident is open.
    columns += [name for mark in marks if mark.is_open for name in mark.columns if name not in columns]
    segments += [mark.segment for mark in marks if mark.is_open and mark.segment and mark.segment not in segments]
    is_shown_to_be_sound = _has_learnt(history) and all(mark.state == "over" for mark in marks)
    if occasion.original and not is_shown_to_be_sound:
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
            levels=common_levels(readings),
            peak=judged.select(pl.col("excess").max()).item() if history else None,
        )
    checksums = details.filter(part=parts.CHECKSUM)["state"]
    return Judgement(period, judged, incidents, json.loads(checksums[0]) if len(checksums) else None)


def _has_learnt(history: Sequence[Period]) -> bool:
    """Whether enough periods have readings of values. Those of an earlier release do not, and have no `peak` either."""
    return 1 + sum(period.peak is not None for period in history[1:]) >= LEARNING_PERIODS


def _with_facts_on_columns(
    readings: pl.DataFrame, details: pl.DataFrame, earlier: Floats, errors: Floats
) -> pl.DataFrame:
    """Add to each reading the `copies` of its columns, whether its column `is_constant`, and its closest `partner`."""
    copies = confirmed(dict(details.filter(part=parts.COPIES)["x", "value"].rows()), readings, earlier, errors)
    of_either = (pl.col(side).replace_strict(copies, default=1.0, return_dtype=pl.Float64) for side in "xy")
    partners = details.filter(part=parts.PARTNER).select("x", partner="state", correlation="value")
    is_constant = pl.col("x").is_in(readings.filter(part=USABLE, state="constant")["x"].to_list()).fill_null(False)
    readings = readings.with_columns(copies=pl.max_horizontal(of_either), is_constant=is_constant)
    return readings.join(partners, on="x", how="left", maintain_order="left")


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
