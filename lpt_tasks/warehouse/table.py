"""What every kind of source can do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import polars as pl

from ..arrays import Ints

# From the number of rows in a table to the ascending positions of those to read, or None for all.
Pick: TypeAlias = Callable[[int], Ints | None]


class Table(Protocol):
    columns: list[str]
    rows: int
    notes: list[str]  # what was assumed or left out in reading, as plain sentences

    def read(self, names: Sequence[str], pick: Pick) -> pl.DataFrame: ...
