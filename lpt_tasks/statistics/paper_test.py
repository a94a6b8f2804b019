"""The paper's test: a named statistic, or the user's, with X permuted within bins."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..binning.choose import split_bins
from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.results import SMALLEST_P, CITestResult
from ..nulls.exact import QUICK, THOROUGH, exact
from ..nulls.layout import Layout
from ..nulls.moments import moments
from ..nulls.monte_carlo import check_work, monte_carlo
from ..nulls.statistic import Null, Statistic
from ..settings.analysis import MethodSettings
from . import effects
from .betting import own_bets, sign_bets
from .covariance import abs_covariance, concentration, covariance
from .hsic import comfortable_size, hsic
from .own_function import OwnFunction

__all__ = ["concentration", "paper_test"]

_STATISTICS: dict[str, Callable[[Layout, Floats, Floats], Statistic]] = {
    "covariance": covariance,
    "abs-covariance": abs_covariance,
    "betting": sign_bets,
    "hsic": hsic,
}
# The advice that is given when no permutation changes one of these statistics.
_ADVICE_IF_CONSTANT = {
    "abs-covariance": "It needs bins of three or more rows.",
    "hsic": "It needs bins of three or more rows, and columns whose values differ by about 1.",
}


def paper_test(
    x: Floats, y: Floats, z: Floats, labels: Ints, settings: MethodSettings, rng: np.random.Generator
) -> CITestResult:
    """Test complete rows, given as arrays of shape (rows, columns) and a bin for each row (-1 leaves it out)."""
    name = settings.statistic
    if name == "betting":
        labels = split_bins(labels, z, 2, rng)
    elif name == "hsic" and settings.binning_name == "auto" and len(labels):
        labels = split_bins(labels, z, comfortable_size(len(labels)), rng)
    layout = Layout(labels)
    if status := _obstacle(layout, x, y):
        return CITestResult(n=len(layout.rows), status=status, bins=len(layout.sizes))
    if callable(name):
        function = OwnFunction(name, x, y, z, labels)
        null = function.null(settings, rng)
        return result(layout, function.observed, null, effects.from_score(function.observed, null, layout))
    if name != "hsic":
        check_work(len(layout.rows), x.shape[1], y.shape[1])
    statistic = own_bets(layout, x, y, settings.bet) if settings.bet else _STATISTICS[name](layout, x, y)
    null = permutation_null(statistic, settings, rng)
    if not statistic.signed:
        effect = effects.excess(statistic, null)
    elif name == "betting":
        effect = effects.from_winnings(statistic)
    else:
        effect = effects.correlation(statistic)
    with np.errstate(over="ignore"):
        value = np.ldexp(statistic.observed * statistic.factor, statistic.exponent)
    value = np.clip(value, -sys.float_info.max, sys.float_info.max)
    found = result(layout, float(value), null, effect, linear=statistic.signed and settings.bet is None)
    if name in _ADVICE_IF_CONSTANT and null.sd <= statistic.tolerance:
        warning = f"No permutation changed the statistic {name!r}, so it could not find dependence."
        return replace(found, warnings=(f"{warning} {_ADVICE_IF_CONSTANT[name]}",))
    return found


def _obstacle(layout: Layout, x: Floats, y: Floats) -> str | None:
    """Return the status that says why the test cannot be run, or None if it can."""
    if not layout.tiles:
        return "too_few_rows"
    arranged = [side[layout.rows] for side in (x, y)]
    if any((side == side[0]).all() for side in arranged):
        return "constant"
    if any((side == layout.spread(side[layout.starts])).all() for side in arranged):
        return "determined"
    return None


def permutation_null(statistic: Statistic, settings: MethodSettings, rng: np.random.Generator) -> Null:
    """Return the null distribution and p-value by the method in the settings.

    "auto" is exact where that is quick, and otherwise Monte Carlo. It never approximates from moments.
    """
    if not statistic.signed and settings.alternative == "less":
        raise InputError(
            "The alternative 'less' needs a statistic with a sign: 'covariance' or 'betting', on one X and one Y."
        )
    alternative = settings.alternative if statistic.signed else "greater"
    if settings.method == "moments":
        return moments(statistic, alternative, rng)
    if settings.method != "monte-carlo":
        limits = THOROUGH if settings.method == "exact" else QUICK
        if null := exact(statistic, alternative, limits):
            return null
        if settings.method == "exact":
            sizes = statistic.layout.sizes
            raise InputError(
                f"The method 'exact' cannot list the permutation distribution of {sizes.sum():,} rows in bins of up "
                f"to {sizes[-1]:,}; use 'auto' or 'monte-carlo'."
            )
    return monte_carlo(statistic, alternative, settings.permutations, rng)


def result(
    layout: Layout, value: float, null: Null, effect: tuple[float, float], *, linear: bool = False
) -> CITestResult:
    size, error = effect
    return CITestResult(
        n=len(layout.rows),
        n_used=len(layout.rows),
        units=len(layout.rows),
        p_value=min(max(null.p_value, SMALLEST_P), 1.0),
        statistic=value,
        effect=size if linear else abs(size),
        effect_se=error,
        shape="linear" if linear else "any",
        method=null.method,
        bins=len(layout.sizes),
        permutations=null.permutations,
    )
