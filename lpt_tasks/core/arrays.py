"""The array types that the numerical code passes around, and its large tables."""

from __future__ import annotations

import mmap
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

_OWN_MEMORY = 12_000_000  # bytes


def stacked(rows: Sequence[NDArray[Any]]) -> Floats:
    """In single precision. `np.array` is many times slower at this when the rows are flags."""
    table = _empty(len(rows), len(rows[0]))
    for target, row in zip(table, rows, strict=True):
        target[:] = row
    return table


def _empty(rows: int, columns: int) -> Floats:
    """A large table gets memory of its own, which goes back to the system with it.

    The C library would keep tables of up to 32 MB on each thread's heap, which doubles the peak of a large screen.
    """
    size = 4 * rows * columns
    if size < _OWN_MEMORY or not hasattr(mmap, "MADV_HUGEPAGE"):
        return np.empty((rows, columns), np.float32)
    memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    with suppress(OSError):  # the kernel has no huge pages
        memory.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(memory, np.float32).reshape(rows, columns)
