"""A screen in blocks: read the first block, read more in rounds until no test needs more rows, and pool the results."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from ...citests.default.null.interface import DIRECTIONS
from ...columns.convert import to_columns
from ...columns.typed import Column
from ...core.findings import Findings
from ...core.results import Triple
from ...core.threads import cores
from ...engine.batches import Batch
from ...engine.cost import GIGABYTE, budget_of, estimate
from ..interface import Procedure, Rounds
from ..request import Request
from ..screen.settings import ScreenSettings
from ..screen.study import ScreenEvidence, ScreenStudy
from ..table import Table
from . import stopping
from .pooling import pooled
from .workspace import (
    RAW,
    TEST,
    BlockBatch,
    BlockWorkspace,
    ReadBlocks,
    buckets_of,
    count_unusual_rows,
    pack_blocks,
    screen_block,
)

# A round is cut into about `_BATCHES` batches, of at most `_MOST_BLOCKS` blocks each. Each batch costs one pass over
# the table.
_BATCHES, _MOST_BLOCKS = 8, 32
# A column may be a cluster key if it has at least `_MANY_VALUES` distinct values in a block, and at least the share
# `_REPEATS` of its rows repeat a value. Besides the declared or detected keys, at most `_MOST_GUESSES` columns are
# used.
_MANY_VALUES, _REPEATS, _MOST_GUESSES = 200, 0.005, 4
# A column is plotted only if at least this many rows of the first block differ from its median value.
_VISIBLE = 30


@dataclass(frozen=True)
class BlockedTable:
    """A table whose rows are dealt at random into blocks."""

    read: ReadBlocks
    version: str  # tells the table from earlier versions of it, whose saved blocks must not be resumed
    rows: int
    blocks: int
    varies: Callable[[str], bool]  # whether a column may have two values somewhere in the table
    reading_memory: float = 0  # the GB that a call of `read` needs in addition to the block itself


@dataclass(frozen=True)
class PooledEvidence:
    tests: pl.DataFrame
    blocks: int  # how many blocks were read


class BlockScreen(Procedure[PooledEvidence]):
    """A screen that reads its table in blocks. The first block gives the columns' types, the notes and the plots."""

    def __init__(
        self,
        table: BlockedTable,
        frame: pl.DataFrame,
        screen: type[ScreenStudy],
        request: Request,
        settings: ScreenSettings,
        precision: float,
    ) -> None:
        """`frame` is the first block, and `screen` is the study that turns the pooled tests into findings."""
        self._table = table
        self._settings = settings
        self._precision = precision
        # A given column that is constant in one block may vary in another, so no block may skip it.
        given = to_columns(frame, request.given, settings, named=request.named)
        usable = {name for name, column in given.items() if column.skip in (None, "constant")}
        request = replace(request, named=request.named | usable)
        self._first = first = screen(frame, request, settings)
        self.table = first.table
        self._keys = _possible_keys(frame, first.table)
        first.use_buckets(buckets_of(frame, self._keys))
        budget = budget_of(settings) / GIGABYTE
        one_worker = settings.model_copy(update={"workers": 1})
        cost = estimate(request.work, frame.height, one_worker, first.table.widths)
        worker_memory = cost.gigabytes + table.reading_memory
        workers = max(1, min(settings.workers or cores(), int(budget / worker_memory)))
        identity = hashlib.sha256(
            ascii((first.workspace.fingerprint(), table.version, table.rows, table.blocks)).encode()
        )
        one_worker = one_worker.model_copy(update={"memory": max(budget / workers, worker_memory)})
        self.workspace = BlockWorkspace(table.read, request, one_worker, self._keys, workers, identity.hexdigest())

    @property
    def tested_columns(self) -> Mapping[str, Column]:
        return self._first.tested_columns

    def rounds(self) -> Rounds[PooledEvidence]:
        """Ask for more blocks until no test needs them, and return the pooled tests."""
        results = [pack_blocks([screen_block(self._first, 0)])]
        done = 1
        while True:
            tests = pooled(results, self._keys, DIRECTIONS[self._settings.alternative])
            batches = self._next_batches(tests, done)
            if not batches:
                return PooledEvidence(tests, done)
            finished = yield batches
            results += [result for result in finished if result.height]
            done = batches[-1].numbers.stop

    def work_of(self, batches: Sequence[Batch]) -> list[float]:
        return [float(batch.size) for batch in batches]

    def rehearse(self) -> list[Batch]:
        """Return no batches, since the blocks to be read depend on the results of earlier rounds."""
        return []

    def _next_batches(self, tests: pl.DataFrame, done: int) -> list[BlockBatch]:
        """Return the batches of the next round, after `done` blocks. An empty list ends the screen."""
        blocks = self._table.blocks
        if self._precision == 0:
            return _batches_of(range(done, blocks), tests.height)
        # A column was constant in the blocks so far but may vary in the table, so look for its other values.
        still_constant = self._rare_columns - {*tests["x"], *tests["y"]}
        if still_constant and pl.select(stopping.could_be_enough(pl.lit(0), done, blocks)).item():
            return _batches_of(stopping.next_round(2 * done, done, blocks), tests.height)
        constant = [*self._constant_columns]
        has_a_constant = pl.col("x").is_in(constant) | pl.col("y").is_in(constant)
        needs = tests.with_columns(needed=stopping.blocks_needed(self._precision, done, blocks))
        unsettled = needs.filter(pl.col("needed") > done, ~has_a_constant)
        if unsettled.is_empty():
            return []
        numbers = stopping.next_round(max(unsettled["needed"]), done, blocks)
        triples = {(x, y, tuple(given)) for x, y, given in unsettled["x", "y", "given"].rows()}
        return _batches_of(numbers, unsettled.height, only=sorted(triples))

    @cached_property
    def _may_vary(self) -> dict[str, bool]:
        """For each column with at most one value in the first block, whether it may have two in the whole table."""
        typed = self._first.table.typed
        return {name: self._table.varies(name) for name, each in typed.items() if each.skip in ("constant", "empty")}

    @property
    def _rare_columns(self) -> set[str]:
        """The columns to be tested that have at most one value in the first block, but may vary in the table."""
        requested = self._first.requested
        return {name for name, varies in self._may_vary.items() if varies} & {*requested.x, *requested.y}

    @property
    def _constant_columns(self) -> set[str]:
        """The columns that have at most one value in the whole table, so that more blocks cannot help their tests."""
        return {name for name, varies in self._may_vary.items() if not varies}

    def findings(self, evidence: PooledEvidence, *, plots: bool) -> Findings:
        first = self._first
        table = self._table
        tests = evidence.tests
        tested = {*tests["x"], *tests["y"]}
        # A column that the first block skipped may have been tested in a later one.
        skipped = {name: reason for name, reason in first.table.skipped.items() if name not in tested}
        first.table = replace(first.table, skipped=skipped)
        seen = {name for name, column in first.table.columns.items() if count_unusual_rows(column) >= _VISIBLE}
        raw = tests.select(*TEST, *(pl.col(alias).alias(name) for name, alias in RAW.items()))
        # Each block has already put its naive result in the raw columns, where it had one.
        raw = raw.with_columns(naive_effect=None, naive_p_value=None, naive_shape=None).cast({pl.Null: pl.Float64})
        # The levels in `cells` are codes of the block that they came from, and the monitor reads those of the first.
        no_cells = pl.col("cells").list.head(0)
        tests = tests.with_columns(cells=pl.when(pl.col("block") == 0).then("cells").otherwise(no_cells))
        given = {name for names in tests["given"] for name in names}
        results = ScreenEvidence(tests, raw, self._settings.max_permutations, with_gaps=given, unseen=tested - seen)
        found = first.findings(results, plots=plots)
        rows = table.rows if evidence.blocks == table.blocks else first.workspace.rows * evidence.blocks
        return replace(found, notes=(self._note(tests, rows), *found.notes), rows_read=rows)

    def _note(self, tests: pl.DataFrame, rows: int) -> str:
        """Say how many rows were read, and how many effects fall short of the precision that was asked for."""
        all_rows, precision = self._table.rows, self._precision
        if precision == 0:
            return f"All {rows:,} rows were read, in {self._table.blocks:,} random blocks."
        read = f"{rows:,} of the {all_rows:,} rows were read, in random blocks"
        read += "." if tests["blocks"].n_unique() == 1 else ", and each test took as many as it needed."
        imprecise = tests.filter(stopping.is_imprecise(precision)).height
        if not imprecise:
            return f"{read} That gives every effect to within {precision:g}; --precision 0 uses every row."
        why = "the table has no more rows" if rows == all_rows else "more rows would hardly help"
        return (
            f"{read} Of the {tests.height:,} effects, {imprecise:,} could not be measured to within {precision:g}, "
            f"since {why}; their intervals say how well they are known. --precision 0 uses every row."
        )


def _batches_of(numbers: range, tests: int, only: Sequence[Triple] | None = None) -> list[BlockBatch]:
    """Cut the blocks with these `numbers` into batches."""
    size = max(1, min(_MOST_BLOCKS, math.ceil(len(numbers) / _BATCHES)))
    return [BlockBatch(numbers[start : start + size], tests, only) for start in range(0, len(numbers), size)]


def _possible_keys(frame: pl.DataFrame, table: Table) -> list[str]:
    """Return the columns that may be cluster keys, whose equal values would make rows of different blocks dependent.

    A key with a hundred rows for each value in the table repeats only a few values within one block. So any column of
    integers or text with many values and some repeats is a candidate.
    """
    dependence = table.dependence
    known = dependence.declared.keys if dependence.declared else dependence.candidates
    names = [key.name for key in known if key.name in frame.columns and key.codes.max() + 1 >= _MANY_VALUES]
    distinct_values = {}
    for column in frame:
        could_be_key = column.dtype.is_integer() or column.dtype == pl.String
        if could_be_key and column.name not in names:
            distinct_values[column.name] = column.n_unique()
    most_values = (1 - _REPEATS) * frame.height
    guesses = [name for name, count in distinct_values.items() if _MANY_VALUES <= count <= most_values]
    guesses.sort(key=lambda name: -distinct_values[name])
    return [*names, *guesses[:_MOST_GUESSES]]
