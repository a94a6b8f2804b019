"""Large-sample power in the linear confounder model (the paper's section 4.3 and appendices A.2 and A.3).

X = f(Z) + β₁U + ε₁ and Y = g(Z) + β₂U + ε₂, and `correlation` is that of X and Y given Z.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from statistics import NormalDist
from typing import Literal, Never, Self

from pydantic import Field, model_validator

from ..core.errors import InputError
from ..settings.base import Settings
from ..settings.keywords import Alternative, documented, options_in

NORMAL_KURTOSIS = 3
# The search for a sample size stops here, where floats can still represent every integer.
MAX_ROWS = 2**52
# Correlations are searched on a grid of this many steps, so they are right to twelve digits.
CORRELATION_STEPS = 10**12

type Statistic = Literal["covariance", "betting", "oracle"]


class PowerSettings(Settings):
    statistic: Statistic = Field("covariance", description="The test: covariance, betting or oracle.")
    bin_size: int = Field(4, ge=2, le=MAX_ROWS, description="Rows in a bin of the covariance statistic.")
    kurtosis: float = Field(
        NORMAL_KURTOSIS, ge=1, description="E[U⁴] for the covariance statistic. The other two assume a normal model."
    )
    alpha: float = Field(0.05, gt=1e-300, lt=0.5, description="The level of the test.")
    alternative: Alternative = Field("two-sided", description="The direction tested.")
    rows: int = Field(MAX_ROWS, ge=2, le=MAX_ROWS, description="The size of the sample.")
    correlation: float = Field(0, gt=-1, lt=1, description="The correlation of X and Y given Z.")
    power: float | None = Field(None, lt=1, description="The chance of a rejection that is wanted.")

    @model_validator(mode="after")
    def _can_be_answered(self) -> Self:
        if self.statistic != "covariance" and self.kurtosis != NORMAL_KURTOSIS:
            raise InputError(f"The power of {self.statistic!r} is known only for a normal model, whose kurtosis is 3.")
        if self.power is not None and self.power <= self.alpha:
            raise InputError(f"The setting 'power' must be greater than alpha, {self.alpha}, not {self.power}.")
        return self

    def power_at(self, rows: int, rho: float) -> float:
        """Return the power at the correlation `rho`, summed over the tails that the test rejects in.

        In one tail it is Φ(Φ⁻¹(α) × spread + SNR). SNR is the statistic's signal-to-noise ratio, and spread is its
        standard deviation under the null over that under the alternative.
        """
        spread = 1.0
        if self.statistic == "oracle":
            snr = math.sqrt(rows) * rho / (1 - rho**2)
        elif self.statistic == "betting":
            advantage = math.asin(rho) / math.pi  # a bet wins with chance 1/2 + advantage
            spread = 1 / math.sqrt(1 - 4 * advantage**2)
            snr = 2 * math.sqrt(rows // 2) * advantage * spread
        else:
            m = min(self.bin_size, rows)
            variance = 1 + rho**2 * (self.kurtosis - 2 - (self.kurtosis - 3) / m)
            snr = math.sqrt(rows * (m - 1) / m / variance) * rho
        signs = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}[self.alternative]
        threshold = NormalDist().inv_cdf(self.alpha / len(signs)) * spread
        return sum(_normal_cdf(threshold + sign * snr) for sign in signs)


def _normal_cdf(score: float) -> float:
    return math.erfc(-score / math.sqrt(2)) / 2


@documented(PowerSettings)
def power(
    rows: int,
    correlation: float,
    *,
    statistic: Statistic = "covariance",
    bin_size: int = 4,
    kurtosis: float = NORMAL_KURTOSIS,
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    **unknown: Never,
) -> float:
    """The chance of a rejection. For bins of m rows it is Φ(Φ⁻¹(α) + ρ sqrt(n (1 - 1/m) / (1 + ρ²))), one-sided.

    Parameters
    ----------
    {other parameters}

    Returns
    -------
    float
        The power, in large samples.

    References
    ----------
    Chen, Hore and Barber, section 4.3.

    Examples
    --------
    >>> round(power(1000, 0.1, bin_size=6), 3)
    0.819
    """
    checked = PowerSettings.checked(**options_in(locals()))
    return checked.power_at(checked.rows, checked.correlation)


@documented(PowerSettings)
def required_rows(
    correlation: float,
    power: float = 0.8,
    *,
    statistic: Statistic = "covariance",
    bin_size: int = 4,
    kurtosis: float = NORMAL_KURTOSIS,
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    **unknown: Never,
) -> int | None:
    """The fewest rows that reach `power`, or None if no number does.

    Parameters
    ----------
    {other parameters}

    Returns
    -------
    int or None
        The number of rows.

    References
    ----------
    Chen, Hore and Barber, section 4.3.

    Examples
    --------
    >>> required_rows(0.1, statistic="oracle")
    770
    """
    checked = PowerSettings.checked(**options_in(locals()))
    return _smallest_where(lambda rows: checked.power_at(rows, checked.correlation) >= power, 2, MAX_ROWS)


@documented(PowerSettings)
def smallest_correlation(
    rows: int,
    power: float = 0.8,
    *,
    statistic: Statistic = "covariance",
    bin_size: int = 4,
    kurtosis: float = NORMAL_KURTOSIS,
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    **unknown: Never,
) -> float | None:
    """The correlation nearest to 0 that reaches `power`, or None if none does. It is negative for "less".

    Parameters
    ----------
    {other parameters}

    Returns
    -------
    float or None
        The correlation of X and Y given Z.

    References
    ----------
    Chen, Hore and Barber, section 4.3.

    Examples
    --------
    >>> round(smallest_correlation(1000, statistic="betting"), 3)
    0.195
    """
    checked = PowerSettings.checked(**options_in(locals()))
    step = (-1 if checked.alternative == "less" else 1) / CORRELATION_STEPS
    steps = _smallest_where(lambda k: checked.power_at(checked.rows, k * step) >= power, 1, CORRELATION_STEPS - 1)
    return None if steps is None else steps * step


def _smallest_where(holds: Callable[[int], bool], low: int, high: int) -> int | None:
    """Return the smallest number from `low` to `high` for which `holds` is true, or None if there is none.

    The search is by bisection, so `holds` must stay true for all larger numbers.
    """
    found = low + bisect_left(range(low, high + 1), True, key=holds)
    return found if found <= high else None
