"""Sorting a stream of rows into their blocks on disk, so that only one block is ever in memory."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import IO

import numpy as np
import polars as pl

from ...core.arrays import Ints
from ...core.disk import writing_temporary_files
from .selection import Selection

BLOCK = "lpt block"  # the column that holds a row's block
POSITION = "lpt position"  # the column that holds a row's position in its table, from 0
# Rows are sorted into blocks this many bytes at a time. Less would cut each block into very many pieces.
_BUFFER_BYTES = 48_000_000


def typed_batches(rows: pl.LazyFrame) -> Iterator[pl.DataFrame]:
    """The rows in batches. The first batch is empty, so that the columns' types are known even if there is no row."""
    return chain([pl.DataFrame(schema=rows.collect_schema())], rows.collect_batches())


def selected(
    batches: Iterable[pl.DataFrame], selection: Selection, positions: Ints | None = None
) -> Iterator[pl.DataFrame]:
    """The selected rows of each batch, with their blocks. The batches hold all rows, or those at `positions`."""
    start = 0
    for batch in batches:
        end = start + batch.height
        batch_positions = np.arange(start, end) if positions is None else positions[start:end]
        yield with_blocks(batch, batch_positions, selection)
        start = end


def with_blocks(batch: pl.DataFrame, positions: Ints, selection: Selection) -> pl.DataFrame:
    """The selected rows of a batch whose rows are at `positions`, with their blocks."""
    is_selected = selection.holds(positions)
    return batch.filter(is_selected).with_columns(pl.Series(BLOCK, selection.block(positions[is_selected])))


def started(blocks: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The same blocks, after the pass over their source is over. Taking the first block is what runs the pass."""
    return chain(iter([next(blocks)]), blocks)


def _stacked(pieces: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(pieces, rechunk=True)


def in_blocks(
    batches: Iterable[pl.DataFrame], wanted: range, join: Callable[[list[pl.DataFrame]], pl.DataFrame] = _stacked
) -> Iterator[pl.DataFrame]:
    """Sort the rows of `batches` by their `BLOCK` column, and yield each `wanted` block as one frame.

    There must be at least one batch, and all batches are consumed before the first block is yielded. `join` combines a
    block's pieces. The pieces include an empty frame for each set of column types among the batches, so that all blocks
    end up with the same types.
    """
    if len(wanted) == 1:
        yield join([batch.drop(BLOCK) for batch in batches])
        return
    # The file has no name, so the system removes it even if the process is killed.
    with writing_temporary_files(), tempfile.TemporaryFile(prefix="lpt-") as file:
        places: dict[int, list[tuple[int, int]]] = {block: [] for block in wanted}  # each piece's start and length
        empties: dict[tuple[pl.DataType, ...], pl.DataFrame] = {}
        for batch in _gathered(batches):
            empties.setdefault(tuple(batch.dtypes), batch.drop(BLOCK).clear())
            for (block,), piece in batch.partition_by(BLOCK, include_key=False, as_dict=True).items():
                places[block].append(_write_piece(file, piece))
        for block in wanted:
            yield join([*empties.values(), *(_read_piece(file, *place) for place in places[block])])


def _gathered(batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Concatenate consecutive batches that have the same types, up to about the size of the buffer."""
    held: list[pl.DataFrame] = []
    size = 0.0
    for batch in batches:
        if held and (size > _BUFFER_BYTES or batch.schema != held[0].schema):
            yield pl.concat(held)
            held, size = [], 0
        held.append(batch)
        size += batch.estimated_size()
    yield pl.concat(held)


def _write_piece(file: IO[bytes], piece: pl.DataFrame) -> tuple[int, int]:
    """Write a piece at the end of the file. Return its start and its length."""
    content = io.BytesIO()
    piece.write_ipc_stream(content)
    start = file.tell()
    length = file.write(content.getbuffer())
    return start, length


def _read_piece(file: IO[bytes], start: int, length: int) -> pl.DataFrame:
    file.seek(start)
    return pl.read_ipc_stream(file.read(length))
