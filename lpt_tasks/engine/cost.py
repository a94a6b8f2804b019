"""The memory budget, the strips of columns that keep to it, and what a job is likely to cost."""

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
FEWEST_ROWS = 1000  # the smallest sample that is worth testing in place of a whole table
_DEFAULT_SHARE = 0.6  # the default budget, as a share of the machine's memory
# Measured memory use, in bytes.
_FIXED = 4e8  # the interpreter with its libraries
_RESULT = 450  # one test's result
_FEATURES = 17  # a column's finished features, per row
_WORKING = 55  # a column while it is being fitted, per row


@dataclass(frozen=True)
class Workload:
    """How much a study will ask of its test."""

    columns: int
    tests: int
    sets: int  # the number of distinct conditioning sets
    largest_set: int
    fits: float  # for each column, how many of those sets it is adjusted for


@dataclass(frozen=True)
class CostEstimate:
    tests: int
    rows: int
    seconds: float
    gigabytes: float
    budget: float
    workers: int  # the number asked for, or fewer if the memory budget requires it
    cache: int  # bytes that may hold designs and features between batches


def strip_width(rows: int) -> int:
    """Return how many columns are fitted together.

    The number depends only on `rows`, and not on the available memory, so that no result depends on the machine.
    """
    usual = min(64, 2_500_000 // max(rows, 1))
    for_long_tables = min(10, 8_000_000 // max(rows, 1))
    return max(4, usual, for_long_tables)


def width(column: Column) -> int:
    """Return the memory that a column's features take, in multiples of a numeric column's.

    A numeric column has two features, and a category has one for each group of levels.
    """
    return max(1, min(len(column.labels or ()), MOST_GROUPS) // 2)


def estimate(work: Workload, rows: int, settings: StudySettings, widths: Sequence[int] = ()) -> CostEstimate:
    """Return the job's likely cost, or raise `OverBudgetError` if it cannot keep to its memory budget.

    If the `widths` of the columns are not yet known, all columns are assumed to be numeric.
    """
    budget = budget_of(settings)
    columns, sets = work.columns, work.sets
    total_width = sum(widths) or columns
    strip = min(strip_width(rows) + max(widths, default=1) - 1, total_width)
    design = rows * _design_bytes(work.largest_set)
    # With one conditioning set, all workers share one design. With several, each worker holds its own.
    held = _FIXED + 8 * rows * columns + _RESULT * work.tests + design * (sets == 1)
    each_worker = rows * strip * (_WORKING + 2 * _FEATURES) + design * (sets > 1)
    if held + each_worker > budget:
        raise OverBudgetError(
            f"This job needs about {(held + each_worker) / GIGABYTE:.2g} GB for {rows:,} rows of {columns:,} columns, "
            f"and the memory budget is {budget / GIGABYTE:.2g} GB; name fewer columns, or raise --memory."
        )
    workers_that_fit = int((budget - held) // max(each_worker, 1))
    workers = min(settings.workers or cores(), workers_that_fit)
    spare = budget - held - workers * each_worker
    cache = min(spare, rows * total_width * _FEATURES * 2 + 2 * design) + design * (sets == 1)
    cached_width = max(total_width - 2 * workers * strip, 0)  # each worker already holds two strips
    used = held + workers * each_worker + min(spare, rows * cached_width * _FEATURES)

    cost = chosen_test(settings).cost(rows, settings)
    seconds = sets * cost.given + total_width * work.fits * cost.column
    seconds += work.tests * (cost.pair + cost.permutes * settings.permutations * cost.permutation)
    seconds /= min(workers, cores())
    return CostEstimate(work.tests, rows, seconds, used / GIGABYTE, budget / GIGABYTE, workers, int(cache))


def budget_of(settings: StudySettings) -> float:
    """Return the memory budget in bytes."""
    return settings.memory * GIGABYTE if settings.memory else _DEFAULT_SHARE * _machine_memory()


def rows_that_fit(work: Workload, settings: StudySettings, widths: Sequence[int] = ()) -> int:
    """Return the most rows that keep to the memory budget, to two significant digits.

    Raises `OverBudgetError` if even `FEWEST_ROWS` do not.
    """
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
    """Return a design's bytes per row: the row's bin and neighbours, and four bytes for each basis function."""
    return 150 + (given > 0) * 4 * min(130 + 35 * given, 900)


def _machine_memory() -> float:
    """The machine's memory, or the container's limit if that is lower."""
    total = float(psutil.virtual_memory().total)
    try:
        with open("/sys/fs/cgroup/memory.max") as limit:  # noqa: PTH123
            return min(total, float(limit.read()))
    except OSError, ValueError:  # no container, or no limit
        return total
