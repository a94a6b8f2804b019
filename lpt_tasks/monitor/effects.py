"""Which effects have moved further than ordinary periods move them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import stdtr

from ..core.arrays import Bools, Floats, Ints
from .baseline import Usual, fisher, sampling_variance, variance_of_effects
from .history import median

LEARNING = 8  # periods. With fewer, only gross changes are alarms.
GROSS = 0.3
# Real periods have heavier tails than a normal law, however many there are to estimate a variance from. Student's law
# gets the first degrees of freedom where all the variance lies between periods, and up to the second where none does.
_LEAST_FREEDOM, _MOST_FREEDOM = 4, 20
# How the chance of a false alarm is shared among the kinds of effect: those in `EFFECTS`, and last a level's. Only the
# first is steady enough to be judged by `min_change` alone; the others must move this many times as far. A level's
# effect also moves with the level's share of the rows.
_SHARES = np.array([1, 0.05, 0.05, 0.02, 0.02, 0.3, 0.1])
_FURTHER = np.array([1, 2, 2, 2.5, 2.5, 1.3, 2])
OF_A_LEVEL = len(_SHARES) - 1
_POOLED_SHARE = 0.1  # of the chance of a false alarm, for the columns' pooled scores
_LEAST_SHRINKAGE = 0.35  # the share of its effects that a column must lose, for its pooled score to count


@dataclass(frozen=True)
class Moves:
    """An entry for each effect. Effects without a baseline have a score of 0 and no p-value."""

    usual: Floats
    low: Floats  # the range in which 95% of ordinary periods lie
    high: Floats
    deviation: Floats  # of an ordinary period
    periods: Ints
    scores: Floats
    strength: Floats  # the usual effect, in the same units as the score
    p_values: Floats
    p_adjusted: Floats
    is_moved: Bools


@dataclass(frozen=True)
class Limits:
    SETTINGS: ClassVar = {"alpha": "change_alpha", "min_change": "min_change"}  # their names in a job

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
    """`now` and `past` hold effects and their errors. `members` lists the signed effects of each column."""
    usual = Usual.of(fisher(past[0]), *phases)
    noise = sampling_variance(*now)
    variance = variance_of_effects(usual, sampling_variance(*past), noise, kinds) + 1e-12
    deviation, is_known = np.sqrt(variance), usual.periods > 0
    scores = np.nan_to_num((fisher(now[0]) - usual.centre) / deviation)
    freedom = _LEAST_FREEDOM / np.maximum(1 - noise / variance, _LEAST_FREEDOM / _MOST_FREEDOM)
    is_learning = usual.periods < LEARNING
    # While a job is learning, the size of a move is what protects it, and the tails are not made heavy as well.
    p_values = np.where(is_known, 2 * stdtr(np.where(is_learning, 100, freedom), -np.abs(scores)), np.nan)
    shares = _SHARES[kinds] * is_known
    p_adjusted = np.minimum(p_values * shares.sum() / _SHARES[kinds] / (1 - _POOLED_SHARE), 1)
    centre = np.tanh(usual.centre)
    least = _FURTHER[kinds] * np.where(is_learning, max(limits.min_change, GROSS), limits.min_change)
    is_large = np.abs(now[0] - centre) >= least
    for own in members:
        if len(own := own[~is_learning[own]]):
            p_column = _shrinkage(now[0][own], usual, variance, own) * len(members) / _POOLED_SHARE
            shrunk = own[(scores[own] * centre[own] < 0) & (np.abs(scores[own]) > 2)]
            p_adjusted[shrunk] = np.minimum(p_adjusted[shrunk], p_column)
    low, high = (np.tanh(usual.centre + side * 2 * deviation) for side in (-1, 1))
    strength = np.nan_to_num(np.abs(usual.centre) / deviation)
    is_moved = is_large & (p_adjusted <= limits.alpha)
    return Moves(centre, low, high, (high - low) / 4, usual.periods, scores, strength, p_values, p_adjusted, is_moved)


def _shrinkage(now: Floats, usual: Usual, variance: Floats, own: Ints) -> float:
    """The p-value of all of a column's effects shrinking together, as they do when part of it is misjoined.

    Its effects are correlated, so the spread of their weighted sum is taken from the earlier periods too.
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
