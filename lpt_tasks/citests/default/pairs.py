"""The default test for many pairs at once: a few matrix products between two blocks of features."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...adjustment.design.design import REGIONS
from ...core.arrays import Bools, Floats, Ints
from ...core.results import SIGNED_PARTS, SMALLEST_P
from ...nulls.cumulants import by_region, cross_products, cumulants
from ...nulls.tails import from_cauchy, to_cauchy
from ...settings.analysis import MethodSettings
from ..cautions import Caution
from . import evidence
from .allowances import Allowances
from .diagnostics import diagnose
from .effects import magnitude, parts_of, sandwich_variance
from .evidence import ENERGY, FEATURE_X, FEATURE_Y, LUMPINESS, P_VALUE, SCORE, SHAPE, weigh_all
from .levels import WEIGHT, by_level
from .overlap import Overlap
from .permute import busy_bins, permutation_p_value
from .results import PairResults, described

DIRECTIONS = {"two-sided": 0, "greater": 1, "less": -1}
# Past this excess kurtosis, or under this many degrees of freedom, a few coincidences decide the statistic.
_LUMPY, _FEW = 0.8, 20
# A p-value by moments above this would not be small by permutation either.
_UNREMARKABLE = 0.1
_BEYOND_DOUBT = 1e-200  # no correlation between the terms of a sum could make such a p-value large
_COARSE = 4  # regions, few enough to be much the same in another sample
_BINS_AT_ONCE = 4096  # bounds the memory for two categories
# Where a column hardly varies, as a flag that is never set there, its residuals are the errors of its fit, and those
# of two columns can agree. So no variance is believed to be under this share of what evenly spread noise would give.
_LEAST_VARIANCE = 0.3


class Tile:
    """The cross-products of two blocks, for the pairs (`left[i]`, `right[i]`) of their columns."""

    def __init__(self, overlap: Overlap) -> None:
        self.overlap, self.rows, self.misaligned = overlap, overlap.rows, overlap.misaligned
        design, x, y, left, right = overlap.design, overlap.x, overlap.y, overlap.left, overlap.right
        self.design, self.x, self.y, self.left, self.right = design, x, y, left, right
        self.products = np.ascontiguousarray(by_region(x.values, y.values, design.starts[design.regions]))
        shares = np.diff(design.starts[design.regions]) / design.n
        least = np.outer(x.squares, y.squares)[:, :, None] * (
            _LEAST_VARIANCE * design.untied_share / design.n * shares
        ).astype(np.float32)
        self.cumulants = np.stack((*cumulants(x.sums, y.sums, design.weights, design.regions), least), axis=2)
        self.freedom = np.maximum(self.rows * (1 - len(design.sizes) / design.n), 1)
        self.spans = np.hstack((x.spans[left], y.spans[right]))
        scores = self.products.sum(axis=2) / np.sqrt(self.cumulants[:, :, 0].sum(axis=2) + 1e-20)
        self.allowances = Allowances.of(design, x, y, scores)

    def test(
        self, settings: MethodSettings, budget: int, stream: Callable[[int], np.random.Generator], wanted: Bools
    ) -> PairResults:
        """`stream(i)` is the generator for pair i, and `budget` the most permutations for any pair.

        Only the `wanted` pairs get the steps that go pair by pair.
        """
        direction = DIRECTIONS[settings.alternative]
        mains = self.spans[:, [2, 5]]
        # Indicators sum to a constant, which ties their terms together a little even if nothing else does.
        overlaps = np.column_stack(((mains / np.maximum(mains - 1, 1)).prod(axis=1), np.zeros(len(mains))))
        found = weigh_all(self.products, self.cumulants, self.allowances.scales, self.spans, direction, overlaps)
        again = np.flatnonzero(
            wanted & (mains.max(axis=1) > 1) & (found[:, P_VALUE] < 0.5) & (found[:, P_VALUE] > _BEYOND_DOUBT)
        )
        for i in again.tolist():
            overlaps[i] = self._chi_squared(i)
        found[again] = weigh_all(
            self.products, self.cumulants, self.allowances.scales, self.spans[again], direction, overlaps[again]
        )
        p, permutations = found[:, P_VALUE].copy(), np.zeros(len(found), np.int64)
        if settings.method == "monte-carlo":
            permute = np.isfinite(p)
        else:
            lumpy = (found[:, LUMPINESS] > _LUMPY) | (self.freedom < _FEW)
            permute = lumpy & (p < _UNREMARKABLE) & (settings.method == "auto") & (mains.prod(axis=1) <= 16)
        for i in np.flatnonzero(wanted & permute & ~self.misaligned).tolist():
            signed = direction if mains[i].max() == 1 else 0
            by_permutation, drawn = self._permute(i, signed, overlaps[i], p[i], budget, stream(i))
            # Beyond what the permutations can resolve, the moments' exponential tail is the safe continuation.
            if settings.method != "auto" or by_permutation > 1.5 / (budget + 1) or p[i] > by_permutation:
                p[i], permutations[i] = by_permutation, drawn
        a, b = self.spans[:, 0] + found[:, FEATURE_X].astype(int), self.spans[:, 3] + found[:, FEATURE_Y].astype(int)
        shape: Ints = found[:, SHAPE].astype(np.int64)
        (r, error, parts), scale = self._effects(), self._scale()
        effect, se = np.clip(r[a, b] * scale, -1, 1), error[a, b] * np.sqrt(scale)
        parts[:, 0, :SIGNED_PARTS] *= scale[:, None]
        varying = magnitude(found[:, ENERGY] / self.freedom, (4 * found[:, ENERGY] + 2 * REGIONS) / self.freedom**2)
        effect, se = np.select(
            [shape == evidence.CATEGORIES, shape == evidence.VARYING], [parts[:, :, -1].T, varying], [effect, se]
        )
        effect = np.where(shape == evidence.LINEAR, effect, np.abs(effect))
        shape, response = described(self.x, self.y, self.left, self.right, shape, effect, a)
        x_pooled, y_pooled = (np.array([codes is not None for codes in side.levels]) for side in (self.x, self.y))
        for i in np.flatnonzero(wanted & (x_pooled[self.left] | y_pooled[self.right]) & np.isfinite(p)).tolist():
            p_levels, ratio, groups = self._by_level(i)
            variance = 8 * ratio**2 * (1 - ratio**2) ** 2 / self.freedom[i] + 2 * groups / self.freedom[i] ** 2
            parts[i], parts[i, :, -1] = np.nan, magnitude(ratio**2, variance)
            if p_levels < _UNREMARKABLE / 2 and ratio > effect[i]:
                (effect[i], se[i]), shape[i], response[i] = parts[i, :, -1], evidence.CATEGORIES, -1
            p[i] = from_cauchy((1 - WEIGHT) * to_cauchy(p[i]) + WEIGHT * to_cauchy(p_levels))
        warnings = diagnose(self.design, self.x, self.y, a, b, self.rows, shape == evidence.VARYING, self.allowances)
        warnings |= Caution.UNSIGNED * ((mains.max(axis=1) > 1) & (direction != 0))
        p, score = np.clip(p, SMALLEST_P, 1), found[:, SCORE]
        return PairResults(
            self.overlap, p, score, effect, se, shape, response, permutations, warnings, self.overlap.used, parts
        )

    def _by_level(self, i: int) -> tuple[float, float, float]:
        axes = self.design.axes if self.design.untied_share else self.design.axes[:0]
        found, sides = [], ((self.x, self.left[i]), (self.y, self.right[i]))
        mask = math.prod((side.masks[c] for side, c in sides if side.masks is not None), start=self.design.everywhere)
        for (side, c), (other, d) in (sides, sides[::-1]):
            if (levels := side.levels[c]) is not None:
                first, _, mains = other.spans[d]
                found.append(by_level(levels, mask, other.values[first : first + mains], axes))
        return min(min(p for p, *_ in found) * len(found), 1), *max(result[1:] for result in found)

    def _effects(self) -> tuple[Floats, Floats, Floats]:
        """The features' correlations, their standard errors, and each pair's parts."""
        design, norms = self.design, np.sqrt(np.outer(self.x.squares, self.y.squares), dtype=np.float64) + 1e-20
        products, variances = (
            v.reshape(*norms.shape, _COARSE, -1).sum(axis=3).transpose(2, 0, 1)
            for v in (self.products, self.cumulants[:, :, 0])
        )
        r, permuted = np.clip(products.sum(axis=0) / norms, -1, 1), variances.sum(axis=0) / norms**2
        robust = sandwich_variance(self.overlap, r) / (design.n - len(design.sizes))
        # A sample can lack the coincidences of two rare flags, which the permutations count on all the same.
        error = np.sqrt(np.maximum(robust, np.square(1 - r * r) * permuted)) / self.allowances.precision
        shares = np.maximum(np.diff(design.starts[design.regions[:: REGIONS // _COARSE]]) / design.n, 1e-9)
        # A region's products, less its share of their sum by the variance that it holds.
        held = variances / (variances.sum(axis=0) + 1e-20)
        regional = r + (products / norms - held * r) / shares[:, None, None]
        spread = np.maximum(error, np.sqrt(permuted)) * np.sqrt(held) / shares[:, None, None]
        return r, error, parts_of(self.overlap, r, error, regional, spread, shares)

    def _scale(self) -> Floats:
        """From a correlation over all rows, with 0 for what is missing, to that on the rows which both columns have."""
        return np.asarray(np.sqrt(self.x.rows[self.left] * self.y.rows[self.right]) / np.maximum(self.rows, 1))

    def _chi_squared(self, i: int) -> tuple[float, float]:
        """The scale and shift of the chi-squared law that matches three cumulants of a sum of correlated squares."""
        a, _, x_mains, b, _, y_mains = self.spans[i]
        design, covariance = self.design, np.zeros((x_mains, x_mains, y_mains, y_mains), np.float32)
        for first in range(0, len(design.sizes), _BINS_AT_ONCE):
            starts = design.starts[first : first + _BINS_AT_ONCE + 1]
            x = cross_products(self.x.values[a : a + x_mains], starts)
            y = cross_products(self.y.values[b : b + y_mains], starts)
            covariance += ((x.T * design.weights[0, first : first + _BINS_AT_ONCE]) @ y).reshape(covariance.shape)
        covariance = covariance.transpose(0, 2, 1, 3).reshape(x_mains * y_mains, -1)
        live = covariance.diagonal() > 1e-12
        sd = np.sqrt(covariance.diagonal()[live])
        correlation = covariance[np.ix_(live, live)] / np.outer(sd, sd)
        second, third = float(np.square(correlation).sum()), float((correlation @ correlation * correlation).sum())
        return third / second, max(1 - second**2 / third / len(sd), 0.0)

    def _permute(
        self, i: int, direction: int, overlap: Floats, observed: float, budget: int, rng: np.random.Generator
    ) -> tuple[float, int]:
        a, a_end, x_mains, b, b_end, y_mains = self.spans[i]
        design, x, y = self.design, slice(a, a_end), slice(b, b_end)
        bins = busy_bins(self.x.sums[0, x].sum(axis=0) * self.y.sums[0, y].sum(axis=0) * design.weights[0])
        regions = np.searchsorted(design.regions, bins, side="right") - 1
        return permutation_p_value(
            (self.x.values[x], self.y.values[y]),
            np.column_stack((design.starts[bins], design.starts[bins + 1], regions)),
            (self.products[x, y].copy(), self.cumulants[x, y].copy(), observed),
            (np.array([x_mains, y_mains]), direction, overlap),
            budget,
            np.uint64(rng.bit_generator.random_raw()),
        )
