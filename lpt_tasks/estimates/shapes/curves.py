"""The form of a curve through the means of some bands: two straight lines that meet at one bend."""

from __future__ import annotations

from dataclasses import dataclass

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
    steepens: bool = False
    is_wave: bool = False

    @property
    def turns(self) -> bool:
        return self.is_wave or self.before * self.after < 0


def curve_through(positions: Floats, means: Floats, variances: Floats) -> Curve | None:
    """Describe the means as a bend or a wave. Return None if a straight line will do, or if no simple form fits."""
    if len(positions) < 3:
        return None
    x, weights = (positions - positions[0]) / (positions[-1] - positions[0]), 1 / (variances + 1e-30)
    straight = _fit([x], means, weights)[0]
    bends = np.unique([*x[1:-1], *((x[1:-2] + x[2:-1]) / 2)])
    terms = [[np.minimum(x / bend, 1), np.maximum((x - bend) / (1 - bend), 0)] for bend in bends]
    fits = [_fit(each, means, weights) for each in terms]
    best = int(np.argmin([fit[0] for fit in fits]))
    (misfit, changes, change_variances, fitted), bend = fits[best], float(bends[best])
    at = float(positions[0] + bend * (positions[-1] - positions[0]))
    gaps = np.abs(means - fitted)
    is_poor = bool(((gaps > _POOR * np.ptp(means)) & (gaps**2 > _BEND * variances)).any())
    if is_poor and (turns := _turns(means, variances)) != 1:
        return Curve(at, 0, 0, is_wave=True) if turns > 1 else None
    if straight - misfit < _BEND:
        return None
    is_real = (changes**2 > _CHANGE * change_variances) & (np.abs(changes) > _SMALL * np.ptp(means))
    before, after = (np.sign(changes) * is_real).astype(int).tolist()
    ratio = abs(changes[1] / (1 - bend)) / (abs(changes[0] / bend) + 1e-300)
    if is_poor and before * after >= 0:
        return None
    if before == after and (not before or 1 / _STEEPER < ratio < _STEEPER):
        return None
    if before * after < 0:
        at = _vertex(positions, before * means, weights)
    return Curve(at, before, after, bool(ratio > 1))


def _fit(terms: list[Floats], means: Floats, weights: Floats) -> tuple[float, Floats, Floats, Floats]:
    """The weighted sum of squared errors, the terms' coefficients and their variances, and the fitted means."""
    design = np.array([np.ones(len(means)), *terms])
    inverse = np.linalg.pinv((design * weights) @ design.T)
    coefficients = inverse @ (design * weights) @ means
    fitted = coefficients @ design
    return float(weights @ (means - fitted) ** 2), coefficients[1:], inverse.diagonal()[1:], fitted


def _vertex(positions: Floats, means: Floats, weights: Floats) -> float:
    """Where the means peak: at the top of a parabola through the highest band and two on each side."""
    top = 1 + int(means[1:-1].argmax())
    near = slice(max(top - 2, 0), top + 3)
    width = positions[top + 1] - positions[top - 1]
    x = (positions[near] - positions[top]) / width
    slope, bend = _fit([x, x * x], means[near], weights[near])[1]
    vertex = positions[top] - width * slope / (2 * bend) if bend < 0 else positions[top]
    return float(np.clip(vertex, positions[top - 1], positions[top + 1]))


def _turns(means: Floats, variances: Floats) -> int:
    """Count the changes of direction in the means, ignoring moves that are small or could be chance."""
    moves, direction, extreme = 0, 0, 0
    for k in range(1, len(means)):
        change = means[k] - means[extreme]
        if change * direction > 0:
            extreme = k
        elif change**2 > _BEND * (variances[k] + variances[extreme]) and abs(change) > 2 * _SMALL * np.ptp(means):
            moves, direction, extreme = moves + 1, int(np.sign(change)), k
    return moves - 1
