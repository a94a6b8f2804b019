"""A Delta table in a folder."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import polars as pl

from ..columns.measures import measures_in, prose_in
from ..core.errors import InputError, first_line
from ..settings.reading import SourceSettings
from .files.formats import check_options
from .interface import Source

_PROBE = 200  # rows
_PLACE = "lpt position"


class DeltaSource(Source):
    """It reads the version that was the latest when it was opened."""

    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        super().__init__(settings, seed=seed, wait=wait)
        check_options(settings, "Delta")
        if find_spec("deltalake") is None:
            raise InputError("A Delta table needs the extra 'delta': install adaptive-lpt[delta].")
        from deltalake import DeltaTable

        self.subject, self.description = repr(settings.source), settings.source
        with self._reading():
            self._table = pl.scan_delta(DeltaTable(Path(settings.source).expanduser().absolute()))
            head = self._table.head(_PROBE).collect()
            self.columns, self.measures, self.prose = head.columns, measures_in(head), prose_in(head)
            self.all_rows = self._table.select(pl.len()).collect().item()

    @staticmethod
    def opens(source: str) -> bool:
        return os.path.isdir(Path(os.path.expanduser(source), "_delta_log"))  # noqa: PTH111, PTH112

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        rows = self._within().select(pl.nth([self.columns.index(name) for name in names]))
        if (positions := self.pick(self.all_rows)) is not None:
            rows = rows.with_row_index(_PLACE).filter(pl.col(_PLACE).is_in(pl.Series(positions).implode())).drop(_PLACE)
        with self._reading():
            return rows.collect().rechunk()

    def extremes(self, name: str) -> pl.Series:
        column = pl.nth(self.columns.index(name))
        with self._reading():
            return self._within().select(column.min().append(column.max())).collect().to_series()

    def _within(self) -> pl.LazyFrame:
        if self.window is None:
            return self._table
        return self._table.filter(self.window.condition(pl.nth(self.columns.index(self.window.column))))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        from deltalake.exceptions import DeltaError

        try:
            yield
        except (DeltaError, pl.exceptions.PolarsError, FileNotFoundError) as error:
            raise InputError(f"The Delta table {self.subject} cannot be read: {first_line(error)}.") from None
