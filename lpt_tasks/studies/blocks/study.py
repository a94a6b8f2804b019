"""A screen in blocks: read the first block, read more in rounds until no test needs more rows, and pool the results."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from ...citests.default.null.interface import DIRECTIONS
from ...columns.convert import to_columns
from ...core.results import Findings
from ...core.threads import cores, in_threads
from ...engine.batches import Batch
from ...engine.cost import GIGABYTE, budget_of, estimate
from ...engine.deadline import Deadline
from ...monitor.readings import ROWS
from ..request import Request
from ..screen.settings import ScreenSettings
from ..screen.study import ScreenStudy, Tests
from ..table import Table
from . import stopping
from .pooling import pooled
from .workspace import RAW, TEST, Blocks, BlockWorkspace, Read, buckets_of, screened, summed, unusual_rows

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
class Dealt:
    """A table whose rows are dealt at random into blocks."""

    read: Read
    rows: int
    blocks: int
    varies: Callable[[str], bool]  # whether a column may have two values somewhere in the table
    reading_memory: float = 0  # the GB that a call of `read` needs in addition to the block itself


@dataclass(frozen=True)
class Pooled:
    tests: pl.DataFrame
    blocks: int  # how many blocks were read


class BlockScreen:
    """A screen that reads its table in blocks, and is used like a `Study`.

    The first block gives the columns' types, the notes and the plots.
    """

    deadline = Deadline(None)

    def __init__(self, table: Dealt, request: Request, settings: ScreenSettings, precision: float) -> None:
        self._table, self._settings, self._precision = table, settings, precision
        [frame] = table.read(range(1))
        # A given column that is constant in one block may vary in another, so no block may skip it.
        given = to_columns(frame, request.given, settings, named=request.named)
        usable = {name for name, column in given.items() if column.skip in (None, "constant")}
        request = replace(request, named=request.named | usable)
        self._first = first = ScreenStudy(frame, request, settings)
        self._keys = _keys(frame, first.table)
        first.use_buckets(buckets_of(frame, self._keys))
        budget, one_worker = budget_of(settings) / GIGABYTE, settings.model_copy(update={"workers": 1})
        worker_memory = (
            estimate(request.work, frame.height, one_worker, first.table.widths).gigabytes + table.reading_memory
        )
        workers = max(1, min(settings.workers or cores(), int(budget / worker_memory)))
        identity = hashlib.sha256(ascii((first.workspace.fingerprint(), table.rows, table.blocks)).encode())
        one_worker = one_worker.model_copy(update={"memory": max(budget / workers, worker_memory)})
        self.workspace = BlockWorkspace(table.read, request, one_worker, self._keys, workers, identity.hexdigest())

    def gather(self, run: Callable[[Sequence[Batch]], list[pl.DataFrame]]) -> Pooled:
        """Pass each round's batches to `run` until no test needs more blocks, and return the pooled tests."""
        results, done = [summed([screened(self._first, 0)])], 1
        while True:
            tests = pooled(results, self._keys, DIRECTIONS[self._settings.alternative])
            if not (batches := self._next(tests, done)):
                return Pooled(tests, done)
            results += [result for result in run(batches) if result.height]
            done = batches[-1].numbers.stop

    def run(self, *, plots: bool = False, monitored: bool = False) -> Findings:
        """Run the whole screen in threads of this process."""
        evidence = self.gather(lambda batches: in_threads(self.workspace.run, batches, self.workspace.workers))
        return self.findings(evidence, plots=plots, monitored=monitored)

    def work_of(self, batches: Sequence[Batch]) -> list[float]:
        return [float(batch.size) for batch in batches]

    def rehearse(self) -> list[Batch]:
        """Return no batches, since the blocks to be read depend on the results of earlier rounds."""
        return []

    def _next(self, tests: pl.DataFrame, done: int) -> list[Blocks]:
        """Return the batches of the next round, after `done` blocks. An empty list ends the screen."""
        blocks, only, count = self._table.blocks, None, tests.height
        if self._precision == 0:
            numbers = range(done, blocks)
        elif (
            self._rare - {*tests["x"], *tests["y"]}
            and pl.select(stopping.could_be_enough(pl.lit(0), done, blocks)).item()
        ):
            # A column was constant in the blocks so far but may vary in the table, so look for its other values.
            numbers = stopping.next_round(2 * done, done, blocks)
        else:
            is_fixed = pl.col("x").is_in([*self._fixed]) | pl.col("y").is_in([*self._fixed])
            needs = tests.with_columns(needed=stopping.blocks_needed(self._precision, done, blocks))
            if (unsettled := needs.filter(pl.col("needed") > done, ~is_fixed)).is_empty():
                return []
            numbers = stopping.next_round(max(unsettled["needed"]), done, blocks)
            only = sorted({(x, y, tuple(given)) for x, y, given in unsettled["x", "y", "given"].rows()})
            count = unsettled.height
        size = max(1, min(_MOST_BLOCKS, math.ceil(len(numbers) / _BATCHES)))
        return [Blocks(numbers[start : start + size], count, only) for start in range(0, len(numbers), size)]

    @cached_property
    def _uniform(self) -> dict[str, bool]:
        """For each column with at most one value in the first block, whether it may have two in the whole table."""
        typed = self._first.table.typed
        return {name: self._table.varies(name) for name, each in typed.items() if each.skip in ("constant", "empty")}

    @property
    def _rare(self) -> set[str]:
        """The columns to be tested that have at most one value in the first block, but may vary in the table."""
        return {name for name, varies in self._uniform.items() if varies} & {*self._first.asked.x, *self._first.asked.y}

    @property
    def _fixed(self) -> set[str]:
        """The columns that have at most one value in the whole table, so that more blocks cannot help their tests."""
        return {name for name, varies in self._uniform.items() if not varies}

    def findings(self, evidence: Pooled, *, plots: bool = False, monitored: bool = False) -> Findings:
        first, tests, table = self._first, evidence.tests, self._table
        tested = {*tests["x"], *tests["y"]}
        first.table = replace(first.table, skipped={k: v for k, v in first.table.skipped.items() if k not in tested})
        seen = {name for name, column in first.table.columns.items() if unusual_rows(column) >= _VISIBLE}
        raw = tests.select(*TEST, *(pl.col(alias).alias(name) for name, alias in RAW.items()))
        raw = raw.with_columns(naive_effect=None, naive_p_value=None, naive_shape=None).cast({pl.Null: pl.Float64})
        # The levels in `cells` are codes of the block that they came from, and the monitor reads those of the first.
        tests = tests.with_columns(
            cells=pl.when(pl.col("block") == 0).then("cells").otherwise(pl.col("cells").list.head(0))
        )
        given = {name for names in tests["given"] for name in names}
        results = Tests(tests, raw, self._settings.max_permutations, with_gaps=given, unseen=tested - seen)
        found = first.findings(results, plots=plots, monitored=monitored)
        rows = table.rows if evidence.blocks == table.blocks else first.workspace.rows * evidence.blocks
        readings = found.readings
        if readings is not None:
            whole = (pl.col("value") * table.rows / first.workspace.rows).round()
            readings = readings.with_columns(value=pl.when(pl.col("part") == ROWS).then(whole).otherwise("value"))
        return replace(found, notes=(self._note(tests, rows), *found.notes), readings=readings, rows_read=rows)

    def _note(self, tests: pl.DataFrame, rows: int) -> str:
        """Say how many rows were read, and how many effects fall short of the precision that was asked for."""
        all_rows, precision = self._table.rows, self._precision
        if precision == 0:
            return f"All {rows:,} rows were read, in {self._table.blocks:,} random blocks."
        read = f"{rows:,} of the {all_rows:,} rows were read, in random blocks"
        read += "." if tests["blocks"].n_unique() == 1 else ", and each test took as many as it needed."
        if not (vague := tests.filter(stopping.is_imprecise(precision)).height):
            return f"{read} That gives every effect to within {precision:g}; --precision 0 uses every row."
        why = "the table has no more rows" if rows == all_rows else "more rows would hardly help"
        return (
            f"{read} Of the {tests.height:,} effects, {vague:,} could not be measured to within {precision:g}, since "
            f"{why}; their intervals say how well they are known. --precision 0 uses every row."
        )


def _keys(frame: pl.DataFrame, table: Table) -> list[str]:
    """Return the columns that may be cluster keys, whose equal values would make rows of different blocks dependent.

    A key with a hundred rows for each value in the table repeats only a few values within one block. So any column of
    integers or text with many values and some repeats is a candidate.
    """
    dependence = table.dependence
    known = dependence.declared.keys if dependence.declared else dependence.candidates
    names = [key.name for key in known if key.name in frame.columns and key.codes.max() + 1 >= _MANY_VALUES]
    others = (each for each in frame if each.name not in names and (each.dtype.is_integer() or each.dtype == pl.String))
    values = {each.name: each.n_unique() for each in others}
    guesses = [name for name, count in values.items() if _MANY_VALUES <= count <= (1 - _REPEATS) * frame.height]
    return [*names, *sorted(guesses, key=lambda name: -values[name])[:_MOST_GUESSES]]
