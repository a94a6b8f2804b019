"""Hashes of rows, which tell them apart by their values and not by their places."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Ints
from .typed import Column


def hashes(column: Column, salt: int) -> NDArray[np.uint64]:
    """Hash each value to 64 bits. A different `salt` for each column lets the hashes be summed into a row's hash."""
    # Equal values must have equal bits. So every NaN becomes infinity, and adding 0.0 turns -0.0 into 0.0.
    bits = np.where(np.isnan(column.values), np.inf, column.values + 0.0).view(np.uint64)
    bits = bits + np.uint64(salt)
    for _ in range(2):  # as SplitMix64 mixes
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray(bits ^ (bits >> np.uint64(31)))


def order_by_content(columns: Mapping[str, Column]) -> Ints:
    """Order the rows by a hash of their values, so that a seeded sample is the same however the rows were sorted."""
    row_hashes = sum(hashes(columns[name], salt) for salt, name in enumerate(sorted(columns)))
    return np.argsort(row_hashes, kind="stable").astype(np.int32)
