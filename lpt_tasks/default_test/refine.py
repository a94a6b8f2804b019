"""Scan a column's residuals for structure in Z, and add terms until none is left."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..jit import kernel
from . import terms
from .axes import Axes, bucketed, scan
from .coverage import Coverage
from .model import Fit, Regression
from .scores import standardised
from .terms import Proposal

_ROUNDS, _FAILURES = 24, 3
# Rows that are set aside around a jump, per root of the rows: along an axis, and along a learned boundary.
_BAND, _LEARNED_BAND = 0.4, 1.6
# Scores that pure noise seldom reaches. A plain axis gets the lower bar, as its terms are likely and cheap to try.
_NOISE_PLAIN, _NOISE_OTHER, _NOISE_WAVES = 15.0, 20.0, 10.0
# After a gain this clear the column is known to be rough. A term fitted to noise then costs less than one missed,
# so every bar is lowered by this factor.
_CLEAR_GAIN, _EAGERNESS = 25.0, 0.4


@dataclass(frozen=True)
class Aim:
    """What is known of a target beforehand."""

    guides: Sequence[Floats] = ()  # functions of Z along which to look, beside its own fit
    skewed: bool = False  # whether its noise is far from symmetric, as that of a flag or a size is


def as_index(fitted: Floats, spread: float) -> Floats:
    """Fitted values, rounded. Their last digits carry the row's own value, which a search would gladly find."""
    return np.asarray(np.rint(fitted * np.float32(1000 / max(spread, 1e-20))))


@dataclass(frozen=True)
class _Lead:
    """A place where the residuals look least like noise."""

    strength: float  # above 1, worth following
    name: tuple[int, int]
    codes: Ints
    found: Floats  # a row from `scan`
    values: Floats
    plain: bool
    within: Floats | None = None
    fitted: bool = False  # whether the values, or what they are taken within, come from the fit itself


@kernel
def _strength(found: Floats, plain: int, worth: float, harmless: float, stride: int) -> Floats:
    """How far the rows of a scan exceed what noise reaches and what is worth fitting. The first are `plain` axes."""
    # With more rows a missed term does less harm, so fewer false leads need be followed.
    patience, strength = min(max(worth / 6, 1.0), 1.4), np.empty(len(found))
    for axis in range(len(found)):
        bar = max(patience * (_NOISE_PLAIN if axis < plain else _NOISE_OTHER), worth / stride)
        strength[axis] = max(found[axis, 0] / bar, found[axis, 3] / max(patience * _NOISE_WAVES, harmless / stride))
    return strength


def looks_rough(coverage: Coverage, residual: Floats, indices: Callable[[int], list[Floats]], skewed: bool) -> bool:
    """A quick scan of a sample, confirmed on all rows. `indices(stride)` starts with the fitted values."""
    axes = coverage.design.axes

    def stands_out(codes: Ints, counts: Floats, values: Floats, lopsided: bool, likely: int) -> bool:
        found = scan(codes, counts, values, lopsided)
        return bool(max(_strength(found, likely, coverage.worth, coverage.harmless, stride)) > 1)

    for stride in sorted({axes.stride, 1}, reverse=True):
        sampled = stride == axes.stride
        codes, mask = (axes.sampled_codes, coverage.sampled_mask) if sampled else (axes.codes, coverage.mask)
        counts, plain = coverage.sampled_counts if sampled else coverage.counts, codes[: axes.plain]
        values, along = np.ascontiguousarray(residual[::stride]), indices(stride)
        own = np.array([bucketed(index) for index in along])
        if not (
            stands_out(own, axes.count(own, mask), values, skewed, 0)
            or stands_out(plain if skewed else codes, counts, values, skewed, axes.plain)
            or (not skewed and stands_out(plain, counts, values * standardised(along[0]), True, axes.plain))
        ):
            return False
    return True


class Search:
    """Greedy additions to one fit. `indices` gathers the directions that turned out to matter."""

    def __init__(self, regression: Regression, offset: Floats, aim: Aim, *, eager: bool) -> None:
        """`offset` is what centring took from the target. An `eager` search expects the column to be rough."""
        self.skewed, self.bar = aim.skewed, _EAGERNESS if eager else 1.0
        self.fit = regression.plain()
        self.coverage = regression.coverage
        self.axes: Axes = self.coverage.design.axes
        self.whole, self.spread = regression.target + offset, float(regression.target.std())
        slopes = regression.ridge.to_slopes @ regression.coordinates
        self.curved = terms.quadratics(self.axes.points)
        bends = regression.centred(self.curved)
        bend = np.linalg.lstsq((bends @ bends.T).astype(np.float64), bends @ regression.target, rcond=1e-5)[0]
        self.known = [slopes.astype(np.float32) @ self.axes.points, bend.astype(np.float32) @ self.curved, *aim.guides]
        self.indices: list[Floats] = []
        self.sides: list[Floats] = []
        self.trust: Floats | None = None

    def resume(self, other: Search, fit: Fit) -> None:
        """Go on from what `other` found, with `fit` holding its terms on this search's basis."""
        self.fit, self.indices, self.sides, self.trust = fit, [*other.indices], [*other.sides], other.trust

    def run(self) -> Fit:
        spent: set[tuple[int, int]] = set()
        failures, least = 0, self.coverage.worth / 2
        if self.bar < 1 and len(self.axes.points) > 1:
            best = max(self._openings(), key=lambda p: p.fit.gain_over(self.fit) - p.searched)
            if self._accepts(best, least):
                self._add(best)
        for _ in range(_ROUNDS // 6 if self.skewed else _ROUNDS):
            if failures >= (1 if self.skewed else _FAILURES) or self.fit.error < 1e-6 * self.spread**2:
                break
            if not (leads := [lead for lead in self._leads() if lead.name not in spent]):
                break
            lead = max(leads, key=lambda lead: lead.strength)
            best = max(self._proposals(lead), key=lambda p: p.fit.gain_over(self.fit) - p.searched)
            if self._accepts(best, least):
                self._add(best)
            else:
                spent.add(lead.name)
                failures += 1
        return self.fit

    def _openings(self) -> Iterator[Proposal]:
        """A strained smooth fit is often a curve or a jump in one index, which it hides from the scan."""
        for index, span in zip(self.known, (self.axes.points, self.curved), strict=False):
            yield (curve := terms.turned_curve(self.fit, index, self._pieces, span))
            if curve.index is not None and curve.fit.gain_over(self.fit) > 0:
                threshold = terms.best_split(curve.index, self.fit.regression.target)
                yield terms.turned_step(self.fit, curve.index, threshold, span)

    def _add(self, proposal: Proposal) -> None:
        clear = proposal.fit.gain_over(self.fit) > _CLEAR_GAIN
        self.fit = proposal.fit
        if clear and not self.skewed:
            self.bar = _EAGERNESS
        if proposal.index is not None:
            self.indices.append(proposal.index)
        if proposal.side is not None:
            self.sides.append(proposal.side)
        if proposal.distance is not None and clear and not self.skewed:
            # One row on the wrong side of a jump is an outlier in both columns, so its closest rows are set aside.
            band = (_BAND if proposal.index is None else _LEARNED_BAND) * math.sqrt(self.coverage.rows)
            near = np.abs(proposal.distance) * (1 + 1e9 * (1 - self.coverage.mask))
            outside = near >= np.partition(near, int(band))[int(band)]
            self.trust = outside.astype(np.float32) if self.trust is None else self.trust * outside

    @property
    def _pieces(self) -> int:
        return max(4, min(self.coverage.rows // 16, int(4 * self.coverage.rows**0.15)))

    def _accepts(self, proposal: Proposal, least: float) -> bool:
        needed = self.bar * max(proposal.searched, least)
        if proposal.fit.gain_over(self.fit) < needed:
            return False
        exact = proposal.fit.error < 1e-4 * self.spread**2 and len(proposal.fit.slopes) <= 2
        return not self.skewed or proposal.fit.support_against(self.fit) > (2 if exact else proposal.searched)

    def _leads(self) -> Iterator[_Lead]:
        axes, residual, counts = self.axes, self.fit.residual, self.coverage.counts
        limits = self.coverage.worth, self.coverage.harmless
        fitted = standardised(as_index(self.whole - residual, self.spread))
        indices = [fitted, *self.known, *self.indices[-2:]]
        own = np.array([bucketed(index) for index in indices])
        found = scan(own, axes.count(own, self.coverage.mask), residual, self.skewed)
        for i in np.flatnonzero((strength := _strength(found, 0, *limits, 1)) > self.bar).tolist():
            yield _Lead(strength[i], (-1, i), own[i], found[i], indices[i], False, fitted=i == 0)
        for group, within in enumerate([None, fitted, *self.sides[-3:]]):
            codes = axes.codes if within is None else axes.codes[: axes.plain]
            weighted = residual if within is None else residual * standardised(within)
            found = scan(codes, counts, weighted, self.skewed or group == 1)
            strength = _strength(found, axes.plain, *limits, 1)
            for i in np.flatnonzero(strength > self.bar).tolist():
                yield _Lead(
                    strength[i], (group, i), codes[i], found[i], axes.values(i), i < axes.plain, within, group == 1
                )

    def _proposals(self, lead: _Lead) -> Iterator[Proposal]:
        fit, points, values = self.fit.lending() if lead.fitted else self.fit, self.axes.points, lead.values
        residual = self.fit.residual if lead.within is None else self.fit.residual * standardised(lead.within)
        threshold = terms.locate_step(values, residual, lead.codes, lead.found)
        yield from terms.steps(fit, values, threshold, lead.within, points)
        if lead.within is not None or not values.std() > 0:
            return
        if lead.plain:
            pieces = min(max(2 * lead.found[4], 24), 48, max(4, self.coverage.rows // 16))
            yield (curve := terms.curve(fit, values, int(pieces)))
            if curve.fit.gain_over(fit) > curve.searched and not self.skewed:
                yield terms.staircase(fit, values, lead.codes, self.coverage.counts[lead.name[1]])
            return
        # Along the fitted values or the best quadratic, the lead may be a curved boundary.
        span = self.curved if lead.name in ((-1, 0), (-1, 2)) else points
        yield terms.turned_curve(fit, values, self._pieces, span)
        yield terms.turned_step(fit, values, threshold, span)
