"""Noticing that a table has changed between two passes over it.

A checksum of every row would cost as much as the pass itself, and SQLite has none. So each pass fetches a few fixed
rows, the spot check, in the same statement as its blocks, and their values are compared with those of the first pass.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import count, groupby

import polars as pl

from ...core.arrays import Bools, Ints
from .arithmetic import Term

# With this many checked rows, a change to one row in a thousand is missed about once in 20,000 times.
_CHECKED_ROWS = 10_000
# In a small table at most one row in this many is checked, so that the check adds little to a pass.
_LEAST_STRIDE = 23


@dataclass(frozen=True)
class SpotCheck:
    """Evenly spaced rows among the first `rows` of a table.

    The last of those rows is checked, because it moves whenever a row before it is added or removed.
    """

    rows: int

    @cached_property
    def stride(self) -> int:
        """The distance between checked rows. It is a prime, so as not to keep in step with a period in the rows."""
        candidates = count(max(self.rows // _CHECKED_ROWS, _LEAST_STRIDE))
        return next(n for n in candidates if all(n % factor for factor in range(2, math.isqrt(n) + 1)))

    @property
    def first(self) -> int:
        """The position of the first checked row."""
        return (self.rows - 1) % self.stride

    def holds(self, positions: Ints) -> Bools:
        """Whether each of these rows is checked."""
        is_checked: Bools = positions % self.stride == self.first
        return is_checked

    def condition(self, position: Term) -> str:
        """The same as `holds`, in SQL."""
        return f"{position % self.stride} = {self.first}"


@dataclass(frozen=True)
class Version:
    """What a pass saw of a table: the number of rows that it dealt, and a digest of each column or of all files."""

    rows: int
    digests: Mapping[str, str]

    def agrees_with(self, other: Version) -> bool:
        shared = self.digests.keys() & other.digests.keys()
        return self.rows == other.rows and all(self.digests[name] == other.digests[name] for name in shared)


def column_digests(batches: Iterable[pl.DataFrame]) -> dict[str, str]:
    """A digest of each column's values, which does not depend on how the rows are cut into batches."""
    hashes: dict[str, hashlib._Hash] = {}
    for _, alike in groupby(batches, lambda batch: batch.dtypes):
        for column in pl.concat(alike):
            # The name is dropped because Polars takes some names for patterns.
            lines = _as_text(column.alias("values")).to_frame().write_csv(include_header=False)
            hashes.setdefault(column.name, hashlib.sha256()).update(lines.encode())
    return {name: each.hexdigest() for name, each in hashes.items()}


def _as_text(column: pl.Series) -> pl.Series:
    """Spell each value in one way, whatever the column's type.

    A driver's batch takes its type from its values, so the same 5 may arrive as 5, 5.0 or "5" in different passes.
    """
    if column.dtype.is_nested():  # lists and records are never tested
        return pl.repeat(None, len(column), dtype=pl.String, eager=True)
    plain = column.to_physical() if column.dtype == pl.Duration else column
    text = plain.cast(pl.String).str.strip_suffix(".000000")  # Python prints a whole second without its fraction
    return text.cast(pl.Float64, strict=False).cast(pl.String).fill_null(text)
