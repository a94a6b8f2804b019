"""How a study reads its table so as to keep to the memory budget: whole, in random blocks, or as a sample."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import polars as pl

from ...core.errors import OverBudgetError
from ...core.findings import Findings
from ...engine.cost import FEWEST_ROWS, GIGABYTE, budget_of, estimate, rows_that_fit
from ...settings.analysis import StudySettings
from ...sources.held import HeldTable
from ...sources.interface import Source
from ..blocks.study import BlockedTable, BlockScreen
from ..interface import Study
from ..request import Request
from ..screen.settings import DEFAULT_PRECISION, ScreenSettings

# A block has at most `BLOCK_ROWS` rows, which give most effects to within 0.004. Screening it may take at most
# `_BLOCK_MEMORY` GB.
BLOCK_ROWS, _BLOCK_MEMORY = 250_000, 1.5
# To read a block, DuckDB may use `_READING_MEMORY` GB or the share `_READING_SHARE` of the budget, whichever is less.
_READING_MEMORY, _READING_SHARE = 0.25, 0.125
# A screen of more tests than this is not run in blocks, since their sums would take more memory than the rows.
_MOST_TESTS = 20_000


@dataclass(frozen=True)
class Portion:
    """How many `rows` are in memory at once: the whole table, one of its `blocks`, or a sample."""

    rows: int
    blocks: int = 1


def portion_of(
    rows: int, request: Request, settings: StudySettings, *, keeps_order: bool, most: float = math.inf
) -> Portion:
    """Decide whether a table with this many `rows` is read whole, in blocks, or as a sample.

    `most` is an upper limit on the rows in memory, from an earlier attempt that exceeded the budget. Blocks are read in
    several passes over the table, and would overlap unless the source `keeps_order` from one pass to the next.
    """
    fits = False
    with suppress(OverBudgetError):
        fits = estimate(request.work, rows, settings).rows <= most
    can_use_blocks = stops_early = False
    if isinstance(settings, ScreenSettings):
        can_use_blocks = settings.allows_blocks and request.work.tests <= _MOST_TESTS and keeps_order
        # With a precision, blocks can save time even on a table that fits, since not all of them need be read.
        stops_early = bool(settings.precision) and rows > 2 * BLOCK_ROWS
    if fits and not (can_use_blocks and stops_early):
        return Portion(rows)
    estimate(request.work, min(rows, FEWEST_ROWS), settings)  # refuses a budget that no sample would keep to
    memory = budget_of(settings) / GIGABYTE - _reading_memory(settings)
    if can_use_blocks:
        memory = min(memory, _BLOCK_MEMORY)
    fitting_rows = rows_that_fit(request.work, settings.model_copy(update={"memory": memory}))
    size = int(min(fitting_rows, most, rows))
    if not can_use_blocks:
        return Portion(size)
    blocks = math.ceil(rows / min(size, BLOCK_ROWS))
    return Portion(math.ceil(rows / blocks), blocks)


def within_budget[T](
    source: Source, names: Sequence[str], request: Request, settings: StudySettings, start: Callable[[pl.DataFrame], T]
) -> T | BlockScreen:
    """Return a screen in blocks, or else call `start` on the rows that fit in memory and return its result.

    If those rows are a sample, a note that says so is added to the source. Categories take more memory than numbers,
    which shows only once the columns are read. If the budget then proves too small, half as many rows are tried.
    """
    rows = source.rows
    most = math.inf
    while True:
        portion = portion_of(rows, request, settings, keeps_order=source.keeps_order, most=most)
        try:
            if portion.blocks > 1:
                assert isinstance(settings, ScreenSettings)
                return _in_blocks(source, names, request, settings, portion.blocks)
            if portion.rows < rows:
                source.settings = source.settings.model_copy(update={"sample": portion.rows})
            started = start(source.read(names))
            break
        except OverBudgetError:
            most = portion.rows // 2
            if most < FEWEST_ROWS:
                raise
    if portion.rows < rows:
        source.notes = (
            *source.notes,
            f"A random sample of {portion.rows:,} of the {rows:,} rows was used, to keep to the memory "
            f"budget of {budget_of(settings) / GIGABYTE:.2g} GB, which --memory sets.",
        )
    return started


def findings_in(frame: pl.DataFrame, study: type[Study[Any]], request: Request, settings: StudySettings) -> Findings:
    """Run a study of a table in memory, whose fits may need far more room than the table itself."""
    source = HeldTable(frame, seed=settings.seed)
    found = within_budget(source, frame.columns, request, settings, lambda rows: study(rows, request, settings)).run()
    return replace(found, notes=(*source.notes, *found.notes))


def _reading_memory(settings: StudySettings) -> float:
    return min(_READING_MEMORY, _READING_SHARE * budget_of(settings) / GIGABYTE)


def _in_blocks(
    source: Source, names: Sequence[str], request: Request, settings: ScreenSettings, blocks: int
) -> BlockScreen:
    def varies(name: str) -> bool:
        extremes = source.extremes(name)
        return extremes is None or extremes.drop_nulls().n_unique() > 1

    memory = _reading_memory(settings)
    read = partial(source.read_blocks, names, blocks, memory=memory)
    table = BlockedTable(read, source.rows, blocks, varies, memory)
    precision = DEFAULT_PRECISION if settings.precision is None else settings.precision
    return BlockScreen(table, request, settings, precision)
