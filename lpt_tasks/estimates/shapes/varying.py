"""With which column a relation varies, and where it is strongest."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from scipy.special import chdtrc

from ...core.arrays import Floats, Ints
from ..pair import Estimate, in_own_units, regress
from ..residuals import Adjusted
from ..sentences import Words
from ..variables import Variable
from .bands import Bands

_BANDS, _FEWEST_ROWS = 4, 15
_LEVEL = 0.05  # the significance level, which all the columns that are tried share by Bonferroni's rule


@dataclass(frozen=True)
class Varying:
    """The estimate in each group of the column `by`, and that on the rows outside the `strongest` group."""

    by: str
    estimates: dict[str, Estimate]
    rows: dict[str, int]
    strongest: str
    elsewhere: Estimate | None

    def clause(self) -> str:
        words = Words(first := self.estimates[self.strongest])
        text = (
            f"varies with {self.by}, and is strongest where {self.by} is {self.strongest}: there, {words.subject} is "
            f"{words.with_interval} {words.comparison}"
        )
        opposite = {
            name: each
            for name, each in self.estimates.items()
            if is_like(each, first) and each.estimate * first.estimate < 0 and _score(each) > 1
        }
        if opposite:
            name = max(opposite, key=lambda name: _size(opposite[name]))
            return f"{text}. Where {self.by} is {name}, it is {words.difference(*opposite[name][:3])}"
        if self.elsewhere and is_like(self.elsewhere, first):
            return f"{text}. Elsewhere it is {words.difference(*self.elsewhere[:3])}"
        return text


def where_it_varies(
    predictor: Adjusted, outcome: Adjusted, others: Iterable[Variable], weights: Floats, groupings: Sequence[Ints]
) -> Varying | None:
    """Find the one of the `others` across whose groups the estimate differs most clearly, by Cochran's Q test.

    Returns None if no difference is significant.
    """

    def estimate(weights: Floats) -> Estimate | None:
        fit = regress(_centred(predictor, weights), _centred(outcome, weights), weights, groupings)
        return in_own_units(fit, predictor.variable, outcome.variable) if fit else None

    tried, overall = [], estimate(weights)
    for other in others if overall else ():
        groups = Bands.of(other, _BANDS, _FEWEST_ROWS).variable
        inside = {name: weights * groups.mask * (groups.places == k) for k, name in enumerate(groups.levels)}
        rows = {name: int(own.sum()) for name, own in inside.items()}
        found = {name: each for name in inside if rows[name] >= _FEWEST_ROWS and (each := estimate(inside[name]))}
        if len(found) > 1:
            strongest = max(found, key=lambda name: _size(found[name]))
            varying = Varying(other.name, found, rows, strongest, estimate(weights - inside[strongest]))
            tried.append((_homogeneity(list(found.values())), -_score(found[strongest]), other.name, varying))
    if not tried:
        return None
    p_value, _, _, best = min(tried, key=lambda each: each[:3])
    return best if p_value * len(tried) <= _LEVEL else None


def _centred(adjusted: Adjusted, weights: Floats) -> Adjusted:
    """Centre the residuals on the rows with nonzero `weights`.

    If the grouping column is not among the given ones, each group has means of its own, which are no part of the
    relation inside the group.
    """
    means = adjusted.residuals @ weights / max(weights.sum(), 1)
    return replace(adjusted, residuals=(adjusted.residuals - means[:, None]) * adjusted.variable.mask)


def _half(estimate: Estimate) -> float:
    return (estimate.estimate_high - estimate.estimate_low) / 2 + 1e-300


def _score(estimate: Estimate) -> float:
    """Return the estimate's size over half its interval's width, which is above 1 if the interval leaves out 0."""
    return abs(estimate.estimate) / _half(estimate)


def _size(estimate: Estimate) -> float:
    """Return the estimate's size less about one standard error, so that a small group is not strongest by chance."""
    return abs(estimate.estimate) - _half(estimate) / 2


def is_like(a: Estimate, b: Estimate) -> bool:
    """Whether two estimates are of the same outcome and contrast, and so can be compared."""
    return (a.outcome, a.contrast) == (b.outcome, b.contrast)


def _homogeneity(estimates: Sequence[Estimate]) -> float:
    """Return the p-value of Cochran's Q test that the estimates are equal.

    If the groups compare different levels, it tests instead that all the estimates are 0.
    """
    precisions = [(1.96 / _half(each)) ** 2 for each in estimates]
    is_common = all(is_like(each, estimates[0]) for each in estimates)
    mean = is_common * sum(w * each.estimate for w, each in zip(precisions, estimates, strict=True)) / sum(precisions)
    squares = sum(w * (each.estimate - mean) ** 2 for w, each in zip(precisions, estimates, strict=True))
    return float(chdtrc(len(estimates) - is_common, squares))
