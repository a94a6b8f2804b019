"""A column as the numerical code sees it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..core.arrays import Bools, Floats, Ints

Skip = Literal["empty", "constant", "identifier", "free_text", "unsupported", "ambiguous"]

# The values of `Column.reason` for ordinary columns. Other code checks how a reason starts to tell a column's kind.
NUMBERS = "numbers"
DATES_OR_TIMES = "dates or times"
TRUE_OR_FALSE = "true or false"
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

    @property
    def is_category(self) -> bool:
        return self.labels is not None

    @property
    def holds_dates(self) -> bool:
        """Whether the values are dates. Times of day and durations are seconds too, but stay under about a year."""
        if not self.reason.startswith(DATES_OR_TIMES):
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
