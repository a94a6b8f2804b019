"""Terms for what the smooth basis misses: jumps, kinks and their interactions, as in Friedman's MARS.

Each round scans a sample of the residuals for splits, and selects terms from those and the earlier ones on all rows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core import thin
from ...core.arrays import Floats
from ..design.scan import bucketed, scan, select, threshold
from .fit import Fit
from .observed import Observed
from .ridge import DegreesOfFreedom, Ridge

# Squared scores: one that noise seldom reaches anywhere in a scan, and one that makes a term in a rough column.
_ROUGH, _TERM = 16.0, 6.0
_ROUNDS, _SPLITS, _PARENTS, _MOST_TERMS = 6, 10, 8, 48  # bounds on the work
# A few terms can state a shape. Further ones only approximate it, and each misses about this many error variances.
_EXACT_TERMS, _TERM_MISFIT = 3, 1.5
_WAVE = np.float32(0.25)  # the width, in standard deviations, of the bumps that follow a season or another wave
_WAVES = _WAVE * np.arange(-11, 12, dtype=np.float32)[:, None]
_TERM_COST = 3.0  # degrees of freedom, for a coefficient and the choice of its split
_STIFF = 1.0  # degrees of freedom per root of the rows. A more flexible smooth fit would hide a jump from the scan.
# One row on the wrong side of a jump is an outlier in both columns. So where a jump is this many standard deviations
# high, the nearest rows are set aside: this many per root of the rows along an axis, and along a learned direction.
_HIGH_JUMP, _BAND, _LEARNED_BAND = 1.5, 0.4, 1.6


@dataclass(frozen=True)
class Hints:
    """What is known of a target beforehand."""

    guides: Sequence[Floats] = ()  # functions of Z along which to look, beside its own fit
    skewed: bool = False  # whether its noise is far from symmetric, as that of a flag or a square is


@dataclass(frozen=True)
class _Split:
    distance: Floats  # of each row from the threshold
    learned: bool
    height: float  # the typical height of its step


class Regression:
    """A centred target, fitted by a ridge together with unpenalised terms."""

    def __init__(self, observed: Observed, ridge: Ridge, target: Floats, coordinates: Floats, df: DegreesOfFreedom):
        self.observed, self.ridge, self.target, self.coordinates, self.df = observed, ridge, target, coordinates, df
        self.squares = float(target @ target)
        self.terms, self.term_coordinates = target[None][:0], coordinates[None][:0]
        self.jumps: list[_Split | None] = []
        self.penalty, self.error = ridge.choose(coordinates, self.squares, df)
        self.stiffest = ridge.penalty_for(ridge.basis.linear + _STIFF * math.sqrt(observed.rows))

    def improved(self, smooth: Fit, hints: Hints) -> Fit:
        """`smooth` itself, unless terms predict better."""
        plain, bar = self.error, max(_ROUGH, self.observed.worth)
        residual = smooth.residual if self.penalty >= self.stiffest else self._residual(self._stiff)[0]
        design, indices = self.observed.design, [*hints.guides]
        if len(design.axes) > 1:  # a closer fit than the linear one would hand its noise to a term that pays nothing
            indices.append(self.ridge.to_slopes @ self.coordinates.astype(np.float32) @ design.points)
        for _ in range(2 if hints.skewed else _ROUNDS):
            terms, jumps = self._proposals(residual, indices, bar)
            if not terms or not self._select(np.array(terms, np.float32), jumps):
                break
            residual, bar = self._residual(self._stiff)[0], max(1.5 * _TERM, self.observed.worth / 2)
        return self._fit(smooth) if self.error < plain else smooth

    @property
    def _stiff(self) -> Floats:
        return self.ridge.shrinkage(max(self.penalty, self.stiffest))

    def _proposals(
        self, residual: Floats, indices: list[Floats], bar: float
    ) -> tuple[list[Floats], list[_Split | None]]:
        """A step and a hinge at each of the best splits, if any reaches `bar`."""
        design = self.observed.design
        rows, mask = design.scanned, self.observed.mask[design.scanned]
        # The last digits of a fitted value carry the row's own value, which a search would gladly find.
        own = np.array([index[rows] for index in indices], np.float32).reshape(-1, len(mask))
        scales = np.float32(1000) / np.maximum(own.std(axis=1), np.float32(1e-3 * residual[rows].std() + 1e-20))
        own = np.rint(own * scales[:, None])
        axes, codes = [*design.axes, *indices], np.vstack((design.buckets, bucketed(own)))
        sides = [np.sign(split.distance) for split in self.jumps if split][:_PARENTS]
        parents = [design.everywhere, *design.moderators[:_PARENTS], *sides, *self.terms[:_PARENTS]]
        if not isinstance(rows, slice):  # with this many rows, bins remove most of a smooth misfit anyway
            design.bins.centre(residual := residual.copy(), self.observed.mask)
        values = residual[rows]
        variance = (values * values + values @ values / np.float32(mask.sum() + 1e-9)) * mask / 2
        scores, buckets = scan(codes, np.array([parent[rows] for parent in parents]), values, variance)
        share, terms, jumps = len(values) / design.n, [], list[_Split | None]()
        if scores.max() < max(bar * share, min(bar, _ROUGH)):
            return [], []
        scores[0] *= 1.5  # a plain split is likelier than any one interaction
        for flat in np.argsort(-scores, axis=None)[: math.ceil(_SPLITS * max(share, 0.4))]:
            p, a, part = np.unravel_index(flat, scores.shape)
            if scores[p, a, part] < _TERM:
                break
            learned = a >= len(design.axes)
            along = np.rint(axes[a] * scales[a - len(design.axes)]) / 1000 if learned else axes[a]
            at = threshold(along[rows], codes[a], values * parents[p][rows], int(buckets[p, a, part]))
            split = _Split(along - np.float32(at), bool(learned), float(np.abs(parents[p][rows]).mean()))
            step = parents[p] * (split.distance > 0)
            terms += [step, step * split.distance, *([parents[p] * split.distance] if p else [])]
            jumps += [split, *[None] * (len(terms) - len(jumps) - 1)]
        waves = np.sort(scores[0, : len(design.axes)], axis=1)[:, 1]
        if not len(self.terms) and waves.max() > _ROUGH:  # rough in most parts of an axis
            terms += [*np.exp(-np.minimum(np.square((design.axes[waves.argmax()] - _WAVES) / _WAVE), 20))]
        return terms, jumps + [None] * (len(terms) - len(jumps))

    def _select(self, proposed: Floats, jumps: list[_Split | None]) -> bool:
        """Choose among the terms so far and the `proposed`, and say whether that predicts better."""
        for term in proposed:
            self.observed.centre(term)
        terms, jumps = np.vstack((self.terms, proposed)), [*self.jumps, *jumps]
        coordinates = np.vstack((self.term_coordinates, self.ridge.coordinates(proposed)))
        gram, products = thin.inner(terms, terms).astype(np.float64), (terms @ self.target).astype(np.float64)
        shrunk, most = coordinates * self._stiff, int(min(_MOST_TERMS, self.df.most / _TERM_COST + 1))
        least = max(_TERM, self.observed.worth / 8) * self.error
        rest = gram - shrunk @ coordinates.T, products - shrunk @ self.coordinates
        chosen = select(*rest, 1e-4 * gram.diagonal() + 1e-6, least, most)
        before = vars(self).copy()
        self.terms, self.term_coordinates = terms[chosen], coordinates[chosen]
        self.gram, self.products, self.jumps = (
            gram[np.ix_(chosen, chosen)],
            products[chosen],
            [jumps[k] for k in chosen],
        )
        df = self.df.less(_TERM_COST * len(chosen))
        self.penalty = max(self.penalty, self.stiffest)
        for _ in range(2):  # the terms and the penalty in turn
            slopes = self._slopes(self.ridge.shrinkage(self.penalty))
            squares = self.squares - slopes @ (2 * self.products - self.gram @ slopes)
            self.penalty, error = self.ridge.choose(
                self.coordinates - slopes @ self.term_coordinates, max(squares, 1e-7 * self.squares), df
            )
        self.error = error * self.df.freedom / df.freedom
        if not (better := bool(self.error < before["error"] * (1 - 1 / df.freedom))):
            vars(self).update(before)
        return better

    def _slopes(self, shrinkage: Floats) -> Floats:
        if not len(self.terms):
            return np.zeros(0)
        shrunk = self.term_coordinates * shrinkage
        gram = self.gram + np.diag(2e-6 * self.gram.diagonal() + 1e-9)  # single-precision products
        return np.linalg.solve(gram - shrunk @ self.term_coordinates.T, self.products - shrunk @ self.coordinates)

    def _residual(self, shrinkage: Floats) -> tuple[Floats, Floats]:
        slopes = self._slopes(shrinkage)
        smooth = self.ridge.coefficients(shrinkage * (self.coordinates - slopes @ self.term_coordinates))
        residual = self.target - slopes.astype(np.float32) @ self.terms - self.ridge.basis.matrix @ smooth
        self.observed.centre(residual)
        return residual, slopes

    def _fit(self, smooth: Fit) -> Fit:
        shrinkage = self.ridge.undersmoothed(self.penalty, self.df.less(len(self.terms)))
        residual, slopes = self._residual(shrinkage)
        freedom = self.ridge.freedom_taken(shrinkage) + len(slopes)
        fit = Fit(residual, smooth.fitted + smooth.residual - residual, self.ridge, shrinkage, freedom)
        fit.complexity = self.ridge.complexity(shrinkage) + len(slopes)
        fit.misfit = _TERM_MISFIT * max(len(slopes) - _EXACT_TERMS, 0) / self.observed.rows
        for split, slope in zip(self.jumps, slopes, strict=True):
            if split and abs(slope) * split.height > _HIGH_JUMP * math.sqrt(self.error):
                band = int((_LEARNED_BAND if split.learned else _BAND) * math.sqrt(self.observed.rows))
                near = np.abs(split.distance) * (1 + 1e9 * (1 - self.observed.mask))
                fit.weigh((near >= np.partition(near, band)[band]).astype(np.float32))
        return fit
