"""The memory budget, the blocks of columns that keep to it, and what a job is likely to cost."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

import psutil

from ..columns.typed import Column
from ..errors import InputError
from ..limits import FINE_BASIS_ROWS, MOST_GROUPS
from ..settings.analysis import SkeletonSettings, StudySettings
from .request import Request

GIGABYTE = 1e9
_DEFAULT_SHARE = 0.6  # of the machine's memory
# Bytes, as measured: the interpreter with its libraries; a result; and for each row, one column's finished features,
# one column while it is being fitted, and the larger basis that a rough column calls for.
_FIXED, _RESULT, _FEATURES, _WORKING, _FINE_BASIS = 4e8, 450, 17, 55, 3000
# Seconds on one core, as measured: for each row, one Z, one column, one pair and one permutation; and fixed costs.
_ROW_Z, _ROW_COLUMN, _ROW_PAIR, _ROW_PERMUTATION = 1.5e-6, 1.3e-7, 3e-10, 2e-9
_EACH_Z, _EACH_COLUMN, _EACH_PAIR = 3e-3, 1e-3, 1e-5
# A skeleton fits each column about this many times, for each column that there is, if the graph is sparse.
_SKELETON_FITS = 2.5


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


def estimate(request: Request, rows: int, settings: StudySettings, widths: Sequence[int] = ()) -> Estimate:
    """The likely cost, or an `InputError` if the job cannot keep to its memory budget.

    Until the `widths` of the columns are known, all are taken for numbers.
    """
    budget = settings.memory * GIGABYTE if settings.memory else _DEFAULT_SHARE * _machine_memory()
    columns = len(request.columns)
    wide = sum(widths) or columns
    block = min(block_size(rows) + max(widths, default=1) - 1, wide)
    sets = len({given for *_, given in request.triples}) if request.triples else 1
    fits = min(wide * sets, 2 * request.tests)
    if isinstance(settings, SkeletonSettings):
        repeats = 1 + settings.subsamples / 2
        sets, fits = int(5 * columns * repeats), int(_SKELETON_FITS * columns**2 * repeats)
    design = rows * _design_bytes(_largest_given(request, settings), rows)
    held = _FIXED + 8 * rows * columns + _RESULT * request.tests + design * (sets == 1)
    each_worker = rows * block * (_WORKING + 2 * _FEATURES) + design * (sets > 1)
    if held + each_worker > budget:
        raise InputError(
            f"This job needs about {(held + each_worker) / GIGABYTE:.2g} GB for {rows:,} rows of {columns:,} columns, "
            f"and the memory budget is {budget / GIGABYTE:.2g} GB; take a --sample, name fewer columns, "
            "or raise --memory."
        )
    workers = min(settings.workers or _cores(), int((budget - held) // each_worker))
    spare = budget - held - workers * each_worker
    cache = min(spare, rows * wide * _FEATURES * 2 + 2 * design) + design * (sets == 1)
    seconds = sets * (_EACH_Z + rows * _ROW_Z) + request.tests * (_EACH_PAIR + rows * _ROW_PAIR)
    if settings.statistic == "auto":
        seconds += fits * (_EACH_COLUMN + rows * _ROW_COLUMN)
    if settings.statistic != "auto" or settings.method == "monte-carlo":
        seconds += request.tests * rows * settings.permutations * _ROW_PERMUTATION
    used = held + workers * each_worker + min(spare, rows * max(wide - 2 * workers * block, 0) * _FEATURES)
    seconds /= min(workers, _cores())
    return Estimate(request.tests, rows, seconds, used / GIGABYTE, budget / GIGABYTE, workers, int(cache))


def _largest_given(request: Request, settings: StudySettings) -> int:
    if isinstance(settings, SkeletonSettings):
        return min(len(request.columns) - 2, 5 if settings.max_depth is None else settings.max_depth)
    return max((len(given) for *_, given in request.triples or ()), default=len(request.given))


def _design_bytes(given: int, rows: int) -> int:
    """For each row: its bin and neighbours, and four bytes for each function of the basis."""
    return 150 + (given > 0) * (4 * min(130 + 35 * given, 900) + _FINE_BASIS * (rows <= FINE_BASIS_ROWS))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _machine_memory() -> float:
    """The machine's memory, or the container's limit if that is lower."""
    total = float(psutil.virtual_memory().total)
    try:
        with open("/sys/fs/cgroup/memory.max") as limit:  # noqa: PTH123
            return min(total, float(limit.read()))
    except (OSError, ValueError):  # no container, or no limit
        return total
