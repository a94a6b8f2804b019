"""The memory budget, the blocks of columns that keep to it, and what a job is likely to cost."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import psutil

from ..citests.choose import chosen_test
from ..columns.typed import Column
from ..core.errors import OverBudgetError
from ..core.limits import MOST_GROUPS
from ..core.threads import cores
from ..settings.analysis import StudySettings

GIGABYTE = 1e9
FEWEST_ROWS = 1000  # that are worth taking in place of a whole table
_DEFAULT_SHARE = 0.6  # of the machine's memory
# Bytes, as measured: the interpreter with its libraries; a result; and for each row, one column's finished features,
# and one column while it is being fitted.
_FIXED, _RESULT, _FEATURES, _WORKING = 4e8, 450, 17, 55


@dataclass(frozen=True)
class Workload:
    """How much a study will ask of its test."""

    columns: int
    tests: int
    sets: int  # of given columns
    largest_set: int
    fits: float  # for each column, how many of those sets it is adjusted for


@dataclass(frozen=True)
class Estimate:
    tests: int
    rows: int
    seconds: float
    gigabytes: float
    budget: float
    workers: int  # as many as were asked for, or as fit
    cache: int  # bytes that may hold designs and features between batches


def block_size(rows: int) -> int:
    """Columns that are fitted together. It depends on the rows alone, so that no result depends on the machine."""
    return max(4, min(64, 2_500_000 // max(rows, 1)), min(10, 8_000_000 // max(rows, 1)))


def width(column: Column) -> int:
    """How many numbers take as much room as this column. A number has two features, and a category one a group."""
    return max(1, min(len(column.labels or ()), MOST_GROUPS) // 2)


def estimate(work: Workload, rows: int, settings: StudySettings, widths: Sequence[int] = ()) -> Estimate:
    """The likely cost, or an `OverBudgetError` if the job cannot keep to its memory budget.

    Until the `widths` of the columns are known, all are taken for numbers.
    """
    budget = budget_of(settings)
    columns, sets = work.columns, work.sets
    wide = sum(widths) or columns
    block = min(block_size(rows) + max(widths, default=1) - 1, wide)
    design = rows * _design_bytes(work.largest_set)
    held = _FIXED + 8 * rows * columns + _RESULT * work.tests + design * (sets == 1)
    each_worker = rows * block * (_WORKING + 2 * _FEATURES) + design * (sets > 1)
    if held + each_worker > budget:
        raise OverBudgetError(
            f"This job needs about {(held + each_worker) / GIGABYTE:.2g} GB for {rows:,} rows of {columns:,} columns, "
            f"and the memory budget is {budget / GIGABYTE:.2g} GB; name fewer columns, or raise --memory."
        )
    workers = min(settings.workers or cores(), int((budget - held) // each_worker))
    spare = budget - held - workers * each_worker
    cache = min(spare, rows * wide * _FEATURES * 2 + 2 * design) + design * (sets == 1)
    cost = chosen_test(settings).cost(rows, settings)
    seconds = sets * cost.given + wide * work.fits * cost.column
    seconds += work.tests * (cost.pair + cost.permutes * settings.permutations * cost.permutation)
    used = held + workers * each_worker + min(spare, rows * max(wide - 2 * workers * block, 0) * _FEATURES)
    seconds /= min(workers, cores())
    return Estimate(work.tests, rows, seconds, used / GIGABYTE, budget / GIGABYTE, workers, int(cache))


def budget_of(settings: StudySettings) -> float:
    """In bytes."""
    return settings.memory * GIGABYTE if settings.memory else _DEFAULT_SHARE * _machine_memory()


def rows_that_fit(work: Workload, settings: StudySettings, widths: Sequence[int] = ()) -> int:
    """The most rows, to two digits, that keep to the memory budget. If too few do, an `OverBudgetError`."""
    estimate(work, FEWEST_ROWS, settings, widths)
    sizes: list[int] = [digits * 10**power for power in range(2, 10) for digits in range(10, 100)]

    def is_too_many(rows: int) -> bool:
        try:
            estimate(work, rows, settings, widths)
        except OverBudgetError:
            return True
        return False

    return sizes[bisect_left(sizes, True, key=is_too_many) - 1]


def _design_bytes(given: int) -> int:
    """For each row: its bin and neighbours, and four bytes for each function of the basis."""
    return 150 + (given > 0) * 4 * min(130 + 35 * given, 900)


def _machine_memory() -> float:
    """The machine's memory, or the container's limit if that is lower."""
    total = float(psutil.virtual_memory().total)
    try:
        with open("/sys/fs/cgroup/memory.max") as limit:  # noqa: PTH123
            return min(total, float(limit.read()))
    except (OSError, ValueError):  # no container, or no limit
        return total
