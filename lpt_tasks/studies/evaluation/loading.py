"""Reading a slice within the memory budget, and setting up the procedure that will test it."""

import math
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import polars as pl

from ...columns.convert import to_columns
from ...columns.typed import Column
from ...core.arrays import Ints
from ...core.errors import OverBudgetError, UntestableError
from ...engine.cost import FEWEST_ROWS, GIGABYTE, budget_of
from ...monitor.readings import RowCount
from ...monitor.values.sample import ValueSample
from ...sources.interface import Source
from ...words.text import count
from ..blocks.study import BlockedTable, BlockScreen
from ..counts import Ungrouped
from ..interface import Procedure
from ..screen.settings import DEFAULT_PRECISION, ScreenSettings
from ..screen.study import ScreenStudy
from .budget import Portion, portion_of, reading_memory, why_no_blocks
from .row_counts import counts_of_rows, row_counts, with_sound_counts
from .slice import Slice


@dataclass(frozen=True)
class Untestable:
    """A period whose rows leave nothing to test. Its columns are kept, since the monitor can tell from them why."""

    reason: str
    columns: dict[str, Column]
    counts: Ints | None  # the weights of the columns' rows, as in `Ungrouped`


@dataclass(frozen=True, kw_only=True)
class LoadedSlice:
    """A slice whose rows, or whose first block, have been read."""

    slice: Slice
    procedure: Procedure[Any] | Untestable
    source_rows: int  # the rows that the source has, whether or not they were read
    rows_read: int
    row_counts: dict[str | None, RowCount] = field(default_factory=dict)  # only if the slice wants readings
    values: ValueSample | None = None  # likewise
    notes: tuple[str, ...] = ()


def load(piece: Slice, *, must_fit: bool = False) -> LoadedSlice:
    """Read the slice whole if it fits in the memory budget, and otherwise as its first block or as a sample.

    With `must_fit`, a slice that would not be read whole raises `OverBudgetError` instead.

    Categories take more memory than numbers, which shows only once the columns are read. If the budget then proves too
    small, half as many rows are tried.
    """
    source = piece.source
    most = math.inf
    while True:
        portion = portion_of(source.rows, piece.request, piece.settings, keeps_order=source.keeps_order, most=most)
        if must_fit and portion != Portion(source.rows):
            raise OverBudgetError(f"{source.subject} does not fit in the memory budget.")
        try:
            return _load_portion(piece, portion)
        except OverBudgetError:
            most = portion.rows // 2
            if most < FEWEST_ROWS:
                raise


def rows_within_budget(piece: Slice) -> tuple[pl.DataFrame, int]:
    """Return the rows that `load` would read first, and the number of rows that they stand for."""
    source = copy(piece.source)
    return _read(piece, source, portion_of(source.rows, piece.request, piece.settings, keeps_order=source.keeps_order))


def _read(piece: Slice, source: Source, portion: Portion) -> tuple[pl.DataFrame, int]:
    """Read a portion of `source`, which is a copy of the slice's, and return it with the source's number of rows."""
    if portion.blocks > 1:
        [frame] = source.read_blocks(piece.columns, portion.blocks, range(1), reading_memory(piece.settings))
        return frame, source.all_rows
    if portion.rows < source.rows:
        source.settings = source.settings.model_copy(update={"sample": portion.rows})
    frame = source.read(piece.columns)
    # Rows may have arrived since they were counted. If all were read, the frame has the later number.
    return frame, frame.height if source.rows == source.all_rows else source.all_rows


def _load_portion(piece: Slice, portion: Portion) -> LoadedSlice:
    source = copy(piece.source)  # so that a second try starts afresh
    settings = piece.settings
    notes = list[str]()
    if portion.blocks == 1 and portion.rows < source.rows:
        notes.append(
            f"A random sample of {portion.rows:,} of the {source.rows:,} rows was used, to keep to the memory "
            f"budget of {budget_of(settings) / GIGABYTE:.2g} GB, which --memory sets."
        )
    read, source_rows = _read(piece, source, portion)
    frame, sound_rows = with_sound_counts(piece, read), source_rows
    if left_out := read.height - frame.height:
        sound_rows = round(source_rows * frame.height / read.height)
        notes.append(
            f"Left out of {piece.period}: {count(left_out, 'row')} in which {settings.count} is negative, missing or "
            "not a whole number."
        )
    is_whole = portion.blocks == 1 and source.rows == source.all_rows
    if reason := why_no_blocks(piece.request, settings, keeps_order=source.keeps_order):
        # A precision of 0 asks for every row, which a table that was read whole has given.
        asks_for_blocks = getattr(settings, "precision", None) or not is_whole
        notes += settings.notes_on({"precision": reason}) if asks_for_blocks else []
    return LoadedSlice(
        slice=piece,
        procedure=_procedure(piece, source, frame, portion.blocks),
        source_rows=source_rows,
        rows_read=frame.height,
        row_counts=row_counts(piece, frame, sound_rows) if piece.wants_readings else {},
        values=_value_sample(piece, frame, sound_rows) if piece.wants_readings else None,
        notes=(*source.notes, *notes),
    )


def _value_sample(piece: Slice, frame: pl.DataFrame, source_rows: int) -> ValueSample:
    return ValueSample.of(frame, piece.request.columns, piece.settings, counts_of_rows(piece, frame), source_rows)


def _procedure(piece: Slice, source: Source, frame: pl.DataFrame, blocks: int) -> Procedure[Any] | Untestable:
    """Set up the tests of `frame`, which is the first block if there are several.

    It is a mistake to ask about a table in which nothing can be tested. In one period of many, it is a fact to record.
    """
    try:
        if blocks > 1:
            return _in_blocks(piece, source, frame, blocks)
        return piece.study(frame, piece.request, piece.settings)
    except UntestableError as error:
        if piece.period is None:
            raise
        rows = Ungrouped.of(frame, piece.settings, can_weigh=True) if frame.height else Ungrouped(frame)
        names = [name for name in piece.request.columns if rows.frame.height and name != piece.request.by]
        return Untestable(str(error), to_columns(rows.frame, names, piece.settings), rows.counts)


def _in_blocks(piece: Slice, source: Source, first_block: pl.DataFrame, blocks: int) -> BlockScreen:
    settings = piece.settings
    assert isinstance(settings, ScreenSettings)

    def varies(name: str) -> bool:
        extremes = source.extremes(name)
        return extremes is None or extremes.drop_nulls().n_unique() > 1

    memory = reading_memory(settings)
    read = partial(source.read_blocks, piece.columns, blocks, memory=memory)
    table = BlockedTable(read, source.version(), source.rows, blocks, varies, memory)
    precision = DEFAULT_PRECISION if settings.precision is None else settings.precision
    # Only a screen can pool blocks, so a single test of a large table is run as a screen of one pair.
    screen = piece.study if issubclass(piece.study, ScreenStudy) else ScreenStudy
    return BlockScreen(table, first_block, screen, piece.request, settings, precision)
