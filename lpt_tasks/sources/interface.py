"""What every source can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from ..columns.names import resolve_one
from ..core.arrays import Ints
from ..core.errors import InputError
from ..settings.reading import SourceSettings
from .relations import Relation
from .selection import Sample, Selection
from .window import Window

_DUCKDB_SHARE = 0.5  # of a job's budget; the rest holds the rows that DuckDB hands over


class Source(ABC):
    """A table that is known to be readable. It holds no file or connection between calls."""

    columns: list[str]
    all_rows: int
    description: str  # for users and for the store, so without secrets
    subject: str  # how a sentence about it starts
    notes: Sequence[str] = ()  # what was assumed or left out in reading, as plain sentences
    measures: Collection[str] = ()  # columns that are known to hold fractions, and so are no keys
    prose: Collection[str] = ()  # columns that are known to hold long text
    keeps_order = True  # whether every pass finds the rows in the same order, so that blocks of two never overlap
    store: Path | None = None  # where its results go by default, if it can hold them
    relation: Relation | None = None  # the table or view, if the source is a database
    window: Window | None = None  # the only rows to fetch, for a source that has `extremes`

    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        """Find and check the table, waiting up to `wait` seconds if it is locked."""
        self.settings, self.seed, self.wait = settings, seed, wait
        budget = getattr(settings, "memory", None)  # a job has one
        self.memory: float | None = budget and _DUCKDB_SHARE * budget  # for DuckDB outside `read_blocks`, in GB

    @staticmethod
    @abstractmethod
    def opens(source: str) -> bool:
        """Whether the setting `source` names one of this kind."""

    @abstractmethod
    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        """These columns, in a repeatable row order, and only the rows that `pick` chooses."""

    def extremes(self, name: str) -> pl.Series | None:
        """A column's least and greatest value. None if the source cannot work them out, or filter, without reading."""
        return None

    def read_other(self, table: str) -> tuple[list[str], list[tuple[object, ...]]]:
        """The column names and rows of another, small table in the same place."""
        raise InputError(f"The table of triples {table!r} must be in the source, and that is not a database.")

    @property
    def rows(self) -> int:
        """The rows that `read` returns, after sampling."""
        return min(self.all_rows, self.settings.sample or self.all_rows)

    def read(self, names: Sequence[str]) -> pl.DataFrame:
        names = self._resolved(names)
        return self.fetch(names) if names else pl.DataFrame()

    def read_blocks(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        """Deal the rows that `read` returns at random into `blocks` blocks, and yield those that are `wanted`.

        The blocks differ in size by at most one row, and each is in table order. They come from one pass over the
        source, which is over before the first is yielded. `memory` is the most that DuckDB may use, in GB.
        """
        if blocks < 1 or (wanted and not 0 <= min(wanted) <= max(wanted) < blocks):
            raise ValueError(f"{wanted} is not among {blocks} blocks.")
        names = self._resolved(names)
        if not names or not wanted:
            return (pl.DataFrame() for _ in wanted)
        return self.fetch_blocks(names, blocks, wanted, memory)

    def fetch_blocks(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        """`read_blocks` for names that are known to be right. This default reads the table whole."""
        frame = self.fetch(names)
        selection = self.selection(self.all_rows, blocks, wanted)
        positions = np.arange(frame.height) if selection.sample is None else selection.sample.positions()
        dealt = selection.block(positions)
        for block in wanted:
            yield frame.filter(dealt == block)

    def selection(self, rows: int, blocks: int = 1, wanted: range = range(1)) -> Selection:
        """The rule that chooses among `rows` rows. A window is never sampled."""
        size = self.settings.sample if self.window is None else None
        return Selection(self.seed, _sample(rows, size, self.seed), blocks, wanted)

    def pick(self, rows: int) -> Ints | None:
        """The sample's positions, or None for all. A file and its table give the same sample."""
        return sample_of(rows, self.settings.sample, self.seed)

    def _resolved(self, names: Sequence[str]) -> list[str]:
        return list(dict.fromkeys(resolve_one(name, self.columns) for name in names))


def sample_of(rows: int, sample: int | None, seed: int) -> Ints | None:
    chosen = _sample(rows, sample, seed)
    return None if chosen is None else chosen.positions()


def _sample(rows: int, size: int | None, seed: int) -> Sample | None:
    return None if size is None or size >= rows else Sample(rows, size, seed)
