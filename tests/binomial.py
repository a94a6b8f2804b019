"""Tolerances for seeded simulations, worked out from the binomial distribution."""

from scipy import stats

# A correct method fails one check with this chance, so a suite of a few hundred passes under nearly any seed.
FALSE_ALARM = 1e-4


def at_most(rate, trials):
    """The largest observed rate that is consistent with a true `rate`."""
    return stats.binom.isf(FALSE_ALARM, trials, rate) / trials


def at_least(rate, trials):
    """The smallest observed rate that is consistent with a true `rate`."""
    return stats.binom.ppf(FALSE_ALARM, trials, rate) / trials


def close_to(observed, rate, trials):
    return at_least(rate, trials) <= observed <= at_most(rate, trials)
