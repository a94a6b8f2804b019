"""Columns as features that are centred in every bin, ready to be multiplied with those of any other column.

A number gives its residual and the residual's square. A flag gives its residual, and a category that of each indicator.
Each is a function of one column and Z, so under the null it is independent of any other column's, given Z.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ....adjustment.design.design import Design
from ....adjustment.design.neighbours import neighbour_sums
from ....adjustment.targets import Prepared, prepare
from ....columns.typed import Column
from ....core.arrays import Floats, stacked
from ....nulls.cumulants import cross_products, power_sums
from ..setup.setups import Setup
from . import shapes
from .row_order import RowOrder
from .shapes import Feature

# A category's covariances are taken from at most about this many evenly spaced bins, which bounds the memory.
_COVARIANCE_BINS = 512
_NOTHING_LEFT = 1e-9  # Z determines a column whose features have a smaller sum of squares than this


class Features:
    """The features of a strip of columns. Those of column c are rows `first[c]` to `first[c + 1]` of `values`.

    The first `residuals[c]` of them are residuals, and any other is a square.
    """

    def __init__(self, setup: Setup, columns: Sequence[Column]) -> None:
        self.design = design = setup.design
        self.columns = columns
        prepared = prepare(design, (column.take(setup.positions) for column in columns), setup.complete, setup.past)
        self.status = np.array([item.status for item in prepared], object)
        self.levels = [item.levels for item in prepared]
        self.tails = np.array([item.tail_length for item in prepared])
        self.own_levels = [item.own_levels if item.status == "ok" else () for item in prepared]
        self.residual_spread = np.array([item.residual_spread for item in prepared])
        self.rows = np.array([item.observed.rows for item in prepared])
        self.observed = [item.observed for item in prepared]
        self.masks = [item.observed.mask for item in prepared]  # 1 where the column has a value
        by_column = _features_by_column(design, prepared)
        del prepared
        all_features = [feature for features in by_column for feature in features]
        self.first = np.cumsum([0, *map(len, by_column)])
        self.column_of = np.repeat(np.arange(len(by_column)), np.diff(self.first))
        self.is_residual = np.array([feature.is_residual for feature in all_features])
        self.residuals = np.add.reduceat(self.is_residual, self.first[:-1], dtype=np.int64)
        # These three have an entry for each feature. See `Feature` for their meaning.
        of_fits = [(feature.df_taken, feature.complexity, feature.misfit) for feature in all_features]
        self.df_taken, self.complexity, self.misfit = np.array(of_fits).T
        self.jumps_and_kinks = np.array([max(each.jumps_and_kinks for each in features) for features in by_column])
        # Like the masks, but also 0 in the rows that the fit set aside by giving them little weight.
        self.used = [_used(mask, features[0]) for mask, features in zip(self.masks, by_column, strict=True)]
        self._keep_variances(all_features)
        self.values: Floats = stacked([feature.values for feature in all_features])
        del by_column, all_features
        for row, c in zip(self.values, self.column_of, strict=True):
            design.bins.centre(row, self.masks[c])
        self.sums = power_sums(self.values, design.starts)
        self.squares: Floats = self.sums[0].sum(axis=1, dtype=np.float64)
        column_squares = np.add.reduceat(self.squares, self.first[:-1])
        self.status[(self.status == "ok") & (column_squares < _NOTHING_LEFT)] = "determined"
        # For each residual, its sums over each row's nearest neighbours in Z. They show what the fit has missed.
        self.nearby, self.nearby_squares = self.values[:0], self.values[:0]
        if design.untied_share:
            self.nearby, self.nearby_squares = neighbour_sums(
                self.values, np.flatnonzero(self.is_residual), design.neighbours, design.starts
            )
        self._covariances: dict[int, Floats] = {}

    def _keep_variances(self, features: Sequence[Feature]) -> None:
        """Store each residual's modelled variance on a sample of the bins. A square uses that of its residual.

        Without a fit, nothing is modelled but which rows are missing, so all features of a column share its mask.
        """
        rows, sizes = self.design.variance_sample
        if self.design.basis is None:
            self.variance_of, variances = self.column_of, self.masks
        else:
            self.variance_of = np.cumsum(self.is_residual) - 1
            variances = [feature.variance for feature in features if feature.variance is not None]
        self.variance: Floats = np.array([variance[rows] for variance in variances])
        self.variance_sums: Floats = np.add.reduceat(self.variance, np.cumsum(sizes) - sizes, axis=1)

    def of(self, column: int) -> slice:
        """Return the rows of `values` that hold the features of this column."""
        return slice(self.first[column], self.first[column + 1])

    def residuals_of(self, column: int) -> slice:
        return slice(self.first[column], self.first[column] + self.residuals[column])

    def covariances(self, column: int) -> Floats:
        """For a sample of the bins, return the weighted sums of products of the column's residuals, one row per bin."""
        if column not in self._covariances:
            design = self.design
            bins = np.arange(0, len(design.sizes), 1 + len(design.sizes) // _COVARIANCE_BINS)
            products = cross_products(self.values[self.residuals_of(column)], design.starts, bins)
            self._covariances[column] = products * np.sqrt(design.weights[0, bins, None])
        return self._covariances[column]

    @cached_property
    def row_order(self) -> RowOrder:
        return RowOrder.of(self.design, self.values, self.first[:-1])

    @property
    def nbytes(self) -> int:
        masks = {id(mask): mask.nbytes for mask in (*self.masks, *self.used)}
        arrays = [value for value in vars(self).values() if isinstance(value, np.ndarray)]
        return sum(array.nbytes for array in arrays) + sum(masks.values())


def _used(mask: Floats, residual: Feature) -> Floats:
    return mask if residual.used is None else mask * residual.used


def _features_by_column(design: Design, prepared: list[Prepared]) -> list[list[Feature]]:
    """Return the features of each column. A column that cannot be tested gets one feature of zeros."""
    numbers = [item for item in prepared if item.status == "ok" and item.is_number]
    of_numbers = iter(shapes.of_numbers(design, numbers) if numbers else ())
    by_column = []
    for item in prepared:
        if item.status != "ok":
            by_column.append([Feature(np.zeros(design.n, np.float32), variance=np.zeros(design.n, np.float32))])
        elif item.is_number:
            by_column.append(next(of_numbers))
        else:
            by_column.append([shapes.of_indicator(part, item.observed.mask) for part in item.parts])
    return by_column
