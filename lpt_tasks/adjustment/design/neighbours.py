"""Each row's nearest neighbours in Z, within its bin.

A pattern in Z that the fits missed links a row's X to its neighbours' Y. Real dependence links it only to its own Y.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.jit import kernel

# Neighbours are sought in pieces of at most this many rows, which bounds the work in a user's large bins.
_PIECE = 64
_FAR = 2**31 - 1  # sorts after the bit pattern of any distance


@kernel
def nearest_in_bins(points: Floats, starts: Ints, tied: Bools) -> Ints:
    """Three neighbours for each column of `points`. In a bin of ties, or one too small, a row lists itself."""
    nearest = np.empty((points.shape[1], 3), np.uint32)
    squares = np.empty(_PIECE, np.float32)
    minima = np.empty((3, _PIECE), np.int32)
    first, second, third = minima[0], minima[1], minima[2]
    keys = squares.view(np.int32)
    for k in range(len(starts) - 1):
        bin_size = starts[k + 1] - starts[k]
        pieces = (bin_size - 1) // _PIECE + 1
        for piece in range(pieces):
            low = starts[k] + bin_size * piece // pieces
            size = starts[k] + bin_size * (piece + 1) // pieces - low
            if tied[k] or size <= 4:
                for i in range(low, low + size):
                    nearest[i] = i
                continue
            first[:], second[:], third[:] = _FAR, _FAR, _FAR
            for j in range(size):
                squares[:] = 0
                for axis in range(len(points)):
                    along = points[axis, low : low + size]
                    for i in range(size):
                        squares[i] += (along[i] - along[j]) * (along[i] - along[j])
                keys[j] = _FAR
                # Positive floats sort in the same order as their bit patterns. With the row's index stored in the
                # lowest six bits, three running minima find the three neighbours without a branch.
                for i in range(_PIECE):
                    key = np.int32(keys[i] & -_PIECE | j)
                    first[i], key = min(first[i], key), max(first[i], key)
                    second[i], key = min(second[i], key), max(second[i], key)
                    third[i] = min(third[i], key)
            for i in range(size):
                nearest[low + i, 0] = low + first[i] % _PIECE
                nearest[low + i, 1] = low + second[i] % _PIECE
                nearest[low + i, 2] = low + third[i] % _PIECE
    return nearest


@kernel
def neighbour_sums(features: Floats, chosen: Ints, nearest: Ints, starts: Ints) -> tuple[Floats, Floats]:
    """Sum each `chosen` feature over each row's neighbours, and over the rows that have this row as a neighbour.

    Returns these sums, and their centred sum of squares in each bin. Centring in a bin of m rows gives any two rows a
    correlation of -1 / (m - 1). To cancel it, 1 / (m - 1) of the row's own value is added for each neighbour.
    """
    out = np.zeros((len(chosen), features.shape[1]), np.float32)
    squares = np.zeros((len(chosen), len(starts) - 1), np.float32)
    for f, feature in enumerate(chosen):
        values, sums = features[feature], out[f]
        for k in range(len(starts) - 1):
            low, high = np.uint64(starts[k]), np.uint64(starts[k + 1])
            if nearest[low, 0] == low:  # the rows of this bin have no neighbours
                continue
            own_weight = np.float32(1 / (starts[k + 1] - starts[k] - 1))
            total, square = 0.0, 0.0
            for i in range(low, high):
                around = np.float32(0)
                for slot in range(3):
                    j = nearest[i, slot]
                    around += values[j] + own_weight * values[i]
                    sums[j] += values[i] + own_weight * values[j]
                sums[i] += around
            for i in range(low, high):
                total, square = total + sums[i], square + sums[i] * sums[i]
            squares[f, k] = square - total * total / (high - low)
    return out, squares
