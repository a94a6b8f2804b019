"""The life of an incident: it opens, goes on, and is then over or settles as the new normal."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ..core.arrays import Floats
from . import sentences
from .causes import Cause
from .history import Mark, Occasion, Period, median
from .plots import Plotter
from .readings import EFFECTS, ROWS
from .values import parts
from .values.faults import Fault
from .values.sample import Place
from .values.scene import is_in

# A lasting change becomes the new normal after as many periods as preceded it, but within these limits.
_FEWEST_TO_SETTLE = 2
_MOST_TO_SETTLE = 5
_FURTHER_MOVE = 0.9  # a reading has moved anew if it made this share of its move in the last period


@dataclass(frozen=True)
class Incident:
    """An incident in one period. Only a new one has the readings that `moved`, and a `fault`."""

    mark: Mark
    sentence: str
    moved: pl.DataFrame | None = None  # the readings that moved
    plots: Sequence[dict[str, Any]] = ()
    fault: Fault | None = None


class Sequel:
    """What one period adds to the incidents of a job's `history`. `earlier` holds the readings of that history."""

    def __init__(self, history: Sequence[Period], earlier: Floats, occasion: Occasion, plotter: Plotter) -> None:
        self._history = history
        self._earlier = earlier
        self._occasion = occasion
        self._plotter = plotter
        self._open = [mark for period in history[-1:] for mark in period.marks if mark.is_open]

    @property
    def open_columns(self) -> list[str]:
        """The columns of the open incidents."""
        return [name for mark in self._open for name in mark.columns]

    def incidents(self, causes: Iterable[Cause], judged: pl.DataFrame) -> list[Incident]:
        """Open or continue an incident for each cause, and end the open incidents that have no cause any more."""
        occasion, unmatched = self._occasion, list(self._open)
        incidents = []
        for cause in causes:
            last = _pop_mark(unmatched, cause)
            # Whatever is news about a cause is told first.
            members = sorted(cause.members, key=lambda each: last is not None and self._goes_on(each, last))
            if last and self._goes_on(members[0], last):
                has_moved_row_count = last.has_moved_row_count or cause.row_count is not None
                lasting = self._continued(replace(last, has_moved_row_count=has_moved_row_count))
                incidents.append(replace(lasting, plots=[*self._plotter.through_time(cause, lasting.mark.periods)]))
                continue
            if last and last.suspect and last.suspect not in cause.columns:
                # Only a fault of its own suspect replaces an incident.
                unmatched.append(last)
                last = None
            incidents.append(self._opened(Cause.joined(members), last))
        # A row count that has no baseline cannot be said to be back to normal. Its incident lasts until it has settled.
        without_baseline = judged.filter(pl.col("usual").is_nan(), part=ROWS)["segment"].to_list()
        for mark in unmatched:
            if mark.suspect is None and mark.segment in without_baseline:
                incidents.append(self._continued(mark))
            elif _is_measured(mark, judged, self._earlier) or not occasion.expects_same_columns:
                over = replace(mark, state="over")
                incidents.append(Incident(over, sentences.later_sentence(over, occasion.name)))
            else:
                ongoing = replace(mark, state="ongoing")
                incidents.append(Incident(ongoing, sentences.undecided_sentence(ongoing, occasion.name)))
        return incidents

    def _goes_on(self, cause: Cause, mark: Mark) -> bool:
        """Return whether an open incident merely continues, and so need not be announced again.

        An incident is announced again if it was seen only in replayed history, or if its reading has made another
        large move.
        """
        last, occasion = self._history[-1], self._occasion
        if last.is_rewritten:  # its readings are those from before the fault, so only the kinds can be compared
            return bool(occasion.original) or _is_of_wrong_rows(sentences.kind_of(cause)) == _is_of_wrong_rows(
                mark.kind
            )
        if last.is_replayed and not occasion.is_replayed:
            return False
        is_same_kind = sentences.kind_of(cause) == mark.kind
        if mark.suspect is None:  # rows that are repeated and rows that are missing are different faults
            return is_same_kind
        reading = cause.reading
        previous = self._earlier[-1, reading["place"]]
        if reading["part"] not in (*EFFECTS, *parts.JUDGED):
            return True
        if np.isnan(previous):  # a column that could not be read at all, and now has wrong values, has another fault
            return mark.kind not in sentences.COLUMN_STATES
        if reading["part"] in EFFECTS:
            distance_from_usual = abs(reading["value"] - reading["usual"])
            return bool(abs(reading["value"] - previous) < max(distance_from_usual, occasion.limits.min_change))
        return not self._has_moved_anew(cause, is_same_kind=is_same_kind)

    def _has_moved_anew(self, cause: Cause, *, is_same_kind: bool) -> bool:
        """Whether most of the readings of values that moved in the fault's place did so only in this period.

        One reading alone would not do, since a lasting fault shows best now in one and now in another. Nor is a fault
        new for having grown worse.
        """
        is_of_fault = pl.col("part").is_in(parts.JUDGED) & is_in(Place.of(cause.reading))
        own = cause.suspect.moved.filter(is_of_fault, x=cause.suspect.column)
        own = own.with_columns(previous=self._earlier[-1, own["place"].to_numpy()]).drop_nans("previous")
        now, previous = pl.col("value"), pl.col("previous")
        has_jumped = (now - previous).abs() >= _FURTHER_MOVE * (now - pl.col("usual")).abs()
        has_grown_worse = ~previous.is_between("low", "high") & is_same_kind
        return bool(2 * own.filter(has_jumped, ~has_grown_worse).height > own.height)

    def _continued(self, last: Mark) -> Incident:
        # Judging a period again does not lengthen the incident.
        periods = last.periods if self._occasion.original else last.periods + 1
        periods_before_incident = len(self._history) - last.periods
        periods_to_settle = min(max(periods_before_incident, _FEWEST_TO_SETTLE), _MOST_TO_SETTLE)
        mark = replace(last, state="settled" if periods >= periods_to_settle else "ongoing", periods=periods)
        return Incident(mark, sentences.later_sentence(mark, self._occasion.name))

    def _opened(self, cause: Cause, replaced: Mark | None) -> Incident:
        occasion, suspect = self._occasion, cause.suspect
        mark = Mark(
            suspect.column,
            suspect.segment,
            sentences.kind_of(cause),
            "new",
            periods=1,
            since=occasion.name,
            is_replayed=occasion.is_replayed,
            others=cause.columns[1:],
            incident_id=_incident_id(occasion.identity, suspect.column, suspect.segment, sentences.kind_of(cause)),
            has_moved_row_count=cause.row_count is not None,
        )
        moved = pl.concat(each.suspect.moved for each in cause.members)
        sentence = sentences.opening_sentence(cause, occasion.name)
        sentence += sentences.REWRITTEN if occasion.original else ""
        sentence += sentences.replacing_sentence(replaced) if replaced else ""
        return Incident(mark, sentence, moved, self._plotter.plots(cause), cause.fault)


def _is_of_wrong_rows(kind: str) -> bool:
    """Whether an incident of this kind has right values on the wrong rows, rather than wrong values."""
    return kind in (*sentences.RELATION_KINDS, parts.MISFIT)


def _is_measured(mark: Mark, judged: pl.DataFrame, earlier: Floats) -> bool:
    """Whether the period has the readings that would show the incident. A very small one has effects, but no values."""
    if mark.suspect is None:
        # Where most periods have rows, one that is empty as usual, such as a Sunday, does not show that they are back.
        counts = judged.filter(pl.col("segment").eq_missing(mark.segment), part=ROWS)
        return bool((counts["value"] > 0).any() or not median(earlier[:, counts["place"].to_numpy()]).any())
    own = judged.filter(pl.col("x").eq_missing(mark.suspect) | pl.col("y").eq_missing(mark.suspect))
    return not (own if mark.kind in sentences.RELATION_KINDS else own.filter(~pl.col("part").is_in(EFFECTS))).is_empty()


def _incident_id(*identity: str | None) -> str:
    """Return an id that is the same whenever the fault is found. The letter keeps it text in a spreadsheet."""
    return "i" + hashlib.sha256(ascii(identity).encode()).hexdigest()[:9]


def _pop_mark(marks: list[Mark], cause: Cause) -> Mark | None:
    """Remove and return the cause's open incident. A column matches in any segment, and a row count in its own."""
    suspect = cause.suspect
    for mark in marks:
        is_same_rows = suspect.column is None and mark.suspect is None and mark.segment == suspect.segment
        if is_same_rows or suspect.column in mark.columns:
            marks.remove(mark)
            return mark
    return None
