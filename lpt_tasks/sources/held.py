"""A table that the caller of the library already holds in memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ..settings.reading import SourceSettings
from .interface import Source
from .spool import BLOCK

_BATCH_ROWS = 250_000


class HeldTable(Source):
    """It gives the same samples and blocks as a file with the same rows."""

    description, subject = "a table in memory", "The table"

    def __init__(self, frame: pl.DataFrame, *, seed: int) -> None:
        super().__init__(SourceSettings.model_construct(source=self.description), seed=seed, wait=0)
        self._frame, self.columns, self.all_rows = frame, frame.columns, frame.height

    @staticmethod
    def opens(source: str) -> bool:
        return False

    def read(self, names: Sequence[str]) -> pl.DataFrame:
        return self.fetch(names)

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        positions, frame = self.pick(self.all_rows), pl.DataFrame([self._frame[name] for name in names])
        return frame if positions is None else frame[positions]

    def extremes(self, name: str) -> pl.Series:
        values = self._frame[name].drop_nulls().unique().sort()
        return pl.concat([values.head(1), values.tail(1)])

    def deal(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        frame, selection = self.fetch(names), self.selection(self.all_rows, blocks, wanted)
        for start in range(0, frame.height, _BATCH_ROWS):
            batch = frame.slice(start, _BATCH_ROWS)
            block = pl.Series(BLOCK, selection.block(start + np.arange(batch.height)))
            yield batch.with_columns(block).filter(np.isin(block, wanted))
