"""Each tail against that of every flip."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from lpt_tasks.nulls.sign_flips import sum_of_squares, sum_of_squares_law, two_sided

SIGNS = np.array(list(product([-1, 1], repeat=14)))


def test_the_tail_is_students_and_near_that_of_every_flip():
    sums = np.random.default_rng(0).standard_normal(14) + 0.5
    p = two_sided(sums.sum() / np.linalg.norm(sums), np.array(14.0))
    assert p == pytest.approx(stats.ttest_1samp(sums, 0).pvalue)
    assert p == pytest.approx(np.mean(np.abs(SIGNS @ sums) >= abs(sums.sum())), rel=0.15)
    assert two_sided(np.sqrt(8.0), np.array(8.0)) == 2**-7


@pytest.mark.parametrize("cells", [4, 20])
def test_the_law_of_a_sum_of_squares_has_its_first_three_cumulants(cells):
    rng = np.random.default_rng(0)
    sums = rng.standard_normal((14, cells)) + rng.standard_normal((14, 1))
    every = np.square(SIGNS @ sums).sum(axis=1)
    mean, scale, freedom = law = sum_of_squares_law(sums)
    assert (mean, 2 * scale**2 * freedom) == pytest.approx((every.mean(), every.var()))
    assert 8 * scale**3 * freedom == pytest.approx(stats.moment(every, 3))
    p = sum_of_squares(np.quantile(every, [0.95]), np.array([law]), np.array([14]))
    assert p == pytest.approx(0.05, rel=0.2)
