"""With which column a relation varies, and where it is strongest."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ...core.arrays import Floats, Ints
from ...core.results import Z_95
from ..pair import WHAT_IS_ESTIMATED, Estimate, in_own_units, regress
from ..residuals import Adjusted
from ..sentences import Words
from ..variables import Variable
from .bands import Bands

_BANDS = 4  # a number is cut into quarters
_LEAST_ERROR = 1e-6  # the least standard error of a group, as a share of the largest estimate or error
_FEWEST_ROWS = 15  # a smaller group gets no estimate
_LEVEL = 0.05  # the significance level, which all the columns that are tried share by Bonferroni's rule


@dataclass(frozen=True)
class Varying:
    """The estimate in each group of the column `by`, and that on the rows outside the `strongest` group."""

    by: str
    estimates: dict[str, Estimate]
    rows: dict[str, int]
    strongest: str
    elsewhere: Estimate | None = None

    def clause(self) -> str:
        """Say where the relation is strongest, and then where it clearly reverses, or else its size elsewhere."""
        first = self.estimates[self.strongest]
        words = Words(first)
        text = (
            f"varies with {self.by}, and is strongest where {self.by} is {self.strongest}: there, {words.subject} is "
            f"{words.with_interval} {words.comparison}"
        )
        opposite = {
            name: each
            for name, each in self.estimates.items()
            if are_comparable(each, first) and each.estimate * first.estimate < 0 and _clarity(each) > 1
        }
        if opposite:
            name = max(opposite, key=lambda name: _cautious_size(opposite[name]))
            return f"{text}. Where {self.by} is {name}, it is {_with_interval(words, opposite[name])}"
        if self.elsewhere and are_comparable(self.elsewhere, first):
            return f"{text}. Elsewhere it is {_with_interval(words, self.elsewhere)}"
        return text


def _with_interval(words: Words, estimate: Estimate) -> str:
    return words.difference(estimate.estimate, estimate.estimate_low, estimate.estimate_high)


def where_it_varies(
    predictor: Adjusted, outcome: Adjusted, others: Iterable[Variable], weights: Floats, groupings: Sequence[Ints]
) -> Varying | None:
    """Find the one of the `others` across whose groups the estimate differs most clearly, by Cochran's Q test.

    Returns None if no difference is significant.
    """

    def estimate(weights: Floats) -> Estimate | None:
        fit = regress(_centred(predictor, weights), _centred(outcome, weights), weights, groupings)
        return in_own_units(fit, predictor.variable, outcome.variable) if fit else None

    if not estimate(weights):
        return None
    tried = []
    for other in others:
        if weights @ other.mask < 2 * _FEWEST_ROWS:  # too few rows for two groups
            continue
        groups = Bands.of(other, _BANDS, _FEWEST_ROWS).variable
        inside = {name: weights * groups.mask * (groups.codes == k) for k, name in enumerate(groups.levels)}
        rows = {name: int(own.sum()) for name, own in inside.items()}
        found: dict[str, Estimate] = {}
        for name in inside:
            if rows[name] < _FEWEST_ROWS:
                continue
            if in_group := estimate(inside[name]):
                found[name] = in_group
        if len(found) > 1:
            strongest = max(found, key=lambda name: _cautious_size(found[name]))
            p_value = _homogeneity_p_value(list(found.values()))
            tried.append((p_value, Varying(other.name, found, rows, strongest), inside[strongest]))
    if not tried:
        return None
    p_value, best, in_strongest = min(tried, key=lambda each: _rank(*each[:2]))
    if p_value * len(tried) <= _LEVEL:
        return replace(best, elsewhere=estimate(weights - in_strongest))
    return None


def _rank(p_value: float, varying: Varying) -> tuple[float, float, str]:
    """A sort key for columns: the smallest p-value first, then the clearest strongest group, and then by name."""
    return p_value, -_clarity(varying.estimates[varying.strongest]), varying.by


def _centred(adjusted: Adjusted, weights: Floats) -> Adjusted:
    """Centre the residuals on the rows with nonzero `weights`.

    If the grouping column is not among the given ones, each group has means of its own, which are no part of the
    relation inside the group.
    """
    means = adjusted.residuals @ weights / max(float(weights.sum()), 1)
    return replace(adjusted, residuals=(adjusted.residuals - means[:, None]) * adjusted.variable.mask)


def _half_width(estimate: Estimate) -> float:
    return (estimate.estimate_high - estimate.estimate_low) / 2 + 1e-300


def _clarity(estimate: Estimate) -> float:
    """Return the estimate's size over half its interval's width, which is above 1 if the interval leaves out 0."""
    return abs(estimate.estimate) / _half_width(estimate)


def _cautious_size(estimate: Estimate) -> float:
    """Return the estimate's size less about one standard error, so that a small group is not strongest by chance."""
    return abs(estimate.estimate) - _half_width(estimate) / 2


def are_comparable(a: Estimate, b: Estimate) -> bool:
    """Whether two estimates are of the same outcome and contrast, and so can be compared."""
    return all(getattr(a, name) == getattr(b, name) for name in WHAT_IS_ESTIMATED)


def _homogeneity_p_value(estimates: Sequence[Estimate]) -> float:
    """Return the p-value of Cochran's Q test that the estimates are equal.

    If the groups compare different levels, it tests instead that all the estimates are 0.
    """
    values = np.array([each.estimate for each in estimates])
    errors = np.array([_half_width(each) for each in estimates]) / Z_95
    # An outcome that is constant in a group gives that group no error at all, which would be an infinite weight.
    scale = max(errors.max(), np.abs(values).max())
    weights = np.maximum(errors / scale, _LEAST_ERROR) ** -2
    is_common = all(are_comparable(each, estimates[0]) for each in estimates)
    mean = np.average(values, weights=weights) if is_common else 0.0
    squares = weights @ np.square((values - mean) / scale)
    freedom = len(estimates) - 1 if is_common else len(estimates)
    return float(chdtrc(freedom, squares))
