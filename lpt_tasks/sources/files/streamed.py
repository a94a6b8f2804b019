"""CSV files as a stream of batches, for tables that do not fit in memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress, islice

import numpy as np
import polars as pl

from ...columns.parsing.numerals import Mark
from ...core.arrays import Ints
from ..selection import Selection
from ..spool import in_blocks, selected
from .delimited import _BATCH_CELLS, DelimitedFile
from .sheets.number_style import as_floats, settle_marks
from .stacked import own_positions, stack


class StreamedFile(DelimitedFile):
    @property
    def mark(self) -> Mark | None:
        return self._mark

    def batches(self, names: Sequence[str], positions: Ints | None) -> Iterator[pl.DataFrame]:
        """The batches that `read` joins, of the rows at `positions` or of all."""
        size, left_out = max(_BATCH_CELLS // self._width, 1000), set(self._left_out.tolist())
        lines: Iterator[str] = (line for place, line in enumerate(self._lines()) if place not in left_out)
        lines = islice(lines, self.rows)
        if positions is not None:
            is_wanted = np.zeros(self.rows, np.bool_)
            is_wanted[positions] = True
            lines = compress(lines, is_wanted)
        while batch := list(islice(lines, size)):
            frame = self._parse(batch, names)
            yield as_floats(frame) if self.rows > size else frame


def blocks_of(files: Sequence[StreamedFile], names: Sequence[str], selection: Selection) -> Iterator[pl.DataFrame]:
    """The wanted blocks of files that have the same decimal mark.

    Every row is parsed, wanted or not, so that a column has the same type in every block.
    """
    positions = None if selection.sample is None else selection.sample.positions()
    parts = zip(files, own_positions(files, positions), strict=True)
    batches = (batch for file, own in parts for batch in file.batches(names, own))
    dealt = selected(batches, selection, positions)
    return in_blocks(dealt, selection.wanted, lambda pieces: settle_marks(stack(pieces), files[0].mark))
