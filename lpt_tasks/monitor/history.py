"""A job's earlier readings. The baseline is worked out from these each time, and has no state of its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats

MOST_PERIODS = 56  # eight of each weekday
# An incident is `new` in its first period and then `ongoing`, until it is `over` or has `settled` as the new normal.
State = Literal["new", "ongoing", "over", "settled"]


@dataclass(frozen=True)
class Mark:
    """What later periods need to know of an incident."""

    suspect: str | None  # None for the table's rows: their number, or their repeats
    segment: str | None
    kind: str
    state: State
    periods: int  # the number of periods that the incident has lasted
    since: str  # the name of its first period
    is_replayed: bool = False  # whether its first period was replayed history, so that nobody was told of it
    others: Sequence[str] = ()  # further columns that the same cause broke
    incident_id: str | None = None  # None if the incident began under an earlier release
    has_moved_row_count: bool = False  # whether the table's row count moved because of the suspect's labels
    is_accepted: bool = False  # whether it has settled because somebody said that the change was intended

    def is_same_as(self, other: Mark) -> bool:
        """Whether both are marks of one incident."""
        return all(
            getattr(self, name) == getattr(other, name) for name in ("incident_id", "suspect", "segment", "since")
        )

    @property
    def columns(self) -> list[str]:
        return [self.suspect, *self.others] if self.suspect else []

    @property
    def is_open(self) -> bool:
        return self.state in ("new", "ongoing")


@dataclass(frozen=True)
class Period:
    """The readings of one run, in the order of their keys."""

    name: str  # as sentences call it, such as "On 22 October 2013"
    phase: int  # its weekday or its hour, if those may have levels of their own
    is_replayed: bool
    keys: NDArray[np.uint64]
    values: Floats
    errors: Floats
    columns: Sequence[str]
    segments: Sequence[str]
    marks: Sequence[Mark] = field(default_factory=tuple)
    is_rewritten: bool = False  # True if the period's rows changed after these readings were taken and judged ordinary.
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # each label's common levels
    peak: float | None = None  # the greatest excess among its readings, when it was judged

    @property
    def was_ordinary(self) -> bool:
        return self.is_rewritten or all(mark.state == "over" for mark in self.marks)


@dataclass(frozen=True)
class Limits:
    SETTINGS: ClassVar = {"alpha": "change_alpha", "min_change": "min_change"}  # each field's name as a job setting

    alpha: float = 0.01
    min_change: float = 0.15


@dataclass(frozen=True)
class Occasion:
    """The period that is being judged, and the job's settings for judging it."""

    name: str
    phase: int
    is_replayed: bool
    limits: Limits
    # False if the job's choice of columns has changed, so that an absent column is not reported as missing.
    expects_same_columns: bool = True
    identity: str = ""  # tells this period of this job from every other
    by: str | None = None  # the column whose values are the job's segments
    original: Period | None = None  # the period as it was first judged, if it was ordinary and is now done again
    whole_history: Sequence[Period] = ()  # with an `original`, all of the job's periods, the later ones too


def aligned(history: Sequence[Period], keys: NDArray[np.uint64]) -> tuple[Floats, Floats]:
    """The values and the errors of these readings as (periods, readings), with NaN where a period lacks one."""
    values, errors = np.full((2, len(history), len(keys)), np.nan)
    for k, period in enumerate(history):
        places = np.minimum(np.searchsorted(period.keys, keys), len(period.keys) - 1)
        found = period.keys[places] == keys
        values[k, found] = period.values[places[found]]
        errors[k, found] = period.errors[places[found]]
    return values, errors


def median(values: Floats) -> Floats:
    """Return the median along the first axis, ignoring NaN.

    `np.nanmedian` warns of empty columns, and is slow on short ones.
    """
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered = np.sort(values, axis=0)  # NaN comes last
    count = np.count_nonzero(~np.isnan(values), axis=0)
    middle_places = ((count - 1) // 2, count // 2)
    middle_values = [np.take_along_axis(ordered, np.maximum(place, 0)[None], 0)[0] for place in middle_places]
    return np.asarray(sum(middle_values) / 2)


def mean(values: Floats) -> Floats:
    """Return the mean along the first axis, ignoring NaN, or 0 where all values are NaN."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.maximum(count, 1))
