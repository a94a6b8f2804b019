"""A column as the numerical code sees it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Final, Literal

import numpy as np

from ..core.arrays import Bools, Floats, Ints

Skip = Literal["empty", "constant", "identifier", "free_text", "unsupported", "ambiguous"]

# What a column's values were read as. Padded codes are digits that were read as labels because of their leading zeros.
Holds = Literal["numbers", "dates or times", "true or false", "labels", "padded codes"]
NUMBERS: Final = "numbers"
DATES_OR_TIMES: Final = "dates or times"
TRUE_OR_FALSE: Final = "true or false"
PADDED_CODES: Final = "padded codes"
_ABOUT_A_YEAR = 3e7  # seconds


@dataclass(frozen=True, eq=False)
class Column:
    """One float64 per row, possibly read-only. NaN is missing, and no value is infinite.

    A category's values are codes 0, 1, ... into `labels`, which are sorted, so that row order decides nothing.
    Booleans are 0 and 1; dates and times are seconds. A number is the user's value unless float64 cannot hold the
    differences between values; then a constant was subtracted first.
    """

    name: str
    values: Floats
    labels: tuple[str, ...] | None = None
    reason: str = ""  # in plain words, why the column is treated as it is
    skip: Skip | None = None  # why an automatic screen leaves it out
    markers: tuple[str, ...] = ()  # values that seem to mean missing, although the user has not said so
    words: tuple[str, str] = ("false", "true")  # how a column of truth values spells its 0 and its 1
    holds: Holds | None = None  # None if it is empty or unreadable, or was not read from the user's data

    @classmethod
    def of(cls, name: str, values: Floats, holds: Holds) -> Column:
        """Return a column whose only reason for its treatment is what it `holds`."""
        return cls(name, values, reason=holds, holds=holds)

    @property
    def is_category(self) -> bool:
        return self.labels is not None

    @property
    def holds_dates(self) -> bool:
        """Whether the values are dates. Times of day and durations are seconds too, but stay under about a year."""
        if self.holds != DATES_OR_TIMES:
            return False
        largest = np.fmax.reduce(np.abs(self.values), initial=0)
        return bool(largest > _ABOUT_A_YEAR)

    def take(self, rows: Ints | Bools) -> Column:
        return replace(self, values=self.values[rows])


class UnreadableError(Exception):
    """A column has no values that can be trusted. The reason completes "The column holds ..."."""

    def __init__(self, skip: Literal["unsupported", "ambiguous"], reason: str) -> None:
        super().__init__(reason)
        self.skip: Skip = skip
        self.reason = reason


def complete_rows(columns: Iterable[Column], rows: Ints) -> Ints:
    """Those of `rows` in which every column has a value."""
    for column in columns:
        missing = np.isnan(column.values)
        if missing.any():
            rows = rows[~missing[rows]]
    return rows
