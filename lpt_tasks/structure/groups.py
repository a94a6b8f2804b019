"""Sums over groups of rows, for many features at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import kernel

# Each group has this many partial sums, which consecutive rows use in turn. With a single sum, the processor would have
# to wait for each addition to finish before starting the next.
_LANES = 4
# Partial sums are used only if the groups average more than this many rows.
_ROWS_FOR_LANES = 50


@kernel
def group_sums(values: Floats, chosen: Ints, codes: Ints, groups: int, power: int = 1) -> Floats:
    """For each of the `chosen` rows of `values`, the sum in each group of its values to the `power` 1 or 2."""
    lanes = _LANES if _ROWS_FOR_LANES * groups < len(codes) else 1
    sums = np.zeros((len(chosen), groups))
    partial = np.empty(groups * lanes)
    for k in range(len(chosen)):
        row = values[chosen[k]]
        partial[:] = 0
        for i in range(len(codes)):
            lane = i & (lanes - 1)  # i modulo lanes, which is a power of two
            partial[np.uint64(codes[i] * lanes + lane)] += row[i] if power == 1 else row[i] * row[i]
        for slot in range(len(partial)):
            sums[k, slot // lanes] += partial[slot]
    return sums


def group_sizes(masks: Sequence[Floats], codes: Ints, groups: int) -> Floats:
    """For each mask, count its rows in each group. Most masks are the same array, which is counted only once."""
    distinct = {id(mask): mask for mask in masks}
    only_row = np.zeros(1, np.int64)
    sizes = {key: group_sums(mask[None], only_row, codes, groups)[0] for key, mask in distinct.items()}
    return np.array([sizes[id(mask)] for mask in masks])
