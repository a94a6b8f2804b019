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
from .sandwich import Errors, half_width, moments
from .variables import DAY, Variable

_NOTHING_LEFT = 1e-9  # there is no estimate if Z leaves no more than this share of the predictor's variance


@dataclass(frozen=True)
class Wanted:
    """Which tests get an estimate, and which of their two columns is the outcome."""

    outcome_is_y: bool = True
    largest_p: float = 1.0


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
    reference_mean: float
    # The number of levels of which `compared` is the highest and `reference` the lowest. It is negated if further
    # levels were left out of the comparison.
    among: int
    turn: int  # 1 if a positive effect of the test means a positive estimate, and -1 if a negative one


@dataclass(frozen=True)
class Regression:
    """An estimate before it is put in the outcome's units. `errors` and `lever` give its variance."""

    value: float
    raw: float
    errors: Errors
    lever: Floats
    divisor: float = 1.0  # the estimate is the sum of `lever` times the outcome, divided by this
    level: int = 0  # if the outcome is a label, the level whose share is estimated
    compared: int = 1
    reference: int = 0
    reference_mean: float = math.nan
    among: int = 0
    comparisons: int = 1  # the interval is widened for this many comparisons, by Bonferroni's rule


def outcome_first(x: Variable, y: Variable, wanted: Wanted, response: str | None = None) -> bool:
    """Whether `x` is the outcome. `response` is the column that a test found to be curved in the other."""
    if wanted.outcome_is_y:
        return False
    if response is not None and not (x.column.holds_dates or y.column.holds_dates):
        return response == x.name
    return x.outcome_rank > y.outcome_rank


def common_weights(x: Variable, y: Variable, everywhere: Floats) -> Floats:
    """Return 1 for the rows in which both variables have a value, and 0 for the others."""
    return y.mask if x.mask is everywhere else x.mask if y.mask is everywhere else x.mask * y.mask


def regress(
    predictor: Adjusted, outcome: Adjusted, weights: Floats, groupings: Sequence[Ints], *, by_raw: bool = False
) -> Regression | None:
    """Regress the outcome's residuals on the predictor's. Return None if Z leaves nothing to compare.

    If a label has many levels, the ones that differ most are compared. They are chosen by their means given Z, or with
    `by_raw` by their raw means.
    """
    spent = max(predictor.spent, outcome.spent)
    if predictor.variable.kind == "label":
        return _on_levels(predictor, outcome, weights, groupings, spent, by_raw)
    [x], values = predictor.residuals, predictor.variable.values
    adjusted_sums = [moments(x, y, weights) for y in outcome.residuals]
    rows, x_sum, _, x_squares, _ = moments(values, values, weights)
    if rows < 2 or adjusted_sums[0][3] <= _NOTHING_LEFT * (x_spread := x_squares - x_sum**2 / rows) or x_spread <= 0:
        return None
    levels = range(len(outcome.variable.levels)) if outcome.variable.kind == "label" else [0]
    raw_sums = [moments(values, _values(outcome.variable, level), weights) for level in levels]
    slopes, raw_slopes = (
        [each[4] / each[3] for each in adjusted_sums],
        [(s[4] - s[1] * s[2] / rows) / x_spread for s in raw_sums],
    )
    level = max(levels, key=lambda k: abs((raw_slopes if by_raw else slopes)[k]))
    errors = Errors(
        outcome.residuals[level], x, slopes[level], weights, spent, groupings or predictor.variable.stretches
    )
    at_zero = (raw_sums[level][2] - slopes[level] * x_sum) / rows
    return Regression(slopes[level], raw_slopes[level], errors, x, adjusted_sums[0][3], level, reference_mean=at_zero)


def _values(outcome: Variable, level: int) -> Floats:
    return (outcome.values == level).astype(np.float32) if outcome.kind == "label" else outcome.values


def _on_levels(
    label: Adjusted, outcome: Adjusted, weights: Floats, groupings: Sequence[Ints], spent: float, by_raw: bool
) -> Regression | None:
    """Estimate the difference in the outcome between the predictor's highest and lowest levels."""
    if not weights.any():
        return None
    levels = Levels(label, weights)
    if (named := levels.named) is None:
        return None
    effects, level = levels.effects(outcome.residuals), 0
    # Of an outcome with several levels, report the level whose share differs most across the predictor.
    if outcome.variable.kind == "label":
        level = int((levels.shares @ effects[:, : len(outcome.variable.levels)] ** 2).argmax())
    own, raw = effects[:, level], levels.raw_means(_values(outcome.variable, level))
    ranked = (raw if by_raw else own)[named]
    highest, lowest = int(named[ranked.argmax()]), int(named[::-1][ranked[::-1].argmin()])
    contrast = np.zeros(len(own))
    contrast[[highest, lowest]] = 1, -1
    errors = Errors(outcome.residuals[level], levels.fitted(own), 1.0, weights, spent, groupings)
    is_all = len(named) == np.count_nonzero(levels.rows)
    return Regression(
        own[highest] - own[lowest],
        raw[highest] - raw[lowest],
        errors,
        levels.lever(contrast),
        level=level,
        compared=highest,
        reference=lowest,
        reference_mean=float(levels.shares @ raw + own[lowest]),
        among=len(named) if is_all else -len(named),
        comparisons=1 if by_raw else _rivals(levels, own, errors, highest) * _rivals(levels, own, errors, lowest),
    )


def _rivals(levels: Levels, effects: Floats, errors: Errors, chosen: int) -> int:
    """Count the levels whose effects are within a standard error of the `chosen` level's, itself included.

    Chance could have put any of them in its place.
    """
    rows, _, _, squares, _ = moments(errors.outcome, errors.outcome, errors.weights)
    variances = squares / rows / (levels.information + 1e-30)
    is_near = np.square(effects - effects[chosen]) <= variances + variances[chosen]
    return int(is_near[levels.named].sum())


def in_own_units(fit: Regression, predictor: Variable, outcome: Variable) -> Estimate:
    """Convert a regression to an estimate in the outcome's units, with its interval and the words that name it."""
    is_share = outcome.kind == "label" or (outcome.kind == "flag" and (outcome.centre, outcome.scale) == (0, 1))
    level = outcome.levels[fit.level if outcome.kind == "label" else 1] if is_share else None
    unit = "days" if outcome.column.holds_dates else None
    scale = outcome.scale / DAY if unit else outcome.scale
    if predictor.kind == "number":
        size, compared = predictor.step
        reference, contrast, scale = None, f"per {compared} of {predictor.name}", scale * (size / predictor.scale)
    else:
        compared, reference = predictor.levels[fit.compared], predictor.levels[fit.reference]
        contrast = f"{compared} against {reference}"
    half = half_width(*fit.errors.variance(fit.lever), fit.comparisons) / fit.divisor
    name = f"{outcome.name} = {level}" if outcome.has_words else outcome.name
    return Estimate(
        fit.value * scale,
        (fit.value - half) * scale,
        (fit.value + half) * scale,
        fit.raw * scale,
        f"{name}, in {unit}" if unit else name,
        contrast,
        predictor.name,
        outcome.name,
        level,
        unit,
        compared,
        reference,
        outcome.centre + fit.reference_mean * outcome.scale,
        fit.among,
        -1 if predictor.is_turned != outcome.is_turned else 1,
    )
