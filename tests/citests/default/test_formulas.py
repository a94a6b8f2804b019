"""Each formula of the five steps against a value that is worked out another way."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.signal import lfilter

from lpt_tasks import ci_test
from lpt_tasks.adjustment.regression.partial import PartialRidge
from lpt_tasks.adjustment.regression.ridge import DegreesOfFreedom
from lpt_tasks.adjustment.regression.terms import Term
from lpt_tasks.adjustment.units.between import UnitLevelRegression
from lpt_tasks.adjustment.units.past import Past
from lpt_tasks.citests.default.adjust.features import Features
from lpt_tasks.citests.default.adjust.shapes import _indicator_variance
from lpt_tasks.citests.default.adjust.units import _caps, unit_features
from lpt_tasks.citests.default.describe.doubts import suspected_bias
from lpt_tasks.citests.default.describe.effects import root_with_error
from lpt_tasks.citests.default.null.permutation import _laws
from lpt_tasks.citests.default.null.sandwich import sandwich_variance
from lpt_tasks.citests.default.parts import WEIGHTS, combined
from lpt_tasks.citests.default.score.by_unit import sums_by_unit
from lpt_tasks.citests.default.score.products import products_of
from lpt_tasks.citests.default.score.terms import Terms
from lpt_tasks.citests.default.setup.setups import Setups
from lpt_tasks.columns.typed import Column
from lpt_tasks.settings.analysis import MethodSettings
from lpt_tasks.structure.model import Key, Structure

N = 1200


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def setups_for(*z, n=N):
    return Setups([Column(f"z{i}", values) for i, values in enumerate(z)], np.arange(n), MethodSettings())


def labels(name, codes):
    return Column(name, codes * 1.0, tuple(map(str, range(codes.max() + 1))))


def first_pair(features):
    return Terms.of(features, features, np.array([0]), np.array([1]))


def test_parts_are_joined_by_a_weighted_cauchy_combination():
    p = np.array([0.01, 0.4, np.nan, 0.2, 0.7, np.nan])
    has = ~np.isnan(p)
    assert combined(p) == pytest.approx(stats.cauchy.sf(np.average(stats.cauchy.isf(p[has]), weights=WEIGHTS[has])))
    assert combined(np.array([0.99, *[np.nan] * 5])) == 0.99


@pytest.mark.slow
def test_sums_by_unit_are_those_of_the_weighed_features_and_add_over_blocks_of_rows(rng):
    unit, z = rng.integers(30, size=N), rng.standard_normal(N)
    gappy = np.where(rng.random(N) < 0.1, np.nan, rng.standard_normal(30)[unit] + z + rng.standard_normal(N))
    setup = setups_for(z).under(Structure((Key("unit", unit),)))
    features = Features(setup, [Column("x", gappy), labels("y", rng.integers(3, size=N))])
    terms, units = first_pair(features), setup.flips[0]
    weighed = unit_features(setup, [(features, np.arange(5))])
    values = (features.values * weighed.factors[:, units] + weighed.shifts[:, units]) * (features.values != 0)
    bounds = np.array([0, 100, 100, 700, N])
    sums, squares = sums_by_unit(weighed, terms.a, terms.b, units, bounds)
    for found, (low, high) in zip(sums, pairwise(bounds), strict=True):
        products = (values[terms.a] * values[terms.b])[:, low:high]
        np.testing.assert_allclose(found.T, [np.bincount(units[low:high], row, 30) for row in products], atol=1e-3)
    np.testing.assert_allclose(squares.sum(axis=0), weighed.squares, rtol=1e-4)
    np.testing.assert_allclose(weighed.squares, np.square(values).sum(axis=1), rtol=1e-4)
    whole = sums_by_unit(weighed, terms.a, terms.b, units, np.array([0, N]))[0][0]
    np.testing.assert_allclose(sums.sum(axis=0), whole, atol=1e-3)


def test_no_unit_keeps_much_over_twice_the_mean_weight():
    weights = np.array([[1000.0, 50, *[1] * 18, 0]])
    capped = weights * _caps(weights)
    assert 2 <= capped.max() / capped[0, :20].mean() <= 2.1 and np.array_equal(capped[0, 2:], weights[0, 2:])


def test_the_error_of_a_correlation_is_that_of_the_jackknife(rng):
    x, noise = rng.standard_t(5, (2, 400))
    features = Features(setups_for(n=400).plain, [Column("x", x), Column("y", x * np.abs(noise) + noise)])
    terms = first_pair(features)
    a, b = features.values[terms.a[0]], features.values[terms.b[0]]
    each = [np.corrcoef(np.delete(a, i), np.delete(b, i))[0, 1] for i in range(400)]
    r = np.array([np.corrcoef(features.values[[f, g]])[0, 1] for f, g in zip(terms.a, terms.b, strict=True)])
    assert sandwich_variance(terms, r)[0] / 400 == pytest.approx(399 * np.var(each), rel=0.05)


def test_rows_that_are_missing_in_both_columns_raise_the_variance_by_their_share(rng):
    x, y = np.where(np.arange(N) % 4 == 0, np.nan, rng.standard_normal((2, N)))
    features = Features(setups_for().plain, [Column("x", x), Column("y", y)])
    products = products_of(features, features)
    assert products.rows[0, 1] == 900 and products.noisy_in_both[0, 2] == pytest.approx(4 / 3, rel=1e-4)


def test_a_table_of_even_labels_has_pearsons_law_and_cramers_v(rng):
    x, y = np.divmod(rng.permutation(N) % 12, 4)
    terms = first_pair(Features(setups_for().plain, [labels("x", x), labels("y", y)]))
    scale, shift = _laws(terms, np.full(12, 4.0))[0]
    assert (12 * (1 - shift) / scale, shift) == pytest.approx((2 * 3, 0), abs=1e-3)
    y = np.where(rng.random(N) < 0.5, x, y % 3)
    expected = stats.contingency.association(pd.crosstab(x, y).to_numpy())
    assert ci_test(x, y, categorical=["x", "y"]).effect == pytest.approx(expected, abs=0.01)


def test_the_variance_of_a_well_fitted_flag_is_bernoullis(rng):
    chance = rng.uniform(0.2, 0.8, 50_000).astype(np.float32)
    residual = (rng.random(50_000) < chance) - chance
    np.testing.assert_allclose(_indicator_variance(chance, residual, 0 * chance + 1), chance * (1 - chance), rtol=0.05)


def test_a_root_has_the_error_of_the_delta_method():
    assert root_with_error(np.array(0.25), np.array(1e-6)) == pytest.approx([0.5, 1e-3 / (2 * 0.5)], rel=1e-2)
    assert root_with_error(np.array(-0.01), np.array(1e-4)) == pytest.approx([0, 0.1])


def test_faint_neighbours_count_as_bias_only_where_the_fits_are_rough():
    bias = suspected_bias(np.array([1.5, 1.5, 3, 0]), np.array([0, 0, 0, 1.5]), np.array([False, True, False, True]))
    assert bias == pytest.approx([0, 2 * (1.5 - 0.5), 2 * (3 - 0.5), 3 * (1.5 - 0.5)])


@pytest.mark.parametrize("keys", [1, 2])
def test_the_error_of_an_effect_among_many_clusters_is_that_of_clustered_regression(rng, keys):
    units = rng.integers(300, size=(keys, 9000))
    x, y = sum(rng.standard_normal((2, 300))[:, codes] for codes in units) + rng.standard_normal((2, 9000))
    fit = sm.OLS(stats.zscore(y), stats.zscore(x)).fit(cov_type="cluster", cov_kwds={"groups": units.T.squeeze()})
    result = ci_test(x, y, cluster=units.T)
    assert result.effect_se == pytest.approx(fit.bse[0], rel=0.1)
    assert result.statistic == pytest.approx(result.effect / result.effect_se, rel=0.1)


def test_what_the_past_predicts_is_a_regression_on_four_lags_a_line_and_the_season(rng):
    steps = np.arange(300)
    series = lfilter([1], [1, -0.7], rng.standard_normal(300)) + steps / 50 + (steps % 3 == 0)
    terms = np.column_stack([*(series[np.maximum(steps - lag, 0)] for lag in range(1, 5)), steps, np.eye(3)[steps % 3]])
    expected = sm.OLS(series[1:], terms[1:]).fit().resid
    values = series.astype(np.float32)[None]
    Past(0 * steps, steps, [], cycles=[3]).take_out(values, [np.ones(300, np.float32)], steps)
    np.testing.assert_allclose(values[0, 1:] - values[0, 1:].mean(), expected, atol=1e-3)


def test_the_means_of_units_lose_their_weighted_mean_in_each_stratum(rng):
    region, (means, weights) = np.arange(120) % 3, rng.random((2, 1, 120))
    rest, taken = UnitLevelRegression([labels("region", region)], np.arange(120)).residuals(means, weights)
    np.testing.assert_allclose(rest[0], sm.WLS(means[0], np.eye(3)[region], weights[0]).fit().resid, atol=1e-9)
    assert taken == [3]


def test_terms_beside_the_ridge_are_a_ridge_that_does_not_penalise_them(rng):
    setup = setups_for(*rng.standard_normal((2, N))).plain
    design, observed = setup.design, setup.complete
    term = Term("hinge", 0, 0.3, Term("side", 1, -0.2), 0.1)
    values = np.maximum(design.axes[0] - 0.3, 0) * (np.sign(design.axes[1] + 0.2) - 0.1)
    np.testing.assert_allclose(term.values(design.axes), values, atol=1e-5)
    target = (2 * values + rng.standard_normal(N)).astype(np.float32)
    df = DegreesOfFreedom.of(observed.centre(target))
    smooth = PartialRidge.smooth(observed, target, observed.ridge.coordinates(target), df)
    fit = smooth.solved(smooth.sums_with([term], term.values(design.axes)[None]))
    matrix = np.column_stack([values - values.mean(), design.basis.matrix]).astype(float)
    penalties = np.diag(np.append(0, 5 / design.basis.prior**2))
    expected = target - matrix @ np.linalg.solve(matrix.T @ matrix + penalties, target @ matrix)
    np.testing.assert_allclose(fit.residual(observed.ridge.shrinkage(5)), expected, atol=5e-3)
    assert fit.beats(smooth)


def test_a_jump_that_is_learned_on_a_sample_is_fitted_on_all_rows(rng):
    z, (a, b) = rng.standard_normal((40_000, 4)), rng.standard_normal((2, 40_000))
    assert len(setups_for(*z.T, n=40_000).plain.design.learning.everywhere) < 15_000
    jump = 4 * (z[:, 0] > 0.3) * (z[:, 1] < 0.5)
    assert ci_test(jump + a, jump + b, z).effect == pytest.approx(np.corrcoef(a, b)[0, 1], abs=0.005)
