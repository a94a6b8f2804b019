"""How a study reads its table so as to keep to the memory budget: whole, in random blocks, or as a sample."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

from ...core.errors import OverBudgetError
from ...engine.cost import FEWEST_ROWS, GIGABYTE, budget_of, estimate, rows_that_fit
from ...settings.analysis import StudySettings
from ..request import Request
from ..screen.settings import ScreenSettings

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

    `most` is an upper limit on the rows in memory, from an earlier attempt that exceeded the budget.
    """
    fits = False
    with suppress(OverBudgetError):
        fits = estimate(request.work, rows, settings).rows <= most
    can_use_blocks = why_no_blocks(request, settings, keeps_order=keeps_order) is None
    # With a precision, blocks can save time even on a table that fits, since not all of them need be read.
    stops_early = bool(getattr(settings, "precision", None)) and rows > 2 * BLOCK_ROWS
    if fits and not (can_use_blocks and stops_early):
        return Portion(rows)
    estimate(request.work, min(rows, FEWEST_ROWS), settings)  # refuses a budget that no sample would keep to
    memory = budget_of(settings) / GIGABYTE - reading_memory(settings)
    if can_use_blocks:
        memory = min(memory, _BLOCK_MEMORY)
    fitting_rows = FEWEST_ROWS  # these fit in the budget, if with no room to spare for reading
    with suppress(OverBudgetError):
        fitting_rows = rows_that_fit(request.work, settings.model_copy(update={"memory": memory}))
    size = int(min(fitting_rows, most, rows))
    if not can_use_blocks:
        return Portion(size)
    blocks = math.ceil(rows / min(size, BLOCK_ROWS))
    return Portion(math.ceil(rows / blocks), blocks)


def why_no_blocks(request: Request, settings: StudySettings, *, keeps_order: bool) -> str | None:
    """Say why the tests cannot be run in blocks of rows, or return None if they can.

    Blocks are read in several passes over the table, and would overlap unless the source `keeps_order` between them.
    """
    obstacles = {
        "only tests of single pairs can be run in blocks": not isinstance(settings, ScreenSettings),
        "a named statistic cannot be run in blocks": settings.statistic != "auto",
        "a grouped table cannot be read in blocks": settings.count is not None,
        "bins that are given for each row cannot be split into blocks": not isinstance(settings.binning, str),
        f"over {_MOST_TESTS:,} tests cannot be run in blocks": request.work.tests > _MOST_TESTS,
        "these rows cannot be read in blocks from this source": not keeps_order,
    }
    return next((reason for reason, applies in obstacles.items() if applies), None)


def reading_memory(settings: StudySettings) -> float:
    """The GB that DuckDB may use to read a block."""
    return min(_READING_MEMORY, _READING_SHARE * budget_of(settings) / GIGABYTE)
