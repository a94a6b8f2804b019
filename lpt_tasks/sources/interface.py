"""What every source can do."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ..columns.names import resolve_one
from ..core.arrays import Ints
from ..core.errors import InputError, SourceChangedError
from ..settings.reading import SourceSettings
from .relations import Relation
from .rows.selection import Sample, Selection
from .rows.spool import POSITION, with_blocks
from .rows.spot_check import SpotCheck, Version, column_digests
from .rows.window import Cuts, Window

# DuckDB may use this share of a job's memory budget. The rest holds the rows that DuckDB returns.
_DUCKDB_SHARE = 0.5


class Source(ABC):
    """A table that is known to be readable. It holds no file or connection between calls."""

    columns: list[str]
    all_rows: int
    description: str  # for users and for the store, so without secrets
    subject: str  # names the source at the start of a message, as in "The table 'sales'"
    notes: Sequence[str] = ()  # what was assumed or left out in reading, as plain sentences
    measures: Collection[str] = ()  # columns that are known to hold fractions, and so are no keys
    prose: Collection[str] = ()  # columns that are known to hold long text
    # Whether every pass returns the rows in the same order. Only then can blocks from different passes not overlap.
    keeps_order = True
    relation: Relation | None = None  # the table or view, if the source is a database
    _window: Window | None = None
    _first_seen: Version | None = None  # the table as the first call of `read_blocks` saw it

    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        """Find and check the table, waiting up to `wait` seconds if it is locked."""
        self.settings, self.seed, self.wait = settings, seed, wait
        budget = getattr(settings, "memory", None)  # only a job's settings have a memory budget
        # DuckDB's memory limit in GB, except in `read_blocks`, which is given its own.
        self.memory: float | None = _DUCKDB_SHARE * budget if budget else None

    @staticmethod
    @abstractmethod
    def opens(source: str) -> bool:
        """Whether this class can read what the setting `source` names."""

    @abstractmethod
    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        """Read the columns `names`, in a repeatable row order, and only the rows that `pick` chooses."""

    def extremes(self, name: str) -> pl.Series | None:
        """A column's least and greatest value, or None if the source cannot find them or filter rows by itself."""
        return None

    def tallies(self, names: Sequence[str], cuts: Cuts) -> pl.DataFrame:
        """Cut the `window` into pieces, and return the columns `TALLY` for each piece that has rows.

        The checksum is a sum of the rows' hashes in the other columns `names`, and is 0 where the source has no hash.
        Columns of dates and times are left out of it, since every rebuild of a table renews one such as `loaded_at`.
        """
        raise NotImplementedError(f"{self.subject} cannot filter its rows by time.")

    def read_other(self, table: str) -> tuple[list[str], list[tuple[object, ...]]]:
        """The column names and rows of another, small table in the same place."""
        raise InputError(f"The table of triples {table!r} must be in the source, and that is not a database.")

    @property
    def window(self) -> Window | None:
        """Limits reading to a span of time, in a source that implements `extremes`.

        A window is a table of its own, so setting one forgets what earlier calls of `read_blocks` saw.
        """
        return self._window

    @window.setter
    def window(self, window: Window | None) -> None:
        self._window, self._first_seen = window, None

    @property
    def rows(self) -> int:
        """The number of rows that `read` returns, after sampling."""
        return min(self.all_rows, self.settings.sample or self.all_rows)

    def read(self, names: Sequence[str]) -> pl.DataFrame:
        """Read the columns `names` from one version of the table, which may be later than the one that was opened."""
        names = self._resolved(names)
        return self.fetch(names) if names else pl.DataFrame()

    def read_blocks(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        """Deal the rows that `read` returns at random into `blocks` blocks, and yield those that are `wanted`.

        The blocks differ in size by at most one row, and each is in table order. They come from one pass over the
        source, which is over before the first is yielded. `memory` is the most that DuckDB may use, in GB.

        The first call fixes the version of the table, for this object and for later copies of it. Further calls leave
        out rows that have been appended since, and raise `SourceChangedError` if they notice any other change.
        """
        if blocks < 1 or (wanted and (min(wanted) < 0 or max(wanted) >= blocks)):
            raise ValueError(f"{wanted} is not among {blocks} blocks.")
        names = self._resolved(names)
        if not names or not wanted:
            return (pl.DataFrame() for _ in wanted)
        return self.fetch_blocks(names, blocks, wanted, memory)

    def fetch_blocks(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        """Do the work of `read_blocks`, for names that are already resolved. This default reads the whole table."""
        frame = self.fetch(names)
        selection = self.selection(self.all_rows, blocks, wanted)
        positions = np.arange(frame.height) if selection.sample is None else selection.sample.positions()
        block_of_row = selection.block(positions)
        for block in wanted:
            yield frame.filter(block_of_row == block)

    def version(self) -> str:
        """Text that identifies the version of the table. It is valid once `read_blocks` has yielded a block."""
        return hashlib.sha256(ascii(self.marks()).encode()).hexdigest()

    def marks(self) -> list[object]:
        """The values that `version` is made from. A source adds whatever else tells its versions apart."""
        return [self._first_seen or self.all_rows]

    def block_selection(self, count: Callable[[], int], blocks: int, wanted: range) -> Selection:
        """The rule for a pass whose batches go to `dealt`. Only the first pass calls `count`, to count the rows."""
        rows = count() if self._first_seen is None else self._first_seen.rows
        return replace(self.selection(rows, blocks, wanted), spot_check=SpotCheck(rows))

    def dealt(self, batches: Iterable[pl.DataFrame], selection: Selection) -> Iterator[pl.DataFrame]:
        """Yield the selected rows of each batch with their blocks, and at the end compare the rows of the spot check.

        The batches hold each row's position in the column `POSITION`.
        """
        assert selection.spot_check is not None
        checked = []
        for batch in batches:
            positions, rows = batch[POSITION].to_numpy(), batch.drop(POSITION)
            checked.append(rows.filter(selection.spot_check.holds(positions)))
            yield with_blocks(rows, positions, selection)
        self.confirm(Version(selection.spot_check.rows, column_digests(checked)))

    def confirm(self, seen: Version) -> None:
        """Remember what the first pass has `seen`, and raise if a later pass has seen something else."""
        if self._first_seen is None:
            self._first_seen = seen
            if self.window is None:
                self.all_rows = seen.rows
        elif not seen.agrees_with(self._first_seen):
            raise self.changed()

    def changed(self) -> SourceChangedError:
        return SourceChangedError(
            f"The source {self.description!r} changed while it was being read; run the job again when nothing is "
            "writing to it, or run it on a copy of the rows."
        )

    def selection(self, rows: int, blocks: int = 1, wanted: range = range(1)) -> Selection:
        """The rule that picks the sample and the `wanted` blocks from `rows` rows. A window is never sampled."""
        size = self.settings.sample if self.window is None else None
        return Selection(self.seed, _sample(rows, size, self.seed), blocks, wanted)

    def pick(self, rows: int) -> Ints | None:
        """The positions of the sampled rows, or None for all. The same rows give the same sample in any format."""
        return sample_of(rows, self.settings.sample, self.seed)

    def _resolved(self, names: Sequence[str]) -> list[str]:
        return list(dict.fromkeys(resolve_one(name, self.columns) for name in names))


def sample_of(rows: int, sample: int | None, seed: int) -> Ints | None:
    """The positions of a seeded sample of `sample` out of `rows` rows, or None if that means all of them."""
    chosen = _sample(rows, sample, seed)
    return None if chosen is None else chosen.positions()


def _sample(rows: int, size: int | None, seed: int) -> Sample | None:
    return None if size is None or size >= rows else Sample(rows, size, seed)
