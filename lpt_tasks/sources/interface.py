"""What every source can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from ..columns.names import resolve_one
from ..core.arrays import Ints
from ..core.errors import InputError
from ..core.seeds import stream
from ..settings.reading import SourceSettings
from .window import Window


class Source(ABC):
    """A table that is known to be readable. It holds no file or connection between calls."""

    columns: list[str]
    all_rows: int
    description: str  # for users and for the store, so without secrets
    subject: str  # how a sentence about it starts
    notes: Sequence[str] = ()  # what was assumed or left out in reading, as plain sentences
    measures: Collection[str] = ()  # columns that are known to hold fractions, and so are no keys
    prose: Collection[str] = ()  # columns that are known to hold long text
    store: Path | None = None  # where its results go by default, if it can hold them
    window: Window | None = None  # the only rows to fetch, for a source that has `extremes`

    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        """Find and check the table, waiting up to `wait` seconds if it is locked."""
        self.settings, self.seed, self.wait = settings, seed, wait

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
        names = list(dict.fromkeys(resolve_one(name, self.columns) for name in names))
        return self.fetch(names) if names else pl.DataFrame()

    def pick(self, rows: int) -> Ints | None:
        """The sample's positions, or None for all. A file and its table give the same sample."""
        return sample_of(rows, self.settings.sample, self.seed)


def sample_of(rows: int, sample: int | None, seed: int) -> Ints | None:
    if sample is None or sample >= rows:
        return None
    return np.sort(stream(seed, "sample").choice(rows, sample, replace=False, shuffle=False))
