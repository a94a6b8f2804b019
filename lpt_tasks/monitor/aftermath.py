"""What is learnt of an incident after its periods were judged: an answer to it, or the repair of one that had settled.

Stored periods are never changed. Instead, the history is revised each time that it is read.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from .history import Mark, Period

# An incident is known and still wrong, or was intended and is the new normal, or was an ordinary period after all.
type Answer = Literal["acknowledged", "accepted", "dismissed"]


class Answered(NamedTuple):
    answer: Answer
    incident_id: str | None
    suspect: str | None
    segment: str | None

    def is_to(self, mark: Mark) -> bool:
        return (mark.incident_id, mark.suspect, mark.segment) == (self.incident_id, self.suspect, self.segment)


def answered(history: Sequence[Period], answers: Sequence[Answered]) -> list[Period]:
    """Return the history without the incidents that were dismissed, and with those that were accepted as settled."""
    revised = list(history)
    for each in answers:
        places = [k for k, period in enumerate(revised) if any(map(each.is_to, period.marks))]
        if each.answer == "dismissed":
            for k in places:
                revised[k] = _without(revised[k], each.is_to)
        elif each.answer == "accepted" and places:
            last = revised[places[-1]]
            accepted = [
                replace(mark, state="settled", is_accepted=True) if each.is_to(mark) and mark.state != "over" else mark
                for mark in last.marks
            ]
            revised[places[-1]] = replace(last, marks=accepted)
    return revised


def with_recoveries(history: Sequence[Period]) -> list[Period]:
    """Return the history with each incident that had settled, and was then repaired, as open until that repair."""
    revised = list(history)
    for k, period in enumerate(history):
        for mark in period.marks:
            if mark.state == "over":
                revised[:k] = reopened(revised[:k], mark)
    return revised


def settled_faults(history: Sequence[Period]) -> list[Mark]:
    """Return the incidents that became the new normal only by lasting, the latest first."""
    marks = (mark for period in reversed(history) for mark in period.marks)
    return [mark for mark in marks if mark.state == "settled" and not mark.is_accepted]


def accepted_columns(history: Sequence[Period]) -> set[str]:
    """Return the columns in which somebody has accepted a change."""
    return {name for period in history for mark in period.marks if mark.is_accepted for name in mark.columns}


def reopened(history: Sequence[Period], incident: Mark) -> list[Period]:
    """Return the history as it would be if this incident had never settled."""
    revised, lasting = [], None
    for period in history:
        if lasting:
            lasting = replace(lasting, periods=lasting.periods + 1)
        elif settled := [mark for mark in period.marks if mark.state == "settled" and incident.is_same_as(mark)]:
            lasting = replace(settled[0], state="ongoing")
        others = _without(period, incident.is_same_as).marks
        revised.append(replace(period, marks=[*others, lasting]) if lasting else period)
    return revised


def _without(period: Period, is_unwanted: Callable[[Mark], bool]) -> Period:
    return replace(period, marks=[mark for mark in period.marks if not is_unwanted(mark)])
