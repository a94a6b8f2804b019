"""Data files of one format, as one table."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import polars as pl

from ...settings.reading import SourceSettings
from ..interface import Source
from ..rows.spool import in_blocks
from .delimited import DelimitedFile
from .formats import Format, check_options, find_files, format_of
from .json_lines import JsonLinesFile
from .parquet import ParquetFiles
from .reader import Reader
from .stacked import Stacked
from .streamed import blocks_of
from .workbook import Worksheet

_READERS: dict[Format, Callable[[Path, SourceSettings], Reader]] = {
    "CSV": DelimitedFile,
    "JSON Lines": JsonLinesFile,
    "xlsx": Worksheet,
}


class FileSource(Source):
    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        super().__init__(settings, seed=seed, wait=wait)
        paths = find_files(settings.source)
        kind = format_of(paths)
        check_options(settings, kind)
        self._reader: Stacked | ParquetFiles
        if kind == "Parquet":
            named = Path(os.path.expanduser(settings.source)).absolute()  # noqa: PTH111
            folder = named if named in paths[0].parents else None
            self._reader = ParquetFiles(paths, folder, self.memory)
        else:
            self._reader = Stacked({path: _READERS[kind](path, settings) for path in paths})
        self.columns = self._reader.columns
        self.all_rows = self._reader.rows
        self.notes = self._reader.notes
        self.measures = self._reader.measures
        self.subject = repr(settings.source)
        self.description = f"{settings.source}: {settings.table}" if settings.table else settings.source

    @staticmethod
    def opens(source: str) -> bool:
        return True

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        if isinstance(self._reader, ParquetFiles):
            return self._reader.read(names, self.selection(self.all_rows), self.window)
        return self._reader.read(names, self.pick)

    def fetch_blocks(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        selection = self.selection(self.all_rows, blocks, wanted)
        if isinstance(self._reader, ParquetFiles):
            return in_blocks(self._reader.deal(names, selection, self.window, memory), wanted)
        files = [table for table in self._reader.tables if isinstance(table, DelimitedFile)]
        if len({file.mark for file in files}) == 1:  # only CSV files with one decimal mark can be streamed
            return blocks_of(files, names, selection)
        return super().fetch_blocks(names, blocks, wanted, memory)

    @property
    def parquet(self) -> ParquetFiles | None:
        return self._reader if isinstance(self._reader, ParquetFiles) else None

    def extremes(self, name: str) -> pl.Series | None:
        return self._reader.extremes(name, self.window) if isinstance(self._reader, ParquetFiles) else None
