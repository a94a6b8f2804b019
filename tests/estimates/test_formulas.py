"""The kernels and formulas of an estimate, against statsmodels and plain NumPy."""

import numpy as np
import pytest
import statsmodels.api as sm

from lpt_tasks import ci_test
from lpt_tasks.estimates.numbers import decimals_for, rounded
from lpt_tasks.estimates.sandwich import Errors, weighted_sums
from lpt_tasks.estimates.shapes.curves import curve_through


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    x, noise = rng.standard_normal((2, 4000)).astype(np.float32)
    units = rng.integers(200, size=4000)
    x += rng.standard_normal(200).astype(np.float32)[units]
    y = 2 * x + noise * (1 + np.abs(x)) + rng.standard_normal(200).astype(np.float32)[units]
    return x - x.mean(), y - y.mean(), units


def test_weighted_sums_are_dot_products_with_the_weights(rows):
    x, y, units = rows
    weights = (units % 3).astype(np.float32)
    expected = [weights @ each for each in (x**0, x, y, x * x, x * y)]
    assert weighted_sums(x, y, weights) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("clustered", [False, True])
def test_the_variance_is_the_usual_sandwich(rows, clustered):
    x, y, units = rows
    options = {"cov_type": "cluster", "cov_kwds": {"groups": units}} if clustered else {"cov_type": "HC2"}
    fit = sm.OLS(y, x).fit(**options)
    errors = Errors(y, x, float(fit.params[0]), np.ones_like(x), 0.0, [units] * clustered)
    assert np.sqrt(errors.variance(x)[0]) / (x @ x) == pytest.approx(fit.bse[0], rel=0.02)


def test_sums_by_time_are_those_of_the_weights_the_influence_and_the_errors(rows):
    x, y, times = rows
    found = Errors(y, x, 2.0, np.ones_like(x), 0.0).by_time(x, times)
    assert found == pytest.approx(np.array([np.bincount(times, each) for each in (x**0, x, y - 2 * x)]), abs=1e-3)


def test_given_nothing_a_difference_is_that_of_the_two_means_with_welchs_interval():
    rng = np.random.default_rng(1)
    groups = np.repeat(["After", "Before"], [40, 400])
    y = rng.standard_normal(440) * np.where(groups == "After", 3, 1) + (groups == "Before")
    result = ci_test(groups, y)
    after, before = y[:40], y[40:]
    welch = sm.stats.CompareMeans.from_data(after, before).tconfint_diff(usevar="unequal")
    assert result.contrast == "After against Before"
    assert result.estimate == pytest.approx(after.mean() - before.mean(), rel=1e-4) == result.raw_estimate
    assert (result.estimate_low, result.estimate_high) == pytest.approx(welch, abs=0.02)


@pytest.mark.parametrize(
    ("means", "form"),
    [
        (lambda x: (x - 4) ** 2, (-1, 1)),
        (lambda x: -np.abs(x - 4) * 3, (1, -1)),
        (lambda x: np.maximum(x - 4, 0) * 3, (0, 1)),
        (lambda x: -np.minimum(x, 4) * 3, (-1, 0)),
    ],
)
def test_a_bend_is_found_with_the_direction_of_each_arm(means, form):
    x = np.arange(11.0)
    curve = curve_through(x, means(x), np.full(11, 0.1))
    assert (curve.before, curve.after) == form
    assert curve.at == pytest.approx(4, abs=0.5)


def test_a_line_and_a_bend_within_the_noise_are_no_curves_and_a_wave_is_no_u():
    x = np.arange(12.0)
    assert curve_through(x, 2 * x, np.full(12, 0.1)) is None
    assert curve_through(x, (x - 5) ** 2 / 30, np.ones(12)) is None
    assert curve_through(x, np.sin(x * 1.2), np.full(12, 0.001)).is_wave


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [(1.5774, 0.19, "1.6"), (-2459.4, 1200, "−2,500"), (0.03214, 0.0004, "0.0321"), (3.1e-9, 1e-9, "3.1e-09")],
)
def test_a_number_has_the_digits_that_its_uncertainty_allows(value, uncertainty, text):
    assert rounded(value, decimals_for(value, uncertainty)) == text
