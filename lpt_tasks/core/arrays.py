"""The array types that the numerical code passes around, and its large tables."""

from __future__ import annotations

import mmap
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.floating[Any]]
type Ints = NDArray[np.integer[Any]]
type Bools = NDArray[np.bool_]

_FEWEST_MAPPED_BYTES = 12_000_000  # a matrix of at least this many bytes gets its own memory map


def stacked(rows: Sequence[NDArray[Any]]) -> Floats:
    """Stack `rows` into a single-precision matrix. `np.array` is many times slower when the rows are Boolean."""
    table = _empty(len(rows), len(rows[0]))
    for target, row in zip(table, rows, strict=True):
        target[:] = row
    return table


def _empty(rows: int, columns: int) -> Floats:
    """Return an uninitialised matrix. A large one gets its own memory map, which returns to the system when freed.

    The C library would keep freed tables of up to 32 MB on each thread's heap, which doubles the peak memory of a large
    screen.
    """
    size = np.dtype(np.float32).itemsize * rows * columns
    if size < _FEWEST_MAPPED_BYTES or not hasattr(mmap, "MADV_HUGEPAGE"):
        return np.empty((rows, columns), np.float32)
    memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    with suppress(OSError):  # the operating system may not support huge pages
        memory.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(memory, np.float32).reshape(rows, columns)
