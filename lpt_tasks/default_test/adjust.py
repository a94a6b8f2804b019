"""Residuals of several targets given Z. The smooth fit is two matrix products for all; the rest is as needed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints
from .coverage import Coverage
from .design import Design
from .model import Regression
from .refine import Aim, Search, as_index, looks_rough, worth_fitting
from .ridge import Ridge, Room

# Below this many degrees of freedom per root of the rows, uneven leverage cannot bias a test.
_LEVERAGE_MATTERS = 1.0
# A smooth fit that needs this many degrees of freedom per root of the rows is strained, and a search may do better.
_STRAINED = 1.6
# A fit that keeps this share of its basis has run out of functions.
_SATURATED = 0.7


@dataclass
class Adjusted:
    residual: Floats
    fitted: Floats
    freedom: float = 0.0  # taken from inside the bins
    leverage: Floats | None = None
    indices: list[Floats] = field(default_factory=list)  # directions in Z that were learned
    trust: Floats | None = None  # 0 for the rows that may lie on the wrong side of a jump, else 1


class Targets:
    """Rows of `values`, centred and projected on the basis. Each is 0 outside its coverage."""

    def __init__(self, design: Design, values: Floats, coverages: Sequence[Coverage]) -> None:
        self.design, self.values, self.coverages = design, values, coverages
        self.centred = values.copy()
        self.freedom = [coverage.centre(row) for coverage, row in zip(coverages, self.centred, strict=True)]
        self.squares = [float(row @ row) for row in self.centred]
        self.products = None if design.basis is None else self.centred @ design.basis.matrix

    def replace(self, i: int, values: Floats) -> None:
        other = Targets(self.design, values[None], [self.coverages[i]])
        self.values[i], self.centred[i], self.squares[i] = values, other.centred[0], other.squares[0]
        if self.products is not None and other.products is not None:
            self.products[i] = other.products[0]

    def error(self, i: int) -> float:
        """The cross-validated variance of the errors of the smooth fit."""
        ridge = self.coverages[i].ridge
        if ridge is None or self.products is None:
            return self.squares[i] / max(self.freedom[i], 1)
        return ridge.choose(self.products[i] @ ridge.rotation, self.squares[i], Room.of(self.freedom[i]))[1]

    def adjust(self, chosen: Sequence[int], aims: Sequence[Aim | None], *, cautious: bool = False) -> list[Adjusted]:
        """Fit the `chosen` targets. One whose aim is None gets the smooth fit only.

        A `cautious` fit is for use as a weight: smooth, where the others aim at no bias.
        """
        design = self.design
        if design.basis is None or self.products is None:
            return [Adjusted(self.centred[i], self.values[i] - self.centred[i]) for i in chosen]
        plans, rooms = [], {}
        for i, aim in zip(chosen, aims, strict=True):
            rooms[i] = room = self._room(i, aim)
            ridge = self.coverages[i].ridge
            assert ridge is not None
            coordinates = self.products[i] @ ridge.rotation
            penalty, _ = ridge.choose(coordinates, self.squares[i], room, 2.0 if cautious else 1.0)
            shrinkage = ridge.shrinkage(penalty) if cautious else ridge.undersmoothed(penalty, room)
            plans.append((ridge, coordinates, shrinkage))
        residuals = np.array([-r.coefficients(kept * c) for r, c, kept in plans]) @ design.basis.matrix.T
        results = []
        for i, residual, aim, (ridge, coordinates, shrinkage) in zip(chosen, residuals, aims, plans, strict=True):
            coverage = self.coverages[i]
            residual += self.centred[i]
            coverage.centre(residual)
            result = Adjusted(residual, self.values[i] - residual, ridge.freedom_taken(shrinkage))
            if aim is not None and self.squares[i] > 0:
                axes = design.axes
                indices = [as_index(result.fitted[:: axes.stride], math.sqrt(self.squares[i] / design.n))]
                indices += [np.ascontiguousarray(guide[:: axes.stride]) for guide in aim.guides]
                indices.append((ridge.to_slopes @ coordinates).astype(np.float32) @ axes.sampled_points)
                strained = result.freedom > _STRAINED * math.sqrt(coverage.rows)
                if strained or looks_rough(coverage, residual, indices, aim.skewed) or _bins_differ(coverage, residual):
                    result, ridge, shrinkage = self._refined(i, ridge, rooms[i], aim, strained)
                for codes in axes.repeated:
                    _remove_value_means(result, codes, coverage, ridge, shrinkage)
            if aim is not None and result.freedom > _LEVERAGE_MATTERS * math.sqrt(coverage.rows):
                result.leverage = ridge.leverage(shrinkage)
            results.append(result)
        return results

    def _room(self, i: int, aim: Aim | None) -> Room:
        """Cross-validation alone would let a fit chase each of a few events, and take them for a function of Z."""
        if aim is None or not aim.skewed:
            return Room.of(self.freedom[i])
        squares = np.square(self.centred[i])
        return Room.of(self.freedom[i], 2 + self.squares[i] ** 2 / (float(squares @ squares) + 1e-30))

    def _refined(self, i: int, ridge: Ridge, room: Room, aim: Aim, strained: bool) -> tuple[Adjusted, Ridge, Floats]:
        coverage, target = self.coverages[i], self.centred[i]
        search = Search(Regression(coverage, ridge, target, room), self.values[i] - target, aim, eager=strained)
        fit = search.run()
        saturated = fit.shrinkage.mean() > _SATURATED and len(fit.shrinkage) < coverage.rows / 2.5
        if saturated or _bins_differ(coverage, fit.residual):
            regression = Regression(coverage, coverage.fine_ridge, target, room)
            finer = regression.fit(regression.terms(fit.terms.values, fit.terms.borrowed), fit.penalty)
            if finer.gain_over(fit) > 0:
                search.fit = finer
                fit = search.run()
        ridge = fit.regression.ridge
        freedom = ridge.freedom_taken(fit.shrinkage) + fit.terms.freedom * _inside_share(ridge)
        adjusted = Adjusted(fit.residual, self.values[i] - fit.residual, freedom, None, search.indices[-2:], search.trust)
        return adjusted, ridge, fit.shrinkage


def _inside_share(ridge: Ridge) -> float:
    """How much of a rough function of Z varies inside the bins."""
    return float(ridge.inside_bins[: max(1, len(ridge.inside_bins) // 3)].mean())


def _bins_differ(coverage: Coverage, residual: Floats) -> bool:
    """Whether the residuals' means differ between bins by more than noise explains."""
    design = coverage.design
    excess, groups = design.bins.excess(residual, coverage.mask)
    return excess + design.cells.count > max(2 * math.sqrt(2 * groups), 4 * worth_fitting(coverage.rows))


def _remove_value_means(result: Adjusted, codes: Ints, coverage: Coverage, ridge: Ridge, shrinkage: Floats) -> None:
    """Give each value of one number an effect of its own, if they differ. A price by route is of this kind."""
    residual = result.residual
    counts = np.bincount(codes, coverage.mask)
    groups = np.count_nonzero(counts)
    counts = np.maximum(counts, 1)
    sums, squares = np.bincount(codes, residual), np.bincount(codes, residual * residual)
    between = sums @ (sums / counts)
    noise = np.maximum(squares / counts, (squares.sum() - between) / max(coverage.rows - groups, 1)) + 1e-30
    if sums @ (sums / counts / noise) - groups < max(1.5 * math.sqrt(2 * groups), worth_fitting(coverage.rows)):
        return
    whole = result.fitted + residual
    for turn in range(3):  # backfitting
        if turn:
            residual = residual - ridge.basis.matrix @ ridge.coefficients(shrinkage * ridge.coordinates(residual))
        residual = residual - (np.bincount(codes, residual * coverage.mask) / counts).astype(np.float32)[codes]
        coverage.centre(residual)
    result.residual, result.fitted = residual, whole - residual
    result.freedom += groups * coverage.design.untied_share
