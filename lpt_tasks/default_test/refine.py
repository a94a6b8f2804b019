"""Scan a column's residuals for structure in Z, and add terms until none is left."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from . import terms
from .axes import Axes, bucketed, scan
from .coverage import Coverage
from .model import Fit, Regression
from .scores import standardised
from .terms import Proposal

_ROUNDS, _FAILURES = 24, 3
# Scores that pure noise seldom reaches. A plain axis gets the lower bar, as its terms are likely and cheap to try.
_NOISE_PLAIN, _NOISE_OTHER, _NOISE_WAVES = 14.0, 18.0, 10.0


def worth_fitting(rows: int) -> float:
    """The misfit, in error variances, that would shift a test's score by 0.2 if both columns shared it."""
    return 0.2 * math.sqrt(rows)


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


def _strength(found: Floats, plain: int, floor: float) -> Floats:
    bar = np.where(np.arange(len(found)) < plain, max(_NOISE_PLAIN, floor), max(_NOISE_OTHER, floor))
    return np.maximum(found[:, 0] / bar, found[:, 3] / max(_NOISE_WAVES, 2 * floor))


def looks_rough(coverage: Coverage, residual: Floats, indices: Sequence[Floats]) -> bool:
    """A quick scan of a sample. `indices` are sampled already, and the first is the fitted value."""
    axes = coverage.design.axes
    sample, mask = np.ascontiguousarray(residual[:: axes.stride]), coverage.mask[:: axes.stride]
    floor = worth_fitting(coverage.rows) / axes.stride
    own, counts = np.array([bucketed(index) for index in indices]), coverage.sampled_counts
    weighted = sample * (indices[0] - indices[0].mean())
    return bool(
        _strength(scan(axes.sampled_codes, counts, sample), axes.plain, floor).max() > 1
        or _strength(scan(own, axes.count(own, mask), sample), 0, floor).max() > 1
        or _strength(scan(axes.sampled_codes[: axes.plain], counts, weighted), 0, floor).max() > 1
    )


class Search:
    """Greedy additions to one fit. `indices` gathers the directions that turned out to matter."""

    def __init__(self, regression: Regression, offset: Floats, guides: Sequence[Floats]) -> None:
        """`offset` is what centring took from the target. `guides` are further indices to scan along."""
        self.fit = regression.plain()
        self.coverage = regression.coverage
        self.axes: Axes = self.coverage.design.axes
        self.whole = regression.target + offset
        slopes = regression.ridge.to_slopes @ regression.coordinates
        self.known = [slopes.astype(np.float32) @ self.axes.points, *guides]
        self.indices: list[Floats] = []
        self.sides: list[Floats] = []

    def run(self) -> Fit:
        spent: set[tuple[int, int]] = set()
        failures, least = 0, worth_fitting(self.coverage.rows) / 2
        for _ in range(_ROUNDS):
            leads = [lead for lead in self._leads() if lead.name not in spent]
            if not leads or failures >= _FAILURES or self.fit.error < 1e-6 * self.whole.var():
                break
            lead = max(leads, key=lambda lead: lead.strength)
            best = max(self._proposals(lead), key=lambda p: p.fit.gain_over(self.fit) - p.searched)
            if best.fit.gain_over(self.fit) < max(best.searched, least):
                spent.add(lead.name)
                failures += 1
                continue
            self.fit = best.fit
            if best.side is not None:
                self.sides.append(best.side)
            if best.index is not None:
                self.indices.append(best.index)
        return self.fit

    def _leads(self) -> Iterator[_Lead]:
        axes, residual, counts = self.axes, self.fit.residual, self.coverage.counts
        floor = worth_fitting(self.coverage.rows)
        fitted = self.whole - residual
        indices = [fitted, *self.known, *self.indices[-2:]]
        own = np.array([bucketed(index) for index in indices])
        found = scan(own, axes.count(own, self.coverage.mask), residual)
        for i in np.flatnonzero((strength := _strength(found, 0, floor)) > 1):
            yield _Lead(strength[i], (-1, i), own[i], found[i], indices[i], False)
        for group, within in enumerate([None, fitted, *self.sides[-3:]]):
            codes = axes.codes if within is None else axes.codes[: axes.plain]
            found = scan(codes, counts, residual if within is None else residual * standardised(within))
            strength = _strength(found, axes.plain if within is None else 0, floor)
            for i in np.flatnonzero(strength > 1):
                yield _Lead(strength[i], (group, i), codes[i], found[i], axes.values(i), i < axes.plain, within)

    def _proposals(self, lead: _Lead) -> Iterator[Proposal]:
        fit, points, values = self.fit, self.axes.points, lead.values
        _, bucket, width, waves, pieces = lead.found
        residual = fit.residual if lead.within is None else fit.residual * standardised(lead.within)
        window = (lead.codes >= bucket - width - 2) & (lead.codes < bucket + width + 2) & (self.coverage.mask > 0)
        threshold = terms.locate_step(values, residual, window) if window.sum() > 1 else float(values.mean())
        yield from terms.steps(fit, values, threshold, lead.within, points)
        if lead.within is not None:
            return
        most = max(4, min(48, self.coverage.rows // 16))
        if lead.plain:
            yield terms.curve(fit, values, int(min(most, max(2 * pieces, 24) if waves > 0 else 24)))
        elif values.std() > 0:
            span = terms.directions(points, curved=lead.name == (-1, 0))
            yield terms.turned_curve(fit, values, min(most, int(4 * self.coverage.rows**0.15)), span)
            yield terms.turned_step(fit, values, threshold, span)
