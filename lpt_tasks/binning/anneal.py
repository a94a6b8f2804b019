"""Simulated annealing on the sum of bin diameters, at fixed bin sizes (the paper's section 5.3)."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import kernel
from .equal_size import equal_size_bins, short_remainders, sorted_bins, tiles
from .labels import LEFT_OUT

# Tiles are annealed one by one, so time is linear in the rows. At this size a tile stays in the processor's cache.
TILE_ROWS = 4096
# Rows swap only within their tile, so a tile of very large bins is enlarged to hold this many.
FEWEST_TILE_BINS = 16
# A sweep offers every row one swap. Twice as many sweeps take only about 1% more off the total diameter.
SWEEPS = 120
# A swap costs as much as its bins have rows, so bins larger than this get fewer sweeps.
FULL_EFFORT_SIZE = 16
# The temperatures of the first and the last sweep, in units of mean diameter / (size + 1)². A higher temperature would
# destroy the k-d bins from which annealing starts. Large bins need lower temperatures, because most of their swaps do
# not change the diameter.
HOT, COLD = 3.0, 0.2
# A row swaps with one of its nearest neighbours. Enough are listed to reach beyond its bin, up to this limit.
MAX_NEIGHBOURS = 48


@kernel
def _farthest(points: Floats, members: Ints, start: int, stop: int, skip: int, row: int) -> tuple[float, int]:
    """Return the largest squared distance from `row` to a member of a bin, and the slot of that member.

    A slot is a position in `members`. The bin has the slots from `start` to `stop`, except for `skip`.
    """
    best, where = 0.0, skip
    for slot in range(start, stop):
        total = 0.0
        for axis in range(points.shape[1]):
            total += (points[members[slot], axis] - points[row, axis]) ** 2
        if slot != skip and total > best:
            best, where = total, slot
    return best, where


@kernel
def _diameter(points: Floats, members: Ints, start: int, stop: int, skip: int) -> tuple[float, int, int]:
    """Return the diameter of the slots from `start` to `stop`, except for `skip`, and the two slots that span it."""
    best, first, second = 0.0, start, start
    for slot in range(start + 1, stop):
        if slot != skip:
            total, other = _farthest(points, members, start, slot, skip, members[slot])
            if total > best:
                best, first, second = total, other, slot
    return math.sqrt(best), first, second


@kernel
def _measure(points: Floats, members: Ints, size: int, diameters: Floats, ends: Ints) -> None:
    """Fill in each bin's diameter, and the two slots that span it."""
    for k in range(len(diameters)):
        stop = min((k + 1) * size, len(members))
        diameters[k], ends[k, 0], ends[k, 1] = _diameter(points, members, k * size, stop, -1)


@kernel
def _sweep(
    points: Floats, members: Ints, size: int, diameters: Floats, ends: Ints, partners: Ints, allowances: Floats
) -> None:
    """Swap each row with its partner if that adds less than its allowance to the total diameter.

    Bin k is members[k * size : (k + 1) * size], and ends[k] are the slots that span its diameter.
    """
    n = len(members)
    slots, bins = np.empty(n, np.int64), np.empty(n, np.int64)
    for k in range(len(diameters)):
        for slot in range(k * size, min((k + 1) * size, n)):
            slots[members[slot]], bins[members[slot]] = slot, k
    for row in range(n):
        partner = partners[row]
        a, b = bins[row], bins[partner]
        i, j = slots[row], slots[partner]
        if a == b:
            continue
        limit = diameters[a] + diameters[b] + allowances[row]
        a_start, a_stop = a * size, min((a + 1) * size, n)
        b_start, b_stop = b * size, min((b + 1) * size, n)
        a_reach, a_far = _farthest(points, members, a_start, a_stop, i, partner)
        b_reach, b_far = _farthest(points, members, b_start, b_stop, j, row)
        # Each bin after the swap, as its diameter and the two slots that span it. So far only the newcomer counts.
        new_a = (math.sqrt(a_reach), i, a_far)
        new_b = (math.sqrt(b_reach), j, b_far)
        # A bin's diameter can shrink only when one of the two rows that span it leaves. Measuring it again takes size²
        # steps, so that case is checked last.
        a_shrinks = i == ends[a, 0] or i == ends[a, 1]
        b_shrinks = j == ends[b, 0] or j == ends[b, 1]
        if not a_shrinks and diameters[a] > new_a[0]:
            new_a = (diameters[a], ends[a, 0], ends[a, 1])
        if not b_shrinks and diameters[b] > new_b[0]:
            new_b = (diameters[b], ends[b, 0], ends[b, 1])
        if new_a[0] + new_b[0] >= limit:
            continue
        if a_shrinks:
            rest = _diameter(points, members, a_start, a_stop, i)
            new_a = rest if rest[0] > new_a[0] else new_a
        if b_shrinks:
            rest = _diameter(points, members, b_start, b_stop, j)
            new_b = rest if rest[0] > new_b[0] else new_b
        if new_a[0] + new_b[0] < limit:
            members[i], members[j] = partner, row
            slots[row], slots[partner] = j, i
            bins[row], bins[partner] = b, a
            diameters[a], ends[a, 0], ends[a, 1] = new_a
            diameters[b], ends[b, 0], ends[b, 1] = new_b


def _anneal_tile(points: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Return the rows in the order of their annealed bins. The total diameter never exceeds that of the k-d start."""
    from scipy.spatial import KDTree

    n = len(points)
    members = np.argsort(equal_size_bins(points, np.zeros(n, np.int64), size), kind="stable")
    bin_count = math.ceil(n / size)
    diameters = np.empty(bin_count)
    ends = np.empty((bin_count, 2), np.int64)
    _measure(points, members, size, diameters, ends)
    best, least = members.copy(), diameters.sum()
    if least == 0:
        return best
    per_row = min(size + 4, MAX_NEIGHBOURS, n - 1)
    ranks = range(2, per_row + 2)  # the nearest point, of rank 1, is the row's own
    neighbours = np.asarray(KDTree(points).query(points, ranks)[1]).ravel()
    offsets = np.arange(n) * per_row
    sweeps = math.ceil(SWEEPS * min(1, FULL_EFFORT_SIZE / size))
    temperatures = np.linspace(HOT, COLD, sweeps) * diameters.mean() / (size + 1) ** 2
    for temperature in temperatures:
        partners = neighbours[offsets + rng.integers(per_row, size=n)]
        # Metropolis: a rise d is accepted with chance exp(-d / temperature).
        allowances = rng.exponential(temperature, n)
        _sweep(points, members, size, diameters, ends, partners, allowances)
        total = diameters.sum()
        if total < least:
            best, least = members.copy(), total
    return best


def annealed_bins(points: Floats, strata: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Bins with the sizes of `sorted_bins`, and a smaller total diameter."""
    if points.shape[1] < 2:  # on a line, no swap improves on sorting
        return sorted_bins(points, strata, size, rng)
    labels = np.empty(len(points), np.int64)
    bins_per_tile = max(TILE_ROWS // size, FEWEST_TILE_BINS)
    next_label = 0
    for rows in tiles(points, strata, size * bins_per_tile):
        members = rows[_anneal_tile(points[rows], size, rng)] if len(rows) > size else rows
        labels[members] = next_label + np.arange(len(rows)) // size
        next_label += math.ceil(len(rows) / size)
    return np.where(short_remainders(labels, strata, size), LEFT_OUT, labels)
