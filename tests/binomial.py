"""Tolerances for seeded simulations, worked out from the binomial distribution."""

from scipy import stats

# A correct method fails one check with this chance, so a suite of a few hundred passes under nearly any seed.
FALSE_ALARM = 1e-4
# A method with the rate that a check is meant to catch must fail it with at least this chance.
POWER = 0.8


def at_most(rate, trials, *, catches=None):
    """The largest observed rate that is consistent with a true `rate`.

    With few trials that bound would pass nearly anything, so it is refused unless it `catches` a higher true rate,
    which by default is twice `rate`. For a rate of 0.05 that takes 560 trials, and the bound is then under 0.09. A
    check that is only meant to catch a gross failure, as of one case among several that are pooled, names the rate.
    """
    catches = min(2 * rate, 1) if catches is None else catches
    most = stats.binom.isf(FALSE_ALARM, trials, rate)
    if stats.binom.sf(most, trials, catches) < POWER:
        raise ValueError(
            f"{trials} trials pass a rate of {most / trials:.3g}, so they cannot tell {catches:g} from {rate:g}; "
            "add or pool trials."
        )
    return most / trials


def at_least(rate, trials):
    """The smallest observed rate that is consistent with a true `rate`."""
    return stats.binom.ppf(FALSE_ALARM, trials, rate) / trials


def close_to(observed, rate, trials):
    """Whether `observed` is consistent with a true `rate`. Too few trials are refused, as in `at_most`."""
    # A rate over a half is no size and cannot double, so nothing is refused for it.
    most = at_most(rate, trials) if rate <= 0.5 else stats.binom.isf(FALSE_ALARM, trials, rate) / trials
    return at_least(rate, trials) <= observed <= most
