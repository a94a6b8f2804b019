"""Effect sizes on the scale of a correlation, each with a standard error that assumes roughly normal data."""

from __future__ import annotations

import math

import numpy as np

from ..nulls.layout import Layout
from ..nulls.statistic import Null, Statistic


def correlation(statistic: Statistic) -> tuple[float, float]:
    """The correlation within bins, which are weighted as in the covariance statistic."""
    r = min(max(statistic.observed / statistic.bound, -1), 1)
    sizes = statistic.layout.sizes
    null_se = float(np.sqrt(((sizes - 1) / sizes**2).sum()) / ((sizes - 1) / sizes).sum())
    return r, (1 - r * r) * null_se


def from_winnings(statistic: Statistic) -> tuple[float, float]:
    """The normal correlation sin(πτ / 2) that gives these winnings, where τ is Kendall's tau-b over the pairs."""
    if not statistic.bound:
        return 0.0, 1.0
    tau = min(max(statistic.observed / statistic.bound, -1), 1)
    tau_se = math.sqrt((1 - tau * tau) / len(statistic.layout.sizes))
    return math.sin(math.pi * tau / 2), math.pi / 2 * math.cos(math.pi * tau / 2) * tau_se


def excess(statistic: Statistic, null: Null) -> tuple[float, float]:
    """Return the effect of an unsigned statistic, and its standard error.

    Such a statistic grows like ρ², so the effect is sqrt((observed - null mean) / (upper bound - null mean)).
    """
    room = statistic.bound - null.mean
    if min(room, null.sd) <= statistic.tolerance:
        return 0.0, 1.0
    share = min(max((statistic.observed - null.mean) / room, 0), 1)
    # Near 0, the standard error comes from the spread of the permutation distribution. Under dependence that is too
    # small, so the standard error of a correlation is used when it is larger.
    near_zero = math.sqrt(share + null.sd / room) - math.sqrt(share)
    of_a_correlation = (1 - share) * _plain_se(statistic.layout)
    return math.sqrt(share), min(max(near_zero, of_a_correlation), 1)


def from_score(observed: float, null: Null, layout: Layout) -> tuple[float, float]:
    """Return an effect and its standard error for a statistic of unknown form.

    The effect is the correlation that would lie as many standard deviations from its null mean as the statistic does.
    """
    se = _plain_se(layout)
    if not null.sd:
        return 0.0, se
    score = abs(observed - null.mean) / null.sd
    return min(score * se, 1), se


def _plain_se(layout: Layout) -> float:
    """Return the standard error of a correlation near 0, when each bin's mean takes one degree of freedom."""
    return 1 / math.sqrt(len(layout.rows) - len(layout.sizes))
