"""What the reader of every file format can do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import polars as pl

from ...core.arrays import Ints

# From the number of rows in a table to the ascending positions of those to read, or None for all.
type Pick = Callable[[int], Ints | None]


class Reader(Protocol):
    columns: list[str]
    measures: list[str]  # those that are known to hold fractions
    rows: int
    notes: list[str]  # what was assumed or left out in reading, as plain sentences

    def read(self, names: Sequence[str], pick: Pick) -> pl.DataFrame: ...
