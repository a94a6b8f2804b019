"""Permutations ("orders") of the rows within bins, as arrays of shape (bins, rows, orders).

Orders are the last axis, so that every loop over them is long and regular, however small the bins are.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..core.arrays import Ints
from ..core.jit import kernel

# Shuffling by insertion takes size² / 2 steps, but each step handles 32 or more orders at once. For bins larger than
# this, Fisher–Yates is quicker.
LARGEST_INSERTED = 128
# One 56-bit random number chooses several ranks, as long as they have at most this many joint outcomes. The outcomes
# are then uniform to within 2⁻³².
OUTCOMES_PER_DRAW = 2**24


@kernel
def draw(key: np.uint64, index: int) -> np.uint64:
    """Output number `index` of the SplitMix64 generator (Steele, Lea and Flood) that starts at `key`."""
    bits = key + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _insert(orders: Ints, key: np.uint64) -> None:
    """Fill `orders` with random permutations, by insertion.

    Row i gets a uniform rank among the first i + 1 rows, and the earlier rows at or above that rank move up by one.
    """
    bins, size, count = orders.shape
    fractions = np.empty(count, np.uint64)
    drawn = 0
    for k in range(bins):
        orders[k, 0] = 0
        outcomes = OUTCOMES_PER_DRAW
        for i in range(1, size):
            outcomes *= i + 1
            if outcomes > OUTCOMES_PER_DRAW:
                for b in range(count):
                    fractions[b] = draw(key, drawn + b)
                outcomes = i + 1
                drawn += count
            ranks = orders[k, i]
            for b in range(count):
                # Read the low 56 bits as a fraction, and multiply it by i + 1. The whole part is the rank, and the
                # fractional part is reused for the next row.
                fractions[b] = (fractions[b] & np.uint64(2**56 - 1)) * np.uint64(i + 1)
                ranks[b] = fractions[b] >> np.uint64(56)
            for earlier in range(i):
                row = orders[k, earlier]
                for b in range(count):
                    row[b] += row[b] >= ranks[b]


@kernel
def _fisher_yates(orders: Ints, key: np.uint64) -> None:
    bins, size, count = orders.shape
    order = np.zeros(size, np.uint32)
    for k in range(bins):
        for b in range(count):
            for i in range(size):
                fraction = np.int64(draw(key, (k * count + b) * size + i) >> np.uint64(11)) * 2.0**-53
                j = min(int(fraction * (i + 1)), i)
                order[i] = order[j]
                order[j] = i
            for i in range(size):
                orders[k, i, b] = order[i]


def _index_type(size: int) -> type[np.uint8 | np.uint32]:
    return np.uint8 if size <= LARGEST_INSERTED else np.uint32


def random_orders(bins: int, size: int, count: int, rng: np.random.Generator) -> Ints:
    """Return `count` independent uniform permutations for each of `bins` bins of `size` rows."""
    orders = np.empty((bins, size, count), _index_type(size))
    shuffle = _insert if size <= LARGEST_INSERTED else _fisher_yates
    shuffle(orders, np.uint64(rng.bit_generator.random_raw()))
    return orders


def repeated(orders: Ints, bins: int) -> Ints:
    """Repeat `orders`, of shape (rows, orders), for each of several bins."""
    return np.repeat(orders.astype(_index_type(len(orders)))[None], bins, axis=0)


@cache
def all_orders(size: int) -> Ints:
    """Return every permutation of `size` rows, as an array of shape (size, size!)."""
    if size == 1:
        return np.zeros((1, 1), np.uint8)
    shorter = all_orders(size - 1)
    return np.hstack([np.insert(shorter, place, size - 1, axis=0) for place in range(size)])
