"""Each kernel against a plain twin."""

import numpy as np
import pytest
from scipy import stats

from lpt_tasks.nulls import tails


@pytest.mark.parametrize(("a", "b"), [(8, 0), (10, 4), (30, -12)])
def test_tails_match_the_normal_inverse_gaussian(a, b):
    law = stats.norminvgauss(a, b)
    mean, variance, skewness, kurtosis = law.stats("mvsk")
    for z in (0.5, 2, 4):
        found = stats.norm.sf(tails.deviate(z, float(skewness), float(kurtosis), True))
        assert found == pytest.approx(law.sf(mean + z * np.sqrt(variance)), rel=0.06)


@pytest.mark.parametrize("rate", [0.05, 0.2, 1, 5, 50])
def test_far_tails_of_rare_coincidences_are_never_understated(rate):
    for count in range(int(stats.poisson.isf(1e-3, rate)) + 1, int(stats.poisson.isf(1e-12, rate))):
        assert tails.upper_tail((count - rate) / rate**0.5, rate**-0.5, 1 / rate) >= stats.poisson.sf(count - 1, rate)


@pytest.mark.parametrize("freedom", [1, 4, 32, 500])
def test_chi_squared_tail(freedom):
    for p in (0.5, 0.05, 1e-6, 1e-40):
        assert tails.chi_squared_tail(stats.chi2.isf(p, freedom), freedom) == pytest.approx(p, rel=0.2 / freedom**0.5)
