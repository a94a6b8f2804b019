"""What a test knows of its rows: the keys that they share, and the clock that orders them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..columns.typed import Column
from ..core.arrays import Floats, Ints
from ..core.codes import as_codes
from .clock.steps import steps_of

# With five units, flipping their signs cannot give a p-value under 0.06.
FEWEST_UNITS = 6


@dataclass(frozen=True, eq=False)
class Key:
    """A cluster or time column as a code for each row, in the order of the values.

    Rows without a value share the last code. A time column (a clock) also has `steps`: for each code, its position on
    the time grid, where times without rows are counted too. Its `aliases` are other columns that carry the same time,
    such as a year beside a date.
    """

    name: str
    codes: Ints
    steps: Ints | None = None
    missing: int = 0
    aliases: tuple[str, ...] = ()

    @classmethod
    def of(cls, column: Column) -> Key:
        return cls(column.name, _codes(column.values), missing=int(np.isnan(column.values).sum()))

    @classmethod
    def clock(cls, column: Column) -> Key:
        key = cls.of(column)
        times = np.empty(key.codes.max(initial=-1) + 1)
        times[key.codes] = column.values
        steps, _ = steps_of(times[~np.isnan(times)], column.holds_dates)
        # The code for a missing time, if there is one, gets the step after the last.
        step_of_code = np.append(steps, steps.max(initial=-1) + 1)[: len(times)]
        return cls(key.name, key.codes, step_of_code, key.missing)

    @property
    def is_time(self) -> bool:
        return self.steps is not None

    def as_column(self) -> Column:
        """The key as a categorical column, so that a test can condition on it."""
        return Column(self.name, self.codes * 1.0, labels=())


def _codes(values: Floats) -> Ints:
    present = ~np.isnan(values)
    codes = np.zeros(len(values), np.int32)
    if present.any():
        codes[present] = as_codes(values[present])
        codes[~present] = codes.max() + 1
    return codes


@dataclass(frozen=True)
class Structure:
    """The cluster keys and the time column that a test allows for.

    `cycles` are the lengths, in steps of `time`, of the seasons that are allowed for.
    """

    clusters: tuple[Key, ...] = ()
    time: Key | None = None
    cycles: tuple[float, ...] = ()

    @property
    def keys(self) -> tuple[Key, ...]:
        return (*self.clusters, self.time) if self.time else tuple(self.clusters)

    @property
    def notes(self) -> list[str]:
        return [
            f"{key.missing:,} of the rows have no {key.name!r}. They were kept, and count as one more value of it."
            for key in self.keys
            if key.missing
        ]


@dataclass(frozen=True)
class Dependence:
    """What a test is told about its rows: a structure that holds for every pair, or keys to look at pair by pair."""

    declared: Structure | None = None
    candidates: tuple[Key, ...] = ()
    # Whether sorting explains the order of the rows. The column sorted by need not be a tested one.
    is_merely_sorted: bool = False
    is_grouped: bool = field(default=False, compare=False)  # whether the table came with a count for each row
    counts: Ints | None = field(default=None, compare=False)  # those counts, if the rows were too many to write out
    # Set for one block of a large table: assignments of its rows to buckets, which mean the same in every block.
    buckets: Ints | None = field(default=None, compare=False)

    @property
    def without_structure(self) -> Dependence:
        return Dependence(counts=self.counts)


INDEPENDENT = Dependence()
