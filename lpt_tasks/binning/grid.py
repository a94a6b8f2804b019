"""The fixed grid of Kim, Neykov, Balakrishnan and Wasserman, with which the paper compares its bins."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from .labels import refine

# Past this many cells from zero, z / width keeps too few digits to say where in a cell a value lies.
FAR_CELLS = 2.0**32
# The width is found by bisecting its logarithm `HALVINGS` times, over a range of `OCTAVES` powers of two. That gives a
# precision of about 0.02%.
OCTAVES, HALVINGS = 900, 22


def grid_by_width(points: Floats, strata: Ints, width: float) -> Ints:
    """Cells [k * width, (k + 1) * width) along every axis."""
    with np.errstate(over="ignore"):
        # An axis whose values all lie far from zero is first shifted towards zero by a whole number of cells.
        nearest = points[np.abs(points).argmin(axis=0), np.arange(points.shape[1])]
        is_near_zero = np.abs(nearest) < FAR_CELLS * width
        cells = np.where(is_near_zero, points, points - nearest + nearest % width) / width
    if not np.isfinite(cells).all():
        raise InputError(f"The setting 'bin_width' is too small for the values of Z: {width!r}.")
    return refine(strata, np.floor(cells).T)


def grid_by_occupancy(points: Floats, strata: Ints, size: int, rng: np.random.Generator) -> Ints:
    """The grid whose occupied cells hold as nearly as possible `size` rows on average."""
    best = strata
    wanted = len(points) / size  # the number of occupied cells
    if not points.size:
        return best
    high = np.log2(np.abs(points).max()) + 1
    low = high - OCTAVES
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        cells = grid_by_width(points, strata, 2**middle)
        # Compare the numbers of cells by their ratio. With many columns no width may give the wanted number, and then
        # cells that are too fine keep the test valid, whereas a single cell does not.
        best = min(best, cells, key=lambda labels: abs(np.log((labels.max() + 1) / wanted)))
        if abs(best.max() + 1 - wanted) <= 0.5:
            break
        if cells.max() + 1 > wanted:
            low = middle
        else:
            high = middle
    return best
