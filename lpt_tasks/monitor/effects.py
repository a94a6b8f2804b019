"""Which effects have moved further than ordinary periods move them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from ..core.arrays import Bools, Floats, Ints
from .baseline import MAD_TO_SD, Baseline, fisher, sampling_variance, variance_of_effects
from .history import Limits, median

LEARNING_PERIODS = 8  # a job with fewer periods than this is still learning, and only gross changes raise alarms
_GROSS_CHANGE = 0.3  # the smallest change in an effect that can raise an alarm while a job is learning
# Events make relations, as a storm ties the delays to the hour, whereas most faults destroy them. So an effect that has
# grown needs a larger change while a job is learning, and always gets only this share of its alpha.
_GROSS_GROWTH, _GROWTH_WEIGHT = 0.4, 0.2
# Real periods have heavier tails than a normal distribution, however long the history, so scores are compared with
# Student's t. It has `_LEAST_FREEDOM` degrees of freedom if all of the variance lies between periods, and up to
# `_MOST_FREEDOM` if all of it is sampling variance.
_LEAST_FREEDOM = 4
_MOST_FREEDOM = 20
# While a job is learning, the larger minimum change guards against false alarms, so nearly normal tails are used.
_LEARNING_FREEDOM = 100
# The standard error of an effect is far too small if a join has copied one of its columns. Until the history shows how
# much such an effect varies, it is taken to have this standard deviation, on Fisher's scale.
_COPIED_SPREAD = 0.5
# Both arrays have an entry for each kind of effect in `EFFECTS`, and a last entry for the effect of a single level.
# `_ALPHA_WEIGHTS` are the weights of a Bonferroni correction. `_CHANGE_MULTIPLES` are the multiples of `min_change` by
# which an effect must move: only the linear effect is steady enough for a multiple of 1. The effect of a level also
# moves with that level's share of the rows.
_ALPHA_WEIGHTS = np.array([1, 0.05, 0.05, 0.02, 0.02, 0.3, 0.1])
_CHANGE_MULTIPLES = np.array([1, 2, 2, 2.5, 2.5, 1.3, 2])
LEVEL_KIND = len(_ALPHA_WEIGHTS) - 1
_STRONG_LEVEL, _LOST_SHARE = 0.35, 0.8  # the effect of a level is lost if it was this strong, and fell by this share
_POOLED_SHARE = 0.1  # the share of alpha spent on testing whether all of a column's effects shrank together
_LEAST_SHRINKAGE = 0.35  # that test counts only if the column's effects shrank by at least this share
_SHRUNK_SCORE = 2  # its p-value is given to the effects that moved towards zero by more than this score
_OUTLYING = 4  # that test clips the earlier periods at this many robust standard deviations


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
    is_large: Bools  # whether the effect moved by at least the minimum change


def moves_of(
    now: tuple[Floats, Floats],
    past: tuple[Floats, Floats],
    phases: tuple[Ints, int],
    kinds: Ints,
    column_effects: list[Ints],
    copies: Floats,
    limits: Limits,
) -> Moves:
    """Compare each effect with its baseline, and test whether it has moved.

    `now` and `past` each hold effects and their standard errors. `phases` holds the phases of the earlier periods and
    of the current one. `column_effects` lists the indices of each column's signed effects. `copies` is the
    number of rows that share one independent value, which is above 1 if a join has copied a column.
    """
    effects, errors = now
    past_effects, past_errors = past
    baseline = Baseline.of(fisher(past_effects), *phases)
    has_baseline = baseline.periods > 0
    is_learning = baseline.periods < LEARNING_PERIODS
    usual = np.tanh(baseline.centre)

    # Test each effect by itself, on Fisher's scale.
    noise = sampling_variance(effects, errors)
    variance = variance_of_effects(baseline, sampling_variance(past_effects, past_errors), noise, kinds) + 1e-12
    variance += (copies - 1) * noise
    variance += _COPIED_SPREAD**2 * ((copies > 1) & is_learning)
    deviation = np.sqrt(variance)
    scores = np.nan_to_num((fisher(effects) - baseline.centre) / deviation)
    share_between = 1 - noise / variance
    freedom = _LEAST_FREEDOM / np.maximum(share_between, _LEAST_FREEDOM / _MOST_FREEDOM)
    freedom = np.where(is_learning, _LEARNING_FREEDOM, freedom)
    p_values = np.where(has_baseline, 2 * stdtr(freedom, -np.abs(scores)), np.nan)
    move = np.abs(effects - usual)
    has_grown = np.abs(effects) - np.abs(usual) > move / 2
    total_weight = (_ALPHA_WEIGHTS[kinds] * has_baseline).sum()
    weights = _ALPHA_WEIGHTS[kinds] * np.where(has_grown, _GROWTH_WEIGHT, 1)
    p_adjusted = np.minimum(p_values * total_weight / weights / (1 - _POOLED_SHARE), 1)

    # Test whether each column's effects shrank together.
    for indices in column_effects:
        own = indices[~is_learning[indices]]
        if not len(own):
            continue
        p_column = _joint_shrinking_p_value(effects[own], baseline, variance, own)
        p_column_adjusted = p_column * len(column_effects) / _POOLED_SHARE
        is_towards_zero = scores[own] * usual[own] < 0
        shrunk = own[is_towards_zero & (np.abs(scores[own]) > _SHRUNK_SCORE)]
        p_adjusted[shrunk] = np.minimum(p_adjusted[shrunk], p_column_adjusted)

    min_change = np.where(is_learning, max(limits.min_change, _GROSS_CHANGE), limits.min_change)
    is_large = move >= np.maximum(_CHANGE_MULTIPLES[kinds] * min_change, _GROSS_GROWTH * (is_learning & has_grown))
    # A label has no other signed effect than those of its levels, so their loss is gross even while a job is learning.
    is_lost = (kinds == LEVEL_KIND) & (move >= _LOST_SHARE * np.abs(usual)) & (np.abs(usual) >= _STRONG_LEVEL)
    is_large |= is_lost & (move >= _CHANGE_MULTIPLES[kinds] * limits.min_change)
    low = np.tanh(baseline.centre - 2 * deviation)
    high = np.tanh(baseline.centre + 2 * deviation)
    return Moves(
        usual=usual,
        low=low,
        high=high,
        deviation=(high - low) / 4,
        periods=baseline.periods,
        scores=scores,
        strength=np.nan_to_num(np.abs(baseline.centre) / deviation),
        p_values=p_values,
        p_adjusted=p_adjusted,
        is_large=is_large,
    )


def _joint_shrinking_p_value(now: Floats, baseline: Baseline, variance: Floats, own: Ints) -> float:
    """Return the p-value for all of a column's effects shrinking together, as when a bad join scrambles some rows.

    `own` indexes the column's effects. They are correlated, so the variance of their weighted sum is also estimated
    from the earlier periods.
    """
    centre = baseline.centre[own]
    is_clear = np.square(centre) > variance[own]
    weights = centre / variance[own] * is_clear
    # With these weights, the usual weighted sum is also the variance that the sum would have for independent effects.
    independent_variance = float(weights @ centre)
    if independent_variance <= 0:
        return 1.0
    shrank_too_little = weights @ now > (1 - _LEAST_SHRINKAGE) * weights @ np.tanh(centre)
    if shrank_too_little:
        return 1.0

    residuals = np.nan_to_num(baseline.residuals[:, own])
    earlier_sums = residuals[residuals.any(axis=1)] @ weights
    limit = 0.0
    if len(earlier_sums):
        limit = _OUTLYING * MAD_TO_SD * float(median(np.abs(earlier_sums))) + np.sqrt(independent_variance)
    sum_of_squares = np.sum(np.square(np.clip(earlier_sums, -limit, limit)))
    # The variance under independence counts as three more periods, and the centre takes one degree of freedom.
    freedom = len(earlier_sums) + 2
    estimated_variance = (sum_of_squares + 3 * independent_variance) / freedom
    shrinkage = float(weights @ (centre - fisher(now)))
    score = shrinkage / np.sqrt(max(estimated_variance, independent_variance))
    return float(stdtr(min(freedom, _MOST_FREEDOM), -score))
