"""How a column's values are spread, which tells a clock or a numbering from an amount."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ..clock.steps import from_digits, steps_of
from ..model import Key

_YEARS = 1700, 2100  # the range of the numbers that may be years
_EPOCH_SECONDS = 9e8, 2.2e9  # from 1998 to 2039
# A clock or a numbering uses at least this share of the points on its grid.
_FILLED = 0.75
# From this `evenness` on, the values count as used about equally often.
_EVEN = 0.75
# A column thins out if the lowest or highest `_END` of its range holds under a share `_THIN` of the rows.
_END, _THIN = 0.1, 0.035
# A column repeats if it has at most this many distinct values per row.
_MOST_VALUES_PER_ROW = 0.9
# A column is balanced if this share of its values have exactly the median number of rows.
_BALANCED = 0.9
# The least `evenness` of years that are a time column, and not an amount such as a year of birth.
_EVEN_YEARS = 0.5


@dataclass(frozen=True)
class Profile:
    column: Column
    key: Key

    @property
    def name(self) -> str:
        return self.column.name

    @cached_property
    def counts(self) -> Ints:
        """The number of rows with each distinct value."""
        counts = np.bincount(self.key.codes)
        return counts[:-1] if self.key.missing else counts

    @cached_property
    def values(self) -> Floats:
        """The distinct values, in order."""
        values = np.empty(len(self.counts) + 1)
        values[self.key.codes] = self.column.values
        return values[:-1]

    @property
    def repeats(self) -> bool:
        return bool(len(self.counts) <= _MOST_VALUES_PER_ROW * self.counts.sum())

    @cached_property
    def is_whole(self) -> bool:
        return bool((self.values % 1 == 0).all())

    @cached_property
    def fills_a_grid(self) -> bool:
        """Whether the values lie on a regular grid, and use most of its points."""
        steps, on_grid = steps_of(self.values, are_dates=False)
        return bool(on_grid and len(steps) >= _FILLED * (steps[-1] + 1))

    @property
    def is_numbering(self) -> bool:
        """Whether the values are consecutive whole numbers, with few left out."""
        return bool(self.is_whole and len(self.values) >= _FILLED * (self.values[-1] - self.values[0] + 1))

    @property
    def starts_a_count(self) -> bool:
        """Whether the smallest value is 0, 1, or a number like 1001, as is usual for IDs but not for ages or sizes."""
        return bool(self.values[0] % 100 in (0, 1) and self.values[0] >= 0)

    @cached_property
    def evenness(self) -> float:
        """The effective number of values (inverse Simpson index) over their number: 1 if all are equally common."""
        effective_number = float(self.counts.sum()) ** 2 / float(self.counts @ (self.counts * 1.0))
        return effective_number / len(self.counts)

    @property
    def is_even(self) -> bool:
        """Whether the values are used about equally often, and more than once."""
        return bool(self.evenness >= _EVEN and np.median(self.counts) >= 2)

    @property
    def is_balanced(self) -> bool:
        """Whether nearly all values have exactly the same number of rows, as in a designed study."""
        return bool(np.mean(self.counts == np.median(self.counts)) >= _BALANCED)

    @cached_property
    def thins_out(self) -> bool:
        """Whether rows become rare towards an end of the range, as durations and other amounts do."""
        # Each value's place in the range, from 0 to 1. Values are halved first, so that no difference overflows.
        place = (self.values / 2 - self.values[0] / 2) / (self.values[-1] / 2 - self.values[0] / 2)
        rows_at_low_end = self.counts[place <= _END].sum()
        rows_at_high_end = self.counts[place >= 1 - _END].sum()
        return bool(min(rows_at_low_end, rows_at_high_end) < _THIN * self.counts.sum())

    @property
    def reads_as_years(self) -> bool:
        low, high = _YEARS
        if not (low <= self.values[0] and self.values[-1] <= high):
            return False
        _, on_grid = steps_of(self.values, are_dates=False)
        return on_grid

    @property
    def holds_years(self) -> bool:
        """Whether the values are years of observation. Years of birth or of building thin out or heap up instead."""
        return self.reads_as_years and not self.thins_out and self.evenness >= _EVEN_YEARS

    @property
    def reads_as_dates(self) -> bool:
        """Whether the values are dates: typed as such, digits such as 20250423, or (milli)seconds since 1970."""
        if self.column.holds_dates or from_digits(self.values) is not None:
            return True
        low, high = _EPOCH_SECONDS
        is_epoch = any(low * unit < self.values[0] and self.values[-1] < high * unit for unit in (1, 1000))
        return is_epoch and not self.is_numbering and not self.thins_out
