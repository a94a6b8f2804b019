"""The sums of products of every feature of one strip with every feature of another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core import thin
from ....core.arrays import Bools, Floats, Ints
from ....nulls.cumulants import by_region
from ..adjust.features import Features

# A pair is refitted on its common rows if its residuals' means there could move its score by more than this.
_SHIFT = 0.1
_EXACT_COUNT = 2**24  # single precision counts exactly up to this


@dataclass(frozen=True)
class Products:
    """Sums for every feature, or every column, of one strip against those of another.

    The first two axes index the strips' features, except in `rows`, `used` and `needs_refit`, where they index columns.
    """

    by_region: Floats
    with_neighbours: Floats  # the score of x against y at the nearest rows; 0 for squares
    noisy_in_both: Floats  # a sum's variance by the rows' modelled variances, over its variance under permutation
    rows: Ints  # the number of rows in which both columns have a value
    used: Ints  # that number, less the rows that a fit set aside
    needs_refit: Bools  # whether the pair needs a fit to its common rows


def products_of(x: Features, y: Features, *, summed: bool = True) -> Products:
    """Multiply the features of two strips.

    With `summed=False`, `by_region` and `needs_refit` are not computed, because the caller sums the products by unit
    instead.
    """
    design = x.design
    x_masks, y_masks = _distinct(x.masks), _distinct(y.masks)
    rows = _common(x_masks, y_masks)
    is_all_used = all(used is mask for side in (x, y) for used, mask in zip(side.used, side.masks, strict=True))
    return Products(
        by_region=by_region(x.values, y.values, design.starts[design.regions]) if summed else np.zeros(0),
        with_neighbours=_with_neighbours(x, y),
        noisy_in_both=_noisy_in_both(x, y),
        rows=rows,
        used=rows if is_all_used else _common(_distinct(x.used), _distinct(y.used)),
        needs_refit=_needs_refit(x, y, x_masks, y_masks, rows) if summed else np.zeros(rows.shape, bool),
    )


def _distinct(masks: list[Floats]) -> tuple[Floats, Ints]:
    """The masks without repeats, and which of them each column has. Columns without gaps share one."""
    distinct = {id(mask): mask for mask in masks}
    place = {key: k for k, key in enumerate(distinct)}
    return np.array([*distinct.values()]), np.array([place[id(mask)] for mask in masks])


def _common(x: tuple[Floats, Ints], y: tuple[Floats, Ints]) -> Ints:
    """Count the rows in both masks, for every pair of columns. `x` and `y` come from `_distinct`."""
    x_masks, x_mask_of = x
    y_masks, y_mask_of = y
    counts = np.zeros((len(x_masks), len(y_masks)), np.int64)
    for start in range(0, x_masks.shape[1], _EXACT_COUNT):
        rows = slice(start, start + _EXACT_COUNT)
        counts += np.rint(thin.inner(x_masks[:, rows], y_masks[:, rows])).astype(np.int64)
    return np.asarray(counts[x_mask_of][:, y_mask_of])


def _needs_refit(
    x: Features, y: Features, x_masks: tuple[Floats, Ints], y_masks: tuple[Floats, Ints], rows: Ints
) -> Bools:
    """Whether both columns' residuals have a mean on their common rows that could pass for dependence."""
    if min(x.rows) == x.design.n or min(y.rows) == y.design.n:
        return np.zeros(rows.shape, bool)

    def shifts(side: Features, others: tuple[Floats, Ints]) -> Floats:
        """For each column, the largest standardised sum of any of its features over the rows of each other column."""
        masks, mask_of = others
        sums = np.abs(thin.inner(side.values, masks)) / np.sqrt(side.squares[:, None] + 1e-20)
        return np.asarray(np.maximum.reduceat(sums, side.first[:-1])[:, mask_of])

    score_shifts = shifts(x, y_masks) * shifts(y, x_masks).T / np.sqrt(np.maximum(rows, 1))
    return np.asarray(score_shifts > _SHIFT)


def _with_neighbours(x: Features, y: Features) -> Floats:
    """Return the score of each residual of X against each residual of Y at the rows nearest in Z.

    Real dependence ties a row's X to its own Y only. An effect of Z that both fits missed also ties it to the Y of its
    neighbours.
    """
    scores = np.zeros((len(x.values), len(y.values)))
    if x.design.untied_share:  # otherwise Z is constant in each bin, and explains nothing there
        x_squares, y_squares = (side.sums[0, side.is_residual] * x.design.weights[0] for side in (x, y))
        variance = (x_squares @ y.nearby_squares.T + x.nearby_squares @ y_squares.T) / 2
        sums = thin.inner(y.nearby, x.values).T[x.is_residual]
        scores[np.ix_(x.is_residual, y.is_residual)] = sums / np.sqrt(variance + 1e-20)
    return scores


def _noisy_in_both(x: Features, y: Features) -> Floats:
    """Return the factor, at least 1, by which permutations understate the variance of each sum of products.

    The same row can be noisy, or missing, in both columns. Permuting separates its two values, and so hides that.
    """
    _, bin_sizes = x.design.variance_sample
    permuted = (x.variance_sums / bin_sizes.astype(np.float32)) @ y.variance_sums.T
    ratio = (thin.inner(x.variance, y.variance) + 1e-20) / (permuted + 1e-20)
    return np.asarray(np.maximum(ratio, 1)[x.variance_of][:, y.variance_of])
