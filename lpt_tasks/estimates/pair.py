"""The estimate for one pair: the partially linear regression of Robinson (1988) and Chernozhukov et al. (2018)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from .levels import Levels
from .residuals import Adjusted
from .sandwich import Errors, half_width, weighted_sums
from .variables import DAY, Variable

_NOTHING_LEFT = 1e-9  # there is no estimate if Z leaves no more than this share of the predictor's variance


@dataclass(frozen=True)
class Wanted:
    """Which tests get an estimate, and which of their two columns is the outcome."""

    outcome_is_y: bool = True
    largest_p: float = 1.0  # a test with a larger p-value gets no estimate


class Estimate(NamedTuple):
    """The estimate for one pair. The first six fields are public, and the others are used to write its sentence."""

    estimate: float
    estimate_low: float
    estimate_high: float
    raw_estimate: float
    outcome: str
    contrast: str
    predictor: str
    outcome_column: str
    outcome_level: str | None  # if the outcome is a share, the level whose share it is
    outcome_unit: str | None
    compared: str  # a level of the predictor, or for a number the step that the slope is given per
    reference: str | None  # the level that `compared` is compared with, or None for a slope
    reference_mean: float  # the outcome's adjusted mean at the `reference` level
    # The number of levels of which `compared` is the highest and `reference` the lowest. It is negated if further
    # levels were left out of the comparison.
    among: int
    turn: int  # 1 if a positive effect of the test means a positive estimate, and -1 if a negative one
    predictor_is_date: bool
    compares_levels: bool  # this and the next field are stored; see `ESTIMATE_FACTS`
    outcome_is_label: bool


# Two estimates are of the same quantity, and so can be compared or averaged, if they agree in these fields.
WHAT_IS_ESTIMATED = ("outcome_column", "outcome_level", "predictor", "compared", "reference")


@dataclass(frozen=True)
class Regression:
    """An estimate before it is put in the outcome's units, with all that is needed for its variance."""

    value: float
    raw: float
    errors: Errors
    influence: Floats  # each row's influence on the estimate, as `Errors.variance` takes it
    divisor: float = 1.0  # the estimate is the weighted sum of influence times outcome, divided by this
    level: int = 0  # if the outcome is a label, the level whose share is estimated
    compared: int = 1
    reference: int = 0
    reference_mean: float = math.nan
    among: int = 0  # as in `Estimate`
    comparisons: int = 1  # the interval is widened for this many comparisons, by Bonferroni's rule


def is_x_the_outcome(x: Variable, y: Variable, wanted: Wanted, response: str | None = None) -> bool:
    """Whether `x` is the outcome. `response` is the column that a test found to be curved in the other."""
    if wanted.outcome_is_y:
        return False
    if response is not None and not (x.column.holds_dates or y.column.holds_dates):
        return response == x.name
    return x.outcome_rank > y.outcome_rank


def common_weights(x: Variable, y: Variable, everywhere: Floats) -> Floats:
    """Return 1 for the rows in which both variables have a value, and 0 for the others."""
    if x.mask is everywhere:
        return y.mask
    if y.mask is everywhere:
        return x.mask
    return x.mask * y.mask


def regress(
    predictor: Adjusted, outcome: Adjusted, weights: Floats, groupings: Sequence[Ints], *, by_raw: bool = False
) -> Regression | None:
    """Regress the outcome's residuals on the predictor's. Return None if Z leaves nothing to compare.

    If a label has many levels, the ones that differ most are compared. They are chosen by their means given Z, or with
    `by_raw` by their raw means.
    """
    df_share = max(predictor.df_share, outcome.df_share)
    if predictor.variable.kind == "label":
        return _regress_on_levels(predictor, outcome, weights, groupings, df_share, by_raw)
    return _regress_on_number(predictor, outcome, weights, groupings, df_share, by_raw)


def _regress_on_number(
    predictor: Adjusted, outcome: Adjusted, weights: Floats, groupings: Sequence[Ints], df_share: float, by_raw: bool
) -> Regression | None:
    """Estimate the slope of the outcome on a number or a flag."""
    [x_residuals] = predictor.residuals
    x_values = predictor.variable.values
    adjusted_sums = [weighted_sums(x_residuals, y_residuals, weights) for y_residuals in outcome.residuals]
    x_sums = weighted_sums(x_values, x_values, weights)
    rows = x_sums.rows
    if rows < 2:
        return None
    # The predictor's sum of squares: first about its mean, and then about its fit to Z.
    raw_squares = x_sums.xx - x_sums.x**2 / rows
    adjusted_squares = adjusted_sums[0].xx
    if adjusted_squares <= _NOTHING_LEFT * raw_squares or raw_squares <= 0:
        return None

    # If the outcome is a label, the share of each level has a slope, and the steepest is reported.
    levels = range(len(outcome.variable.levels)) if outcome.variable.kind == "label" else [0]
    raw_sums = [weighted_sums(x_values, _raw_values(outcome.variable, level), weights) for level in levels]
    slopes = [sums.xy / sums.xx for sums in adjusted_sums]
    raw_slopes = [(sums.xy - sums.x * sums.y / rows) / raw_squares for sums in raw_sums]
    deciding_slopes = raw_slopes if by_raw else slopes
    level = max(levels, key=lambda k: abs(deciding_slopes[k]))

    slope = slopes[level]
    clusters = groupings or predictor.variable.stretches
    errors = Errors(outcome.residuals[level], x_residuals, slope, weights, df_share, clusters)
    intercept = (raw_sums[level].y - slope * x_sums.x) / rows
    return Regression(slope, raw_slopes[level], errors, x_residuals, adjusted_squares, level, reference_mean=intercept)


def _raw_values(outcome: Variable, level: int) -> Floats:
    """Return the outcome's values or, for a label, the indicator of one `level`."""
    return (outcome.values == level).astype(np.float32) if outcome.kind == "label" else outcome.values


def _regress_on_levels(
    label: Adjusted, outcome: Adjusted, weights: Floats, groupings: Sequence[Ints], df_share: float, by_raw: bool
) -> Regression | None:
    """Estimate the difference in the outcome between the predictor's highest and lowest levels."""
    if not weights.any():
        return None
    levels = Levels(label, weights)
    comparable = levels.comparable
    if comparable is None:
        return None
    all_effects = levels.effects(outcome.residuals)
    level = 0
    if outcome.variable.kind == "label":
        # Report the outcome's level whose share differs most across the predictor.
        variance_of_shares = levels.shares @ all_effects[:, : len(outcome.variable.levels)] ** 2
        level = int(variance_of_shares.argmax())
    effects = all_effects[:, level]
    raw_means = levels.raw_means(_raw_values(outcome.variable, level))

    deciding_means = (raw_means if by_raw else effects)[comparable]
    highest = int(comparable[deciding_means.argmax()])
    # The lowest is sought from the other end, so that it differs from the highest even if all the means are equal.
    lowest = int(comparable[::-1][deciding_means[::-1].argmin()])
    contrast = np.zeros(len(effects))
    contrast[[highest, lowest]] = 1, -1

    errors = Errors(outcome.residuals[level], levels.fitted(effects), 1.0, weights, df_share, groupings)
    comparisons = 1
    if not by_raw:
        near_highest = _count_near_ties(levels, effects, errors, highest)
        near_lowest = _count_near_ties(levels, effects, errors, lowest)
        comparisons = near_highest * near_lowest
    are_all_compared = len(comparable) == np.count_nonzero(levels.rows)
    return Regression(
        effects[highest] - effects[lowest],
        raw_means[highest] - raw_means[lowest],
        errors,
        levels.influence(contrast),
        level=level,
        compared=highest,
        reference=lowest,
        reference_mean=float(levels.shares @ raw_means + effects[lowest]),
        among=len(comparable) if are_all_compared else -len(comparable),
        comparisons=comparisons,
    )


def _count_near_ties(levels: Levels, effects: Floats, errors: Errors, chosen: int) -> int:
    """Count the levels whose effects are within a standard error of the `chosen` level's, itself included.

    Chance could have put any of them in its place.
    """
    sums = weighted_sums(errors.outcome, errors.outcome, errors.weights)
    variances = sums.xx / sums.rows / (levels.information + 1e-30)
    is_near = np.square(effects - effects[chosen]) <= variances + variances[chosen]
    return int(is_near[levels.comparable].sum())


def in_own_units(fit: Regression, predictor: Variable, outcome: Variable) -> Estimate:
    """Convert a regression to an estimate in the outcome's units, with its interval and the words that name it."""
    level = None  # the level whose share is estimated, if the outcome is a share
    if outcome.kind == "label":
        level = outcome.levels[fit.level]
    elif outcome.kind == "flag" and (outcome.centre, outcome.scale) == (0, 1):
        level = outcome.levels[1]
    unit = "days" if outcome.column.holds_dates else None
    scale = outcome.scale / DAY if unit else outcome.scale
    if predictor.kind == "number":
        size, compared = predictor.step
        reference = None
        contrast = f"per {compared} of {predictor.name}"
        scale = scale * (size / predictor.scale)
    else:
        compared = predictor.levels[fit.compared]
        reference = predictor.levels[fit.reference]
        contrast = f"{compared} against {reference}"
    variance, freedom = fit.errors.variance(fit.influence)
    margin = half_width(variance, freedom, fit.comparisons) / fit.divisor
    name = f"{outcome.name} = {level}" if outcome.has_words else outcome.name
    return Estimate(
        estimate=fit.value * scale,
        estimate_low=(fit.value - margin) * scale,
        estimate_high=(fit.value + margin) * scale,
        raw_estimate=fit.raw * scale,
        outcome=f"{name}, in {unit}" if unit else name,
        contrast=contrast,
        predictor=predictor.name,
        outcome_column=outcome.name,
        outcome_level=level,
        outcome_unit=unit,
        compared=compared,
        reference=reference,
        reference_mean=outcome.centre + fit.reference_mean * outcome.scale,
        among=fit.among,
        turn=-1 if predictor.is_reversed != outcome.is_reversed else 1,
        predictor_is_date=predictor.column.holds_dates,
        compares_levels=reference is not None,
        outcome_is_label=outcome.has_words,
    )
