"""Tail probabilities from four cumulants.

The distribution is matched by a normal-inverse Gaussian, whose saddlepoint has a closed form. Its tails are
exponential, whereas a permutation distribution is bounded, so far in the tail the p-value errs on the safe side.
"""

from __future__ import annotations

import math

from ..core.jit import kernel

# A normal-inverse Gaussian needs an excess kurtosis above 5/3 of its squared skewness, so the kurtosis is raised to at
# least this multiple. That only makes the far tail heavier.
_LEAST_KURTOSIS = 1.8


@kernel
def deviate(z: float, skewness: float, kurtosis: float, refined: bool) -> float:
    """The normal deviate whose upper tail matches that of the standardised statistic `z`.

    It is the signed root of the large-deviation rate; `refined` adds Barndorff-Nielsen's correction.
    """
    kurtosis = max(kurtosis, _LEAST_KURTOSIS * skewness * skewness)
    if kurtosis < 1e-6:
        return z
    zeta = 3 / (kurtosis - 4 / 3 * skewness * skewness)
    rho = skewness * math.sqrt(zeta) / 3
    alpha = math.sqrt(zeta) / (1 - rho * rho)
    delta = math.sqrt(zeta * (1 - rho * rho))
    x = z + rho * math.sqrt(zeta)
    radius = math.sqrt(delta * delta + x * x)
    root = math.copysign(math.sqrt(max(2 * (alpha * (radius - rho * x) - zeta), 0.0)), z)
    if not refined or abs(root) < 0.05:
        return root
    standardised_point = alpha * (x / radius - rho) * math.sqrt(radius**3 / alpha) / delta
    return root + math.log(standardised_point / root) / root


@kernel
def upper_tail(z: float, skewness: float, kurtosis: float) -> float:
    """P(T >= z), for a T with mean 0, variance 1 and these higher cumulants."""
    # A sum of rare coincidences is discrete, and moves in steps of about its skewness. Half a step is the continuity
    # correction. A large kurtosis is also a sign of steps, of about its root. A small kurtosis counts for less, because
    # any product of continuous values has one.
    step = max(abs(skewness), min(math.sqrt(max(kurtosis, 0.0)), kurtosis))
    z -= step / 2
    return 0.5 * math.erfc(deviate(z, skewness, kurtosis, step < 1.5) / math.sqrt(2))


@kernel
def chi_squared_tail(x: float, freedom: float) -> float:
    """P(chi² >= x), by the saddlepoint: within 10% for one degree of freedom, and closer for more."""
    ratio = max(x / freedom, 1e-12)
    root = math.copysign(math.sqrt(max(freedom * (ratio - 1 - math.log(ratio)), 0.0)), ratio - 1)
    if abs(root) < 1e-3:
        return 0.5 * math.erfc((root + math.sqrt(2 / freedom) / 3) / math.sqrt(2))
    return 0.5 * math.erfc((root + math.log((ratio - 1) * math.sqrt(freedom / 2) / root) / root) / math.sqrt(2))
