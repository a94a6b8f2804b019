"""Add terms to a column's fit until its residuals show no structure in Z."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ..design.axes import Axes, bucketed, scan
from ..design.scores import standardised
from . import terms
from .model import Fit, Regression
from .roughness import Hints, as_index, lead_strength
from .terms import Proposal

_ROUNDS, _FAILURES = 24, 3
# Bounds on the work: terms in a fit; and fits in a search, of which a small table can afford more.
_MOST_TERMS, _FITS, _FITTED_ROWS = 110, 100, 500_000
_MOST_CROSSED = 8
# Names of leads. A curve in the fit's own values is followed last: it blurs whatever a plainer term would get exactly.
_OWN_FIT, _QUADRATIC = (-1, 0), (-1, 2)
# Rows that are set aside around a jump, per root of the rows: along an axis, and along a learned boundary.
_BAND, _LEARNED_BAND = 0.4, 1.6
# After a gain this clear the column is known to be rough. A term fitted to noise then costs less than one missed,
# so every bar is lowered by this factor.
_CLEAR_GAIN, _EAGERNESS = 25.0, 0.4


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


class Search:
    """Greedy additions to one fit. `indices` gathers the directions that turned out to matter."""

    def __init__(self, regression: Regression, offset: Floats, hints: Hints, *, eager: bool) -> None:
        """`offset` is what centring took from the target. An `eager` search expects the column to be rough."""
        self.skewed, self.bar = hints.skewed, _EAGERNESS if eager else 1.0
        self.fit = self.plain = regression.plain()
        self.cuts: dict[int, list[Floats]] = {}  # by axis, the rows' distances from each jump
        self.observed = regression.observed
        self.axes: Axes = self.observed.design.axes
        self.whole, self.spread = regression.target + offset, float(regression.target.std())
        slopes = regression.ridge.to_slopes @ regression.coordinates
        self.curved = terms.quadratics(self.axes.points)
        bends = regression.centred(self.curved)
        bend = np.linalg.lstsq((bends @ bends.T).astype(np.float64), bends @ regression.target, rcond=1e-5)[0]
        self.known = [
            slopes.astype(np.float32) @ self.axes.points,
            bend.astype(np.float32) @ self.curved,
            *hints.guides,
        ]
        self.indices: list[Floats] = []
        self.sides: list[Floats] = []
        self.weights: Floats | None = None

    def resume(self, other: Search, fit: Fit) -> None:
        """Go on from what `other` found, with `fit` holding its terms on this search's basis."""
        self.fit, self.indices, self.sides, self.weights = fit, [*other.indices], [*other.sides], other.weights

    def run(self) -> Fit:
        spent: set[tuple[int, int]] = set()
        failures, least = 0, self.observed.worth / 2
        if self.bar < 1 and len(self.axes.points) > 1:
            best = max(self._openings(), key=lambda p: p.fit.gain_over(self.fit) - p.searched)
            if self._accepts(best, least):
                self._add(best)
        for _ in range(_ROUNDS):
            # Skewed noise throws up false leads all the time, so there the first is the last, until one proves real.
            if failures >= (1 if self.skewed and self.bar == 1 else _FAILURES) or self._finished():
                break
            if not (leads := [lead for lead in self._leads() if lead.name not in spent]):
                break
            lead = max(leads, key=lambda lead: (lead.name != _OWN_FIT, lead.strength))
            best = max(self._proposals(lead), key=lambda p: p.fit.gain_over(self.fit) - p.searched)
            if self._accepts(best, least):
                self._add(best)
                if lead.plain and best.side is not None and best.distance is not None:
                    self._tabulate(lead.name[1], best.distance)
            else:
                spent.add(lead.name)
                failures += 1
        return self.fit

    def _finished(self) -> bool:
        spent = (
            self.fit.regression.fits > _FITS + _FITTED_ROWS / self.observed.rows or len(self.fit.slopes) > _MOST_TERMS
        )
        return spent or self.fit.error < 1e-6 * self.spread**2

    def _tabulate(self, axis: int, distance: Floats) -> None:
        """Jumps along several axes may be the borders of a lookup table, which is simpler than the terms so far."""
        self.cuts.setdefault(axis, []).append(distance)
        self.sides.insert(-1, (distance > 0).astype(np.float32))
        if len(self.cuts) > 1:
            table = terms.table(self.plain, [cut for cuts in self.cuts.values() for cut in cuts])
            if table and table.fit.gain_over(self.fit) > 0:
                self.fit = table.fit

    def _openings(self) -> Iterator[Proposal]:
        """A high_df smooth fit is often a curve or a jump in one index, which it hides from the scan."""
        for index, span in zip(self.known, (self.axes.points, self.curved), strict=False):
            yield (curve := terms.turned_curve(self.fit, index, self._pieces, span))
            if curve.index is not None and curve.fit.gain_over(self.fit) > 0:
                threshold = terms.best_split(curve.index, self.fit.regression.target)
                yield terms.turned_step(self.fit, curve.index, threshold, span)

    def _add(self, proposal: Proposal) -> None:
        clear = proposal.fit.gain_over(self.fit) > _CLEAR_GAIN
        clear = clear and (not self.skewed or proposal.fit.support_against(self.fit) > _CLEAR_GAIN)
        self.fit = proposal.fit
        if clear:
            self.bar = _EAGERNESS
        if proposal.index is not None:
            self.indices.append(proposal.index)
        if proposal.side is not None:
            self.sides.append(proposal.side)
        if proposal.distance is not None and clear:
            # One row on the wrong side of a jump is an outlier in both columns, so its closest rows are set aside.
            band = (_BAND if proposal.index is None else _LEARNED_BAND) * math.sqrt(self.observed.rows)
            near = np.abs(proposal.distance) * (1 + 1e9 * (1 - self.observed.mask))
            outside = near >= np.partition(near, int(band))[int(band)]
            self.weights = outside.astype(np.float32) if self.weights is None else self.weights * outside

    @property
    def _pieces(self) -> int:
        return max(4, min(self.observed.rows // 16, int(4 * self.observed.rows**0.15)))

    def _accepts(self, proposal: Proposal, least: float) -> bool:
        needed = self.bar * max(proposal.searched, least)
        if proposal.fit.gain_over(self.fit) < needed:
            return False
        exact = proposal.fit.error < 1e-4 * self.spread**2 and len(proposal.fit.slopes) <= 2
        return not self.skewed or proposal.fit.support_against(self.fit) > (
            2 if exact else self.bar * proposal.searched
        )

    def _leads(self) -> Iterator[_Lead]:
        axes, residual, counts = self.axes, self.fit.residual, self.observed.counts
        limits = self.observed.worth, self.observed.harmless
        fitted = standardised(as_index(self.whole - residual, self.spread))
        indices = [fitted, *self.known, *self.indices[-2:]]
        own = np.array([bucketed(index) for index in indices])
        found = scan(own, axes.count(own, self.observed.mask), residual, self.skewed)
        for i in np.flatnonzero((strength := lead_strength(found, 0, *limits, 1)) > self.bar).tolist():
            yield _Lead(strength[i], (-1, i), own[i], found[i], indices[i], False, fitted=i == 0)
        # A jump in a slope has no mean to show, so a rough column is scanned within each number too.
        numbers = list(axes.points[:_MOST_CROSSED]) if self.bar < 1 and len(axes.points) > 1 else []
        for group, within in [(0, None), (1, fitted), *enumerate(numbers, 2), *list(enumerate(self.sides, 100))[-4:]]:
            codes = axes.codes if within is None else axes.codes[: axes.plain]
            weighted = residual if within is None else residual * standardised(within)
            found = scan(codes, counts, weighted, self.skewed or 0 < group < 100)
            strength = lead_strength(found, axes.plain, *limits, 1)
            for i in np.flatnonzero(strength > self.bar).tolist():
                yield _Lead(
                    strength[i], (group, i), codes[i], found[i], axes.values(i), i < axes.plain, within, group == 1
                )

    def _proposals(self, lead: _Lead) -> Iterator[Proposal]:
        fit, points, values = self.fit.inheriting() if lead.fitted else self.fit, self.axes.points, lead.values
        residual = self.fit.residual if lead.within is None else self.fit.residual * standardised(lead.within)
        threshold = terms.locate_step(values, residual, lead.codes, lead.found)
        yield from terms.steps(fit, values, threshold, lead.within, points)
        if lead.within is not None or not values.std() > 0:
            return
        if lead.plain:
            pieces = min(max(2 * lead.found[4], 24), 48, max(4, self.observed.rows // 16))
            yield (curve := terms.curve(fit, values, int(pieces)))
            if curve.fit.gain_over(fit) > curve.searched and not self.skewed:
                yield terms.staircase(fit, values, lead.codes, self.observed.counts[lead.name[1]])
            return
        # Along the fitted values or the best quadratic, the lead may be a curved boundary.
        span = self.curved if lead.name in (_OWN_FIT, _QUADRATIC) else points
        yield terms.turned_curve(fit, values, self._pieces, span)
        yield terms.turned_step(fit, values, threshold, span)
