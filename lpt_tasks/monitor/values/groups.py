"""A column's values in many groups of rows at once, so that one operation on arrays describes every group."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...core.arrays import Floats, Ints


@dataclass(frozen=True)
class Runs:
    """The runs of equal values within each group, in ascending order."""

    groups: Ints
    values: Floats
    sizes: Ints

    def longest(self, count: int) -> Ints:
        """Return the positions of each group's `count` longest runs, the longest first."""
        by_size = np.lexsort((-self.sizes, self.groups))
        ranks = np.arange(len(by_size)) - np.searchsorted(self.groups, self.groups)
        return by_size[ranks < count]


@dataclass(frozen=True)
class SortedGroups:
    """Each array has an entry for each member of each group. They are sorted by group, and then by value.

    A row may be a member of several groups. Results have an entry for each group that has members.
    """

    groups: Ints
    rows: Ints
    values: Floats

    @classmethod
    def of(cls, groups: Ints, rows: Ints, column: Floats) -> Self:
        """`groups` and `rows` list the members, and `column` has a value for each row of the table."""
        ranks = np.argsort(np.argsort(column, kind="stable"))
        order = np.argsort(groups * len(column) + ranks[rows])
        return cls(groups[order], rows[order], column[rows[order]])

    @cached_property
    def starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.groups, prepend=-1))

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts, append=len(self.groups))

    @property
    def numbers(self) -> Ints:
        """The numbers of the groups that have members."""
        return self.groups[self.starts]

    def sums(self, of_members: Floats) -> Floats:
        return np.add.reduceat(of_members, self.starts)

    def positions(self, ranks: Ints) -> Ints:
        """Return where the members of these `ranks` are, which has a row for each group. A rank stays in its group."""
        return np.asarray(self.starts[:, None] + np.clip(ranks, 0, self.sizes[:, None] - 1))

    def at(self, ranks: Ints) -> Floats:
        return self.values[self.positions(ranks)]

    def bands(self, count: int) -> Ints:
        """Cut each group into `count` bands of equal size, and return each member's band."""
        ranks = np.arange(len(self.groups)) - np.repeat(self.starts, self.sizes)
        return np.asarray(ranks * count // np.repeat(self.sizes, self.sizes))

    def runs(self, values: Floats | None = None) -> Runs:
        """Return the runs of the members' values, or of other `values` that are in the same order."""
        values = self.values if values is None else values
        is_first = np.append(True, values[1:] != values[:-1])
        is_first[self.starts] = True
        firsts = np.flatnonzero(is_first)
        return Runs(self.groups[firsts], values[firsts], np.diff(firsts, append=len(values)))
