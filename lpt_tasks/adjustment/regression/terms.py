"""Terms for what smooth functions of Z cannot follow: jumps, kinks and waves, along an axis or a learned direction."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ...core.arrays import Floats, Ints
from ..design.axes import scan
from ..design.scores import standardised
from .model import Fit

_MOST_STAIRS, _MOST_CELLS = 40, 64
_STEPS = 12  # of Gauss-Newton, which can double a jump's sharpness in each
_SHARP = 0.06  # the mean logistic slope under which a step counts as a jump
_MOST_QUADRATIC = 4  # numbers in Z whose products may bend a boundary


@dataclass(frozen=True)
class Proposal:
    """A fit with more terms."""

    fit: Fit
    searched: float  # the gain that the search behind it could find in pure noise
    side: Floats | None = None  # of a jump: its two sides may differ in other ways too
    index: Floats | None = None  # a direction that was learned
    distance: Floats | None = None  # from the jump


def locate_step(values: Floats, residual: Floats, codes: Ints, found: Floats) -> float:
    """The threshold, near the step that a scan has `found`, at which the residuals' mean changes most."""
    _, bucket, width, _, _ = found
    window = (codes >= bucket - width - 2) & (codes < bucket + width + 2) & (residual != 0)
    if np.count_nonzero(window) < 2:
        return float(values.mean())
    return best_split(values[window], residual[window])


def best_split(values: Floats, residual: Floats) -> float:
    order = np.argsort(values)
    values, sums = values[order], np.cumsum(residual[order], dtype=np.float64)
    # No weights: they would favour the ends, and the ripple of a smooth fit peaks exactly at the jump.
    change = np.abs(sums[:-1] - sums[-1] * np.arange(1, len(values)) / len(values)) * (values[1:] > values[:-1])
    return float(values[np.argmax(change)])


def steps(fit: Fit, values: Floats, threshold: float, within: Floats | None, points: Floats) -> Iterator[Proposal]:
    """A jump at `threshold`: in level, in its product with `within`, and in every slope."""
    side: Floats = (values > threshold).astype(np.float32)
    distance = values - threshold
    if within is None:
        yield Proposal(fit.with_terms(side), 8, side, distance=distance)
        yield Proposal(fit.with_terms(np.array([side, side * distance])), 10, side, distance=distance)
    else:
        yield Proposal(fit.with_terms(np.array([side, side * within])), 12, side * within, distance=distance)
    if len(points) <= 10:
        yield Proposal(fit.with_terms(np.vstack((side, side * points))), 14, side, distance=distance)


def staircase(fit: Fit, values: Floats, codes: Ints, counts: Floats) -> Proposal:
    """Several jumps along one axis. One by one, none of them might beat a curve that blurs them all."""
    best = trial = fit
    distance = kept = np.full(len(values), np.inf, np.float32)
    for _ in range(_MOST_STAIRS):
        threshold = locate_step(
            values, trial.residual, codes, scan(codes[None], counts[None], trial.residual, False)[0]
        )
        trial, distance = trial.with_terms(values > threshold), np.minimum(distance, np.abs(values - threshold))
        if trial.gain_over(best) > 0:
            best, kept = trial, distance
        elif len(trial.slopes) > len(best.slopes) + 2:
            break
    return Proposal(best, 6 + 2 * (len(best.slopes) - len(fit.slopes)), distance=kept)


def table(plain: Fit, cuts: Sequence[Floats]) -> Proposal | None:
    """A level for each cell between several jumps, given by each row's signed distance from them."""
    cells = np.unique(2 ** np.arange(len(cuts)) @ (np.array(cuts) > 0), return_inverse=True)[1]
    if cells.max() >= _MOST_CELLS:
        return None
    return Proposal(plain.with_terms(cells == np.arange(1, cells.max() + 1)[:, None]), 0)


def tents(values: Floats, pieces: int) -> tuple[Floats, Ints, Floats]:
    """A basis of the piecewise linear functions, and each row's piece, and the knots."""
    sample = np.sort(values[:: 1 + len(values) // 4000])
    quantiles = sample[np.linspace(len(sample) // 200, len(sample) - 1 - len(sample) // 200, pieces + 1).astype(int)]
    # Half by quantile and half evenly spaced, so that neither the middle nor the tails go short.
    knots = (quantiles + np.linspace(quantiles[0], quantiles[-1] + 1e-3, pieces + 1)) / 2
    piece = np.clip(np.searchsorted(knots, values) - 1, 0, pieces - 1)
    along = (values - knots[piece]) / np.diff(knots)[piece]
    basis, rows = np.zeros((pieces + 1, len(values)), np.float32), np.arange(len(values))
    basis[piece, rows], basis[piece + 1, rows] = 1 - along, along
    return basis, piece, knots


def curve(fit: Fit, values: Floats, pieces: int) -> Proposal:
    return Proposal(fit.with_terms(tents(values, pieces)[0]), 6)


def quadratics(points: Floats) -> Floats:
    """The numbers with their products, or with their squares if they are many. These span curved boundaries."""
    pairs = combinations_with_replacement(range(len(points)), 2)
    return np.vstack((points, *(points[i] * points[j] for i, j in pairs if i == j or len(points) <= _MOST_QUADRATIC)))


def turned_curve(fit: Fit, start: Floats, pieces: int, span: Floats) -> Proposal:
    """A free function of one index, which Gauss-Newton turns within `span`: a step of projection pursuit."""
    index, own = standardised(start), len(fit.slopes)
    basis, piece, knots = tents(index, pieces)
    trial = fit.with_terms(basis)
    best = Proposal(trial, 6, index=index)
    for _ in range(_STEPS // 2):
        # The basis takes part of the curve, so its slope is read from all that the fit explains along the index.
        explained = fit.regression.target - trial.residual - fit.slopes.astype(np.float32) @ fit.terms.values
        heights = np.linalg.solve(basis @ basis.T + 1e-3 * np.eye(len(basis)), basis @ explained)
        slope = (np.diff(heights) / np.diff(knots))[piece].astype(np.float32)
        trial = fit.with_terms(np.vstack((basis, slope * span)))
        if trial.gain_over(best.fit) < 1:
            break
        best = Proposal(trial, 8, index=index)
        move = trial.slopes[own + len(basis) :].astype(np.float32) @ span
        index = standardised(index + move / max(1.0, 3 * float(move.std())))
        basis, piece, knots = tents(index, pieces)
    return best


def turned_step(fit: Fit, start: Floats, threshold: float, span: Floats) -> Proposal:
    """A logistic step, whose boundary and sharpness Gauss-Newton learns within `span`."""
    index = (start - threshold) * np.float32(5 / (start.std() + 1e-20))
    span = np.vstack((np.ones_like(start), standardised(start), span))
    best, failures = None, 0
    for _ in range(_STEPS):
        side = _logistic(index)
        zone = side * (1 - side)
        trial = fit.with_terms(np.vstack((side, zone * span)))
        if best is None or trial.gain_over(best.fit) > 0.5:
            best, failures = Proposal(trial, 10, side, index, index if zone.mean() < _SHARP else None), 0
        elif (failures := failures + 1) > 2:
            break
        height, *turn = trial.slopes[len(fit.slopes) :]
        if height == 0 or zone.sum() < 0.05:
            break
        move = (np.array(turn) / height).astype(np.float32) @ span
        # The linearisation holds while the rows on the slope move by about one unit.
        index = index + move / max(1.0, float(np.sqrt(zone @ move**2 / zone.sum())) / 1.2)
    assert best is not None
    return best


def _logistic(index: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(index / 2), np.float32)
