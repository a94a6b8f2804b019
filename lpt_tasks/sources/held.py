"""Rows that are already in memory: the frame that the library was given, or a period that has been read."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from ..settings.reading import SourceSettings
from .interface import Source


class HeldTable(Source):
    """A frame as a source. It gives the same samples and blocks as a file with the same rows."""

    description = "a table in memory"
    subject = "The table"

    def __init__(self, frame: pl.DataFrame, *, seed: int, sample: int | None = None, notes: Sequence[str] = ()) -> None:
        super().__init__(SourceSettings.model_construct(source=self.description, sample=sample), seed=seed, wait=0)
        self.notes = notes
        self._frame = frame
        self.columns = frame.columns
        self.all_rows = frame.height

    @staticmethod
    def opens(source: str) -> bool:
        return False

    def read(self, names: Sequence[str]) -> pl.DataFrame:
        return self.fetch(names)

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        positions = self.pick(self.all_rows)
        frame = pl.DataFrame([self._frame[name] for name in names])
        return frame if positions is None else frame[positions]

    def extremes(self, name: str) -> pl.Series:
        values = self._frame[name].drop_nulls().unique().sort()
        return pl.concat([values.head(1), values.tail(1)])
