"""CSV files as a stream of batches, for tables that do not fit in memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import polars as pl

from ..rows.selection import Selection
from ..rows.spool import in_blocks, selected
from .delimited import DelimitedFile
from .sheets.number_style import settle_marks
from .stacked import split_positions, stack


def blocks_of(files: Sequence[DelimitedFile], names: Sequence[str], selection: Selection) -> Iterator[pl.DataFrame]:
    """The wanted blocks of files that have the same decimal mark.

    Every row is parsed, wanted or not, so that a column has the same type in every block.
    """
    positions = None if selection.sample is None else selection.sample.positions()
    parts = zip(files, split_positions(files, positions), strict=True)
    batches = (batch for file, own in parts for batch in file.batches(names, own))
    dealt = selected(batches, selection, positions)
    return in_blocks(dealt, selection.wanted, lambda pieces: settle_marks(stack(pieces), files[0].mark))
