"""Names for the array types that the numerical code passes around."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def stacked(rows: Sequence[NDArray[Any]]) -> Floats:
    """In single precision. `np.array` is many times slower at this when the rows are flags."""
    table = np.empty((len(rows), len(rows[0])), np.float32)
    for target, row in zip(table, rows, strict=True):
        target[:] = row
    return table
