"""The sums of products of every feature of one block with every feature of another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core import thin
from ....core.arrays import Bools, Floats, Ints
from ....nulls.cumulants import by_region
from ..adjust.features import Features

_SHIFT = 0.1  # standard errors, by which the means of two residuals on their common rows may move their score


@dataclass(frozen=True)
class Products:
    """The first two axes of each array are the features of the two blocks, or for the last three their columns."""

    by_region: Floats
    with_neighbours: Floats  # the score of x against y at the nearest rows; 0 for squares
    noisy_in_both: Floats  # the variance of a product over that under permutation, by the modelled variances
    rows: Ints  # that both columns have
    used: Ints  # those, less the rows that were set aside
    misaligned: Bools  # whether the pair needs a fit to its common rows


def products_of(x: Features, y: Features, *, summed: bool = True) -> Products:
    """Unless they are to be `summed` by region, the products themselves are left to be summed by unit."""
    design = x.design
    x_masks, y_masks = _distinct(x.masks), _distinct(y.masks)
    rows = _common(x_masks, y_masks)
    is_all_used = all(used is mask for side in (x, y) for used, mask in zip(side.used, side.masks, strict=True))
    return Products(
        by_region(x.values, y.values, design.starts[design.regions]) if summed else np.zeros(0),
        _with_neighbours(x, y),
        _noisy_in_both(x, y),
        rows,
        rows if is_all_used else _common(_distinct(x.used), _distinct(y.used)),
        _misaligned(x, y, x_masks, y_masks, rows) if summed else np.zeros(rows.shape, bool),
    )


def _distinct(masks: list[Floats]) -> tuple[Floats, Ints]:
    """The masks without repeats, and which of them each column has. Columns without gaps share one."""
    distinct = {id(mask): mask for mask in masks}
    place = {key: k for k, key in enumerate(distinct)}
    return np.array([*distinct.values()]), np.array([place[id(mask)] for mask in masks])


def _common(x: tuple[Floats, Ints], y: tuple[Floats, Ints]) -> Ints:
    counts = np.zeros((len(x[0]), len(y[0])), np.int64)
    for start in range(0, x[0].shape[1], 2**24):  # single precision counts exactly so far
        counts += np.rint(thin.inner(x[0][:, start : start + 2**24], y[0][:, start : start + 2**24])).astype(np.int64)
    return np.asarray(counts[x[1]][:, y[1]])


def _misaligned(
    x: Features, y: Features, x_masks: tuple[Floats, Ints], y_masks: tuple[Floats, Ints], rows: Ints
) -> Bools:
    """Whether both columns' residuals have a mean on their common rows that could pass for dependence."""
    if min(x.rows) == x.design.n or min(y.rows) == y.design.n:
        return np.zeros(rows.shape, bool)

    def shifts(side: Features, masks: tuple[Floats, Ints]) -> Floats:
        sums = np.abs(thin.inner(side.values, masks[0])) / np.sqrt(side.squares[:, None] + 1e-20)
        return np.asarray(np.maximum.reduceat(sums, side.first[:-1])[:, masks[1]])

    return np.asarray(shifts(x, y_masks) * shifts(y, x_masks).T / np.sqrt(np.maximum(rows, 1)) > _SHIFT)


def _with_neighbours(x: Features, y: Features) -> Floats:
    """Dependence ties a row's X to its own Y only, while Z ties it to its neighbours' Y as well."""
    scores = np.zeros((len(x.values), len(y.values)))
    if x.design.untied_share:  # exact bins leave nothing of Z
        x_squares, y_squares = (side.sums[0, side.is_residual] * x.design.weights[0] for side in (x, y))
        variance = (x_squares @ y.nearby_squares.T + x.nearby_squares @ y_squares.T) / 2
        sums = thin.inner(y.nearby, x.values).T[x.is_residual]
        scores[np.ix_(x.is_residual, y.is_residual)] = sums / np.sqrt(variance + 1e-20)
    return scores


def _noisy_in_both(x: Features, y: Features) -> Floats:
    """A row can be noisy, or missing, in both columns. Permutations part the two, and so understate the variance."""
    permuted = (x.variance_sums / x.design.variance_sample[1].astype(np.float32)) @ y.variance_sums.T
    ratio = (thin.inner(x.variance, y.variance) + 1e-20) / (permuted + 1e-20)
    return np.asarray(np.maximum(ratio, 1)[x.variance_of][:, y.variance_of])
