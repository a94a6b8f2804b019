"""Each formula against a value that is worked out another way."""

import numpy as np
import pytest
from scipy import stats

from lpt_tasks.structure.clock.carried import measured_at
from lpt_tasks.structure.clock.seasons import _phase_anova, find_seasons, shared_seasons
from lpt_tasks.structure.clock.series import p_value_of_terms
from lpt_tasks.structure.clock.trends import curve, trend_terms
from lpt_tasks.structure.groups import group_sizes, group_sums
from lpt_tasks.structure.intraclass import intraclass, serial_correlation
from lpt_tasks.structure.roles.witnesses import _variances
from tests.binomial import at_most


def test_the_intraclass_correlation_is_that_of_pairs_in_a_group():
    rng = np.random.default_rng(0)
    codes = np.repeat(np.arange(100), 3)
    residual = rng.standard_normal(100)[codes] + rng.standard_normal(300)
    products = np.outer(residual, residual)[(codes == codes[:, None]) & ~np.eye(300, dtype=bool)]
    score, share, _ = intraclass(residual, np.ones(300), codes)
    assert score == pytest.approx(products.sum() / np.sqrt(2 * products @ products))
    assert share == pytest.approx(products.mean() / np.mean(residual**2))


def test_serial_correlation_is_that_of_the_steps_means():
    values = np.random.default_rng(0).standard_normal(200).cumsum().astype(np.float32)
    means = values.reshape(50, 4).mean(axis=1)
    _, size = serial_correlation(values, np.ones_like(values), np.arange(200) // 4, np.arange(49))
    assert size == pytest.approx(np.mean(means[1:] * means[:-1]) / np.mean(means**2), rel=1e-4)


@pytest.mark.parametrize("groups", [3, 100])
def test_sums_and_sizes_by_group(groups):
    rng = np.random.default_rng(0)
    values, codes = rng.standard_normal((3, 400), np.float32), rng.integers(groups, size=400)
    for power in (1, 2):
        expected = [np.bincount(codes, values[k] ** power, groups) for k in (2, 0)]
        np.testing.assert_allclose(group_sums(values, np.array([2, 0]), codes, groups, power), expected, atol=1e-4)
    mask = (values[0] > 0).astype(np.float32)
    assert np.array_equal(group_sizes([mask, mask], codes, groups)[1], np.bincount(codes, mask, groups))


def test_a_smooth_curve_varies_between_groups_but_only_their_own_effects_are_rough():
    rng, codes = np.random.default_rng(0), np.repeat(np.arange(2000), 20)
    effects, smooth = rng.standard_normal(2000), np.sqrt(2) * np.sin(np.arange(2000) / 100)
    values = (effects + smooth)[codes] + 2 * rng.standard_normal(len(codes))
    expected = np.mean((effects + smooth) ** 2), effects.var(), 4
    assert _variances(values, codes, np.bincount(codes)) == pytest.approx(expected, rel=0.06)


def test_the_test_of_phases_is_an_analysis_of_variance():
    values, codes = np.random.default_rng(0).standard_normal(70), np.arange(70) % 7
    assert _phase_anova(values - values.mean(), codes)[0] == pytest.approx(
        stats.f_oneway(*values.reshape(10, 7).T).pvalue
    )


def test_the_test_of_one_term_is_that_of_a_slope():
    values, term = np.random.default_rng(0).standard_normal((2, 50))
    assert p_value_of_terms(values[:, None], term[:, None]) == pytest.approx(stats.linregress(term, values).pvalue)


@pytest.mark.parametrize(("pieces", "degree"), [(0, 1), (1, 3), (4, 3)])
def test_a_curve_holds_every_polynomial_of_its_degree(pieces, degree):
    steps = np.arange(100)
    terms = curve(steps, pieces)
    assert np.linalg.lstsq(terms, (steps / 100) ** degree)[1] < 1e-20 < np.linalg.lstsq(terms, (steps / 100) ** 4)[1]


def test_trends_and_seasons_are_found_where_they_are_and_seldom_elsewhere():
    noise, steps = np.random.default_rng(0).standard_normal((200, 300)), np.arange(300)
    trends = [trend_terms([each[:, None]], steps).size > 0 for each in noise]
    seasons = [bool(find_seasons([each - each.mean()], steps)) for each in noise]
    assert np.mean(trends) <= at_most(0.004, 200, catches=0.05)
    assert np.mean(seasons) <= at_most(0.001, 200, catches=0.03)
    assert trend_terms([(noise[0] + steps / 200)[:, None]], steps).size
    assert find_seasons([noise[0] + 3 * (steps % 7 == 2) - 3 / 7], steps) == [7]
    assert shared_seasons([6, 365], [12, 365.25]) == (12, 365.25) and shared_seasons([7], [12]) == ()


def test_measurements_are_found_in_a_series_that_was_filled_in():
    rng, steps = np.random.default_rng(0), np.arange(301)
    measured, values = steps[::30], 100 * rng.standard_normal(11).cumsum()
    assert np.array_equal(measured_at(values[steps // 30], steps), measured)
    assert np.array_equal(measured_at(np.interp(steps, measured, values), steps), measured)
    assert set(measured_at(np.interp(steps, measured, values).round(2), steps)) <= set(measured)
    rain = rng.exponential(size=301) * (rng.random(301) < 0.1)
    assert all(measured_at(each, steps) is None for each in (rain, rng.poisson(2, 301) * 1.0, rng.random(301).cumsum()))
