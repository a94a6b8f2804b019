"""Which effects have moved further than ordinary periods move them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import stdtr

from ..core.arrays import Bools, Floats, Ints
from .baseline import Usual, fisher, sampling_variance, variance_of_effects
from .history import median

LEARNING = 8  # a job with fewer periods than this is still learning, and only gross changes raise alarms
GROSS = 0.3  # the smallest change in an effect that can raise an alarm while a job is learning
# Real periods have heavier tails than a normal distribution, however long the history, so scores are compared with
# Student's t. It has `_LEAST_FREEDOM` degrees of freedom if all of the variance lies between periods, and up to
# `_MOST_FREEDOM` if all of it is sampling variance.
_LEAST_FREEDOM, _MOST_FREEDOM = 4, 20
# Both arrays have an entry for each kind of effect in `EFFECTS`, and a last entry for the effect of a single level.
# `_SHARES` are the weights of a Bonferroni correction. `_FURTHER` is the multiple of `min_change` by which an effect
# must move: only the linear effect is steady enough for a multiple of 1. The effect of a level also moves with that
# level's share of the rows.
_SHARES = np.array([1, 0.05, 0.05, 0.02, 0.02, 0.3, 0.1])
_FURTHER = np.array([1, 2, 2, 2.5, 2.5, 1.3, 2])
OF_A_LEVEL = len(_SHARES) - 1
_POOLED_SHARE = 0.1  # the share of alpha spent on testing whether all of a column's effects shrank together
_LEAST_SHRINKAGE = 0.35  # that test counts only if the column's effects shrank by at least this share


@dataclass(frozen=True)
class Moves:
    """An entry for each effect. Effects without a baseline have a score of 0 and no p-value."""

    usual: Floats
    low: Floats  # the range in which 95% of ordinary periods lie
    high: Floats
    deviation: Floats  # the standard deviation of an ordinary period's effect
    periods: Ints
    scores: Floats
    strength: Floats  # the usual effect, in the same units as the score
    p_values: Floats
    p_adjusted: Floats
    is_moved: Bools


@dataclass(frozen=True)
class Limits:
    SETTINGS: ClassVar = {"alpha": "change_alpha", "min_change": "min_change"}  # each field's name as a job setting

    alpha: float = 0.01
    min_change: float = 0.15


def moves_of(
    now: tuple[Floats, Floats],
    past: tuple[Floats, Floats],
    phases: tuple[Ints, int],
    kinds: Ints,
    members: list[Ints],
    limits: Limits,
) -> Moves:
    """Compare each effect with its baseline, and decide which effects have moved.

    `now` and `past` each hold effects and their standard errors. `phases` holds the phases of the earlier periods and
    of the current one. `members` lists the indices of each column's signed effects.
    """
    usual = Usual.of(fisher(past[0]), *phases)
    noise = sampling_variance(*now)
    variance = variance_of_effects(usual, sampling_variance(*past), noise, kinds) + 1e-12
    deviation, is_known = np.sqrt(variance), usual.periods > 0
    scores = np.nan_to_num((fisher(now[0]) - usual.centre) / deviation)
    freedom = _LEAST_FREEDOM / np.maximum(1 - noise / variance, _LEAST_FREEDOM / _MOST_FREEDOM)
    is_learning = usual.periods < LEARNING
    # While a job is learning, the larger minimum change guards against false alarms, so nearly normal tails are used.
    p_values = np.where(is_known, 2 * stdtr(np.where(is_learning, 100, freedom), -np.abs(scores)), np.nan)
    shares = _SHARES[kinds] * is_known
    p_adjusted = np.minimum(p_values * shares.sum() / _SHARES[kinds] / (1 - _POOLED_SHARE), 1)
    centre = np.tanh(usual.centre)
    least = _FURTHER[kinds] * np.where(is_learning, max(limits.min_change, GROSS), limits.min_change)
    is_large = np.abs(now[0] - centre) >= least
    for own in members:
        if len(own := own[~is_learning[own]]):
            p_column = _joint_shrinking_p_value(now[0][own], usual, variance, own) * len(members) / _POOLED_SHARE
            shrunk = own[(scores[own] * centre[own] < 0) & (np.abs(scores[own]) > 2)]
            p_adjusted[shrunk] = np.minimum(p_adjusted[shrunk], p_column)
    low, high = (np.tanh(usual.centre + side * 2 * deviation) for side in (-1, 1))
    strength = np.nan_to_num(np.abs(usual.centre) / deviation)
    is_moved = is_large & (p_adjusted <= limits.alpha)
    return Moves(centre, low, high, (high - low) / 4, usual.periods, scores, strength, p_values, p_adjusted, is_moved)


def _joint_shrinking_p_value(now: Floats, usual: Usual, variance: Floats, own: Ints) -> float:
    """Return the p-value for all of a column's effects shrinking together, as when a bad join scrambles some rows.

    `own` indexes the column's effects. They are correlated, so the variance of their weighted sum is also estimated
    from the earlier periods.
    """
    centre, residuals = usual.centre[own], np.nan_to_num(usual.residuals[:, own])
    weights = centre / variance[own] * (np.square(centre) > variance[own])
    if (whole := float(weights @ centre)) <= 0 or weights @ now > (1 - _LEAST_SHRINKAGE) * weights @ np.tanh(centre):
        return 1.0
    earlier = residuals[residuals.any(axis=1)] @ weights
    limit = 4 * 1.4826 * float(median(np.abs(earlier))) + np.sqrt(whole) if len(earlier) else 0
    spread = (np.sum(np.square(np.clip(earlier, -limit, limit))) + 3 * whole) / (len(earlier) + 2)
    score = float(weights @ (centre - fisher(now))) / np.sqrt(max(spread, whole))
    return float(stdtr(min(len(earlier) + 2, _MOST_FREEDOM), -score))
