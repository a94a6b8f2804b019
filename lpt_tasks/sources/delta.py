"""A Delta table in a folder."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ..columns.measures import fractional_columns, prose_columns
from ..core.errors import InputError, first_line
from ..core.sql import quote
from ..settings.reading import SourceSettings
from .files.formats import check_options
from .interface import Source
from .rows.selection import Selection
from .rows.spool import BLOCK, in_blocks, selected, typed_batches
from .rows.tallies import row_hashes, tallies_of
from .rows.window import Cuts

if TYPE_CHECKING:
    from deltalake import DeltaTable

# The number of first rows from which columns of fractions and of long text are recognised.
_PROBE_ROWS = 200
_IN_ORDER = {"datafusion.execution.target_partitions": "1"}  # on several threads, the order of the files varies


class DeltaSource(Source):
    """A Delta table. Every read uses the version that was the latest when the source was opened."""

    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        super().__init__(settings, seed=seed, wait=wait)
        check_options(settings, "Delta")
        if find_spec("deltalake") is None:
            raise InputError("A Delta table needs the extra 'delta': install adaptive-lpt[delta].")
        self.subject = repr(settings.source)
        self.description = settings.source
        self._folder = Path(settings.source).expanduser().resolve()
        self._version: int | None = None
        with self._reading() as table:
            self._version = table.version()
            self._suits_polars = _suits_polars(table)
            self.columns = [field.name for field in table.schema().fields]
            head = self._rows(table, self.columns).head(_PROBE_ROWS).collect()
            self.measures = fractional_columns(head)
            self.prose = prose_columns(head)
            self.all_rows = self._rows(table, self.columns[:1]).select(pl.len()).collect().item()

    @staticmethod
    def opens(source: str) -> bool:
        return os.path.isdir(Path(os.path.expanduser(source), "_delta_log"))  # noqa: PTH111, PTH112

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        selection = self.selection(self.all_rows)
        if selection.sample is not None:
            return pl.concat(self._deal(names, selection), rechunk=True).drop(BLOCK)
        with self._reading() as table:
            return self._rows(table, names).collect().rechunk()

    def fetch_blocks(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        return in_blocks(self._deal(names, self.selection(self.all_rows, blocks, wanted)), wanted)

    def extremes(self, name: str) -> pl.Series:
        with self._reading() as table:
            least_and_greatest = pl.nth(0).min().append(pl.nth(0).max())
            return self._rows(table, [name]).select(least_and_greatest).collect().to_series()

    def tallies(self, names: Sequence[str], cuts: Cuts) -> pl.DataFrame:
        assert self.window is not None
        with self._reading() as table:
            rows = self._rows(table, [self.window.column, *names])
            hashes = row_hashes(rows, range(1, 1 + len(names)))
            return tallies_of(rows, pl.nth(0), self.window.piece(pl.nth(0), cuts), hashes)

    def marks(self) -> list[object]:
        with self._reading() as table:
            return [table.metadata().id, self._version]  # a table that is made anew counts its versions from 0 again

    def _deal(self, names: Sequence[str], selection: Selection) -> Iterator[pl.DataFrame]:
        with self._reading() as table:
            rows = self._rows(table, names)
            yield from selected(typed_batches(rows), selection)

    def _rows(self, table: DeltaTable, names: Sequence[str]) -> pl.LazyFrame:
        """Scan the columns `names` within the window.

        Columns are selected by position, since Polars takes some names for patterns.
        """
        from deltalake import QueryBuilder

        if self._suits_polars:
            scanned = self.columns
            rows = pl.scan_delta(table)
        else:
            needed = [*names, self.window.column] if self.window else names
            scanned = list(dict.fromkeys(needed))
            engine = QueryBuilder(_IN_ORDER).register("t", table)
            rows = pl.scan_arrow_c_stream(engine.execute(f"SELECT {', '.join(map(quote, scanned))} FROM t"))
        if self.window is not None:
            time = pl.nth(scanned.index(self.window.column))
            rows = rows.filter(self.window.condition(time))
        return rows.select(pl.nth([scanned.index(name) for name in names]))

    @contextmanager
    def _reading(self) -> Iterator[DeltaTable]:
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError

        try:
            with _without_escapes(self._folder) as folder:
                yield DeltaTable(folder, version=self._version)
        except (DeltaError, pl.exceptions.PolarsError, FileNotFoundError) as error:
            raise InputError(f"The Delta table {self.subject} cannot be read: {first_line(error)}.") from None


def _suits_polars(table: DeltaTable) -> bool:
    """Whether Polars' own scanner can read the table.

    That scanner is preferred because it skips the files outside a window, but it refuses features such as column
    mapping.
    """
    from deltalake.exceptions import DeltaProtocolError

    try:
        pl.scan_delta(table).head(1).collect()
    except DeltaProtocolError:
        return False
    return True


@contextmanager
def _without_escapes(folder: Path) -> Iterator[Path]:
    """Yield `folder`, or a temporary folder of links to its contents if the path has an escape such as %20.

    deltalake decodes such escapes however the path is given, and would then not find the folder.
    """
    if not re.search(r"%[0-9A-Fa-f]{2}", str(folder)):
        yield folder
        return
    with tempfile.TemporaryDirectory(prefix="lpt-") as links:
        for entry in folder.iterdir():
            Path(links, entry.name).symlink_to(entry, target_is_directory=entry.is_dir())
        yield Path(links)
