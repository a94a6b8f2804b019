"""The form of a curve through the means of some bands: two straight lines that meet at one bend."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats

# Both are in squared standard errors. A bend must improve on a straight line by _BEND, which is high because the bend
# is the best of several. The change along one arm of the curve is real if it exceeds _CHANGE.
_BEND, _CHANGE = 10.0, 6.0
# An arm is flat if it changes by under this share of the range of the means, however significant the change is.
_SMALL = 0.12
_STEEPER = 3.0  # Two arms that go the same way count as a bend only if one is this many times as steep as the other.
# Two lines do not describe the curve if they significantly miss a band by over this share of the range of the means.
_POOR = 0.25


@dataclass(frozen=True)
class Curve:
    """A curve that bends at the position `at`.

    `before` and `after` describe its two arms: 1 if the arm rises, -1 if it falls, and 0 if it is flat.
    """

    at: float
    before: int
    after: int
    steepens: bool = False  # whether the second arm is steeper than the first
    is_wave: bool = False  # whether the means change direction more than once

    @property
    def turns(self) -> bool:
        """Whether the curve changes direction."""
        return self.is_wave or self.before * self.after < 0


def curve_through(positions: Floats, means: Floats, variances: Floats) -> Curve | None:
    """Describe the means as a bend or a wave. Return None if a straight line will do, or if no simple form fits."""
    if len(positions) < 3:
        return None
    span = positions[-1] - positions[0]
    x = (positions - positions[0]) / span
    weights = 1 / (variances + 1e-30)
    line = _fit([x], means, weights)
    bend, arms = _best_bend(x, means, weights)
    at = float(positions[0] + bend * span)

    gaps = np.abs(means - arms.fitted)
    is_missed = (gaps > _POOR * np.ptp(means)) & (gaps**2 > _BEND * variances)
    is_poor = bool(is_missed.any())
    if is_poor:
        turns = _count_turns(means, variances)
        if turns > 1:
            return Curve(at, 0, 0, is_wave=True)
        if turns < 1:
            return None
    if line.misfit - arms.misfit < _BEND:
        return None

    changes = arms.coefficients
    is_real = (changes**2 > _CHANGE * arms.variances) & (np.abs(changes) > _SMALL * np.ptp(means))
    before, after = (np.sign(changes) * is_real).astype(int).tolist()
    slope_ratio = abs(changes[1] / (1 - bend)) / (abs(changes[0] / bend) + 1e-300)
    changes_direction = before * after < 0
    if is_poor and not changes_direction:
        return None
    if before == after == 0:
        return None
    if before == after and 1 / _STEEPER < slope_ratio < _STEEPER:
        return None
    if changes_direction:
        at = _vertex(positions, before * means, weights)
    return Curve(at, before, after, steepens=bool(slope_ratio > 1))


class _Fit(NamedTuple):
    misfit: float  # the weighted sum of squared errors
    coefficients: Floats  # of the terms, without the intercept
    variances: Floats  # of those coefficients
    fitted: Floats


def _best_bend(x: Floats, means: Floats, weights: Floats) -> tuple[float, _Fit]:
    """Return the bend at which two lines fit the means best, and that fit. `x` runs from 0 to 1.

    The inner bands and the midpoints between them are tried. Each term rises from 0 to 1 along one arm, so its
    coefficient is the change in the mean along that arm.
    """
    midpoints = (x[1:-2] + x[2:-1]) / 2
    bends = np.unique([*x[1:-1], *midpoints])
    first_arms = np.minimum(x / bends[:, None], 1)
    second_arms = np.maximum((x - bends[:, None]) / (1 - bends[:, None]), 0)
    fits = _fits(np.stack([first_arms, second_arms], axis=1), means, weights)
    best = int(np.argmin([fit.misfit for fit in fits]))
    return float(bends[best]), fits[best]


def _fit(terms: list[Floats], means: Floats, weights: Floats) -> _Fit:
    """Regress the means on an intercept and the `terms`, by weighted least squares."""
    [fit] = _fits(np.array([terms]), means, weights)
    return fit


def _fits(terms: Floats, means: Floats, weights: Floats) -> list[_Fit]:
    """Make several such regressions at once. `terms` has the shape (regressions, terms, bands)."""
    designs = np.concatenate([np.ones((len(terms), 1, len(means))), terms], axis=1)
    weighted = designs * weights
    inverses = np.linalg.pinv(weighted @ designs.transpose(0, 2, 1))
    coefficients = inverses @ weighted @ means
    fitted = (coefficients[:, None] @ designs)[:, 0]
    misfits = (means - fitted) ** 2 @ weights
    variances = inverses.diagonal(axis1=1, axis2=2)
    return [_Fit(*each) for each in zip(misfits.tolist(), coefficients[:, 1:], variances[:, 1:], fitted, strict=True)]


def _vertex(positions: Floats, means: Floats, weights: Floats) -> float:
    """Where the means peak: at the top of a parabola through the highest band and two on each side."""
    top = 1 + int(means[1:-1].argmax())
    near = slice(max(top - 2, 0), top + 3)
    width = positions[top + 1] - positions[top - 1]
    x = (positions[near] - positions[top]) / width
    slope, curvature = _fit([x, x * x], means[near], weights[near]).coefficients
    vertex = positions[top] - width * slope / (2 * curvature) if curvature < 0 else positions[top]
    return float(np.clip(vertex, positions[top - 1], positions[top + 1]))


def _count_turns(means: Floats, variances: Floats) -> int:
    """Count the changes of direction in the means, ignoring moves that are small or could be chance."""
    moves = 0
    direction = 0  # of the latest move
    extreme = 0  # the band at which that move has gone furthest
    for k in range(1, len(means)):
        change = means[k] - means[extreme]
        if change * direction > 0:
            extreme = k
            continue
        is_significant = change**2 > _BEND * (variances[k] + variances[extreme])
        if is_significant and abs(change) > 2 * _SMALL * np.ptp(means):
            moves += 1
            direction = int(np.sign(change))
            extreme = k
    return moves - 1
