import numpy as np
import pytest
from scipy import stats

from lpt_tasks.nulls.cauchy import combine, combine_groups, combine_rows


def plainly(p_values, weights=None):
    return stats.cauchy.sf(np.average(stats.cauchy.isf(p_values), weights=weights))


@pytest.mark.parametrize("p", [1e-250, 1e-12, 0.03, 0.5, 0.9])
def test_a_combination_is_the_cauchy_tail_of_the_weighted_mean_deviate(p):
    p_values, weights = np.array([p, 0.2, 0.7]), np.array([3.0, 1.0, 0.5])
    assert combine(p_values, weights) == pytest.approx(plainly(p_values, weights), rel=1e-9, abs=0)


def test_a_missing_or_weightless_p_value_is_skipped():
    assert combine(np.array([np.nan, 0.2, 1e-9]), np.array([1.0, 1.0, 0.0])) == pytest.approx(0.2)
    assert np.isnan(combine(np.array([np.nan]), np.ones(1)))


def test_a_p_value_of_one_is_capped_so_that_it_cannot_cancel_the_others():
    p_values = np.array([0.001, 1.0])
    assert combine(p_values, np.ones(2)) == pytest.approx(plainly([0.001, 0.97]))
    assert combine(p_values, np.ones(2), 0.9) == pytest.approx(plainly([0.001, 0.9]))


def test_rows_and_groups_are_each_combined_by_themselves():
    p_values, weights = np.array([[0.01, 0.95], [0.3, 0.6]]), np.array([2.0, 1.0])
    expected = [plainly([0.01, 0.9], weights), plainly([0.3, 0.6], weights)]
    assert combine_rows(p_values, weights, 0.9) == pytest.approx(expected)
    expected = [plainly([0.9, 0.6]), np.nan, plainly([0.01, 0.3]), np.nan]
    assert combine_groups(p_values.ravel(), np.array([2, 0, 2, 0]), 4, 0.9) == pytest.approx(expected, nan_ok=True)
