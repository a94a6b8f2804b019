"""Data files of one format, as one table."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ...core.errors import InputError
from ...settings.reading import SourceSettings
from ..interface import Source
from ..rows.spool import in_blocks, started
from ..rows.spot_check import Version
from ..rows.window import Cuts
from .delimited import DelimitedFile
from .formats import Format, check_options, find_files, format_of
from .json.lines import JsonLinesFile
from .parquet import ParquetFiles, is_finished
from .reader import Reader
from .snapshot import Snapshot
from .stacked import Stacked
from .streamed import blocks_of
from .workbook import Worksheet

_READERS: dict[Format, Callable[[Path, SourceSettings], Reader]] = {
    "CSV": DelimitedFile,
    "JSON Lines": JsonLinesFile,
    "xlsx": Worksheet,
}
# The seconds to wait before each try at reading files that keep changing. They give a writer time to finish.
_PAUSES = (0, 0.1, 0.4, 1.5)


@dataclass(frozen=True)
class _Opened:
    """A reader, whose columns and count of rows are true only while the files match the snapshot."""

    snapshot: Snapshot
    reader: Stacked | ParquetFiles


class FileSource(Source):
    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        super().__init__(settings, seed=seed, wait=wait)
        self.subject = repr(settings.source)
        self.description = f"{settings.source}: {settings.table}" if settings.table else settings.source
        self._location = Path(os.path.expanduser(settings.source)).absolute()  # noqa: PTH111
        self._open(find_files(settings.source))

    @staticmethod
    def opens(source: str) -> bool:
        return True

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        def read(reader: Stacked | ParquetFiles) -> pl.DataFrame:
            if isinstance(reader, ParquetFiles):
                return reader.read(names, self.selection(reader.rows), self.window)
            return reader.read(names, self.pick)

        return self.undisturbed(read, names)

    def fetch_blocks(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        def deal(reader: Stacked | ParquetFiles) -> Iterator[pl.DataFrame]:
            if isinstance(reader, ParquetFiles):
                selection = self.block_selection(lambda: reader.count(self.window), blocks, wanted)
                batches = reader.numbered(names, selection, self.window, memory)
                return in_blocks(self.dealt(batches, selection), wanted)
            # The checksums cover every byte of the other formats, so they need no spot check.
            self.confirm(Version(reader.rows, {"files": self._opened.snapshot.identity()}))
            files = [table for table in reader.tables if isinstance(table, DelimitedFile)]
            if len({file.mark for file in files}) == 1:  # only CSV files with one decimal mark can be streamed
                return blocks_of(files, names, self.selection(reader.rows, blocks, wanted))
            return super(FileSource, self).fetch_blocks(names, blocks, wanted, memory)

        return self.undisturbed(lambda reader: started(deal(reader)), names)

    @property
    def parquet(self) -> ParquetFiles | None:
        reader = self._opened.reader
        return reader if isinstance(reader, ParquetFiles) else None

    def extremes(self, name: str) -> pl.Series | None:
        def extremes(reader: Stacked | ParquetFiles) -> pl.Series | None:
            return reader.extremes(name, self.window) if isinstance(reader, ParquetFiles) else None

        return self.undisturbed(extremes, [name]) if self.parquet else None

    def tallies(self, names: Sequence[str], cuts: Cuts) -> pl.DataFrame:
        def tallies(reader: Stacked | ParquetFiles) -> pl.DataFrame:
            if self.window is None or not isinstance(reader, ParquetFiles):
                raise self.changed()
            return reader.tallies(names, self.window, cuts)

        return self.undisturbed(tallies, names)

    def marks(self) -> list[object]:
        # A window's rows can stay the same while their files change.
        return [*super().marks(), self._opened.snapshot.identity() if self.window is None else None]

    def undisturbed[T](self, work: Callable[[Stacked | ParquetFiles], T], needed: Sequence[str]) -> T:
        """The result of `work`, from a try during which the files did not change. `needed` are the columns it reads.

        Files have no transactions, so a read that overlaps with a write can return parts of two versions.
        """
        failure: Exception | None = None
        for pause in _PAUSES:
            time.sleep(pause)
            opened, failure = self._opened, None
            try:
                if opened.snapshot.changed():
                    opened = self._open(self._current_files())
                if gone := [name for name in needed if name not in opened.reader.columns]:
                    raise InputError(f"The column {gone[0]!r} is no longer in {self.subject}.")
                result = work(opened.reader)
                if not self._was_disturbed(opened):
                    return result
            except Exception as error:  # a half-written file can make a reader fail in any way
                if not opened.snapshot.changed():
                    raise
                failure = error
        raise failure if isinstance(failure, InputError) else self.changed()

    def _open(self, paths: list[Path]) -> _Opened:
        kind = format_of(paths)
        check_options(self.settings, kind)
        # A checksum is cheap beside parsing text, but not beside reading a few columns of Parquet.
        snapshot = Snapshot(paths, checksums=kind != "Parquet")
        reader: Stacked | ParquetFiles
        if kind == "Parquet":
            folder = self._location if self._location in paths[0].parents else None
            reader = ParquetFiles(paths, folder, self.memory)
        else:
            reader = Stacked({path: _READERS[kind](path, self.settings) for path in paths})
        self.columns = reader.columns
        self.all_rows = reader.rows
        self.notes = reader.notes
        self.measures = reader.measures
        self._opened = opened = _Opened(snapshot, reader)
        return opened

    def _current_files(self) -> list[Path]:
        """List the files again. A window does not wait for a new file that is still being written."""
        paths = find_files(str(self._location))
        if self.window is None:
            return paths
        return [path for path in paths if path in self._opened.snapshot or is_finished(path)] or paths

    def _was_disturbed(self, opened: _Opened) -> bool:
        """Whether a file has changed since it was opened. In a window, only files with rows in the window count."""
        changed = opened.snapshot.changed()
        if changed and self.window is not None and isinstance(opened.reader, ParquetFiles):
            return opened.reader.only(changed).count(self.window) > 0
        return bool(changed)
