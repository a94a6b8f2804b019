import numpy as np
import pytest
from scipy import stats

from lpt_tasks.core.errors import InputError
from tests.binomial import close_to
from tests.statistics.reference import STATISTICS, all_values, run, scattered_labels, tail

ALTERNATIVES = ("greater", "less", "two-sided")


@pytest.mark.slow
@pytest.mark.parametrize("name", STATISTICS)
@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("tied", [False, True])
def test_exact_p_values_equal_brute_force(name, columns, tied):
    rng = np.random.default_rng(1)
    labels = scattered_labels([2] * 8 if name == "betting" else [4, 3, 2], rng)
    x, y = rng.normal(size=(len(labels), columns)), rng.normal(size=(len(labels), 1))
    if tied:  # tenths, whose sums round differently in different orders
        x, y = np.round(x * 1.5) / 10 + 0.7, np.round(y * 1.5) / 10 + 0.3
    values = all_values(STATISTICS[name], x, y, labels)
    for alternative in ALTERNATIVES if columns == 1 and name in ("covariance", "betting") else ("greater",):
        result = run(x, y, labels, statistic=name, alternative=alternative)
        assert (result.method, result.permutations) == ("exact", 0)
        assert result.p_value == pytest.approx(tail(values, alternative), rel=1e-10)


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_one_bin_matches_scipy(alternative):
    x, y = np.random.default_rng(2).normal(size=(2, 7))
    expected = stats.permutation_test(
        (x,), lambda a, axis: a @ y, permutation_type="pairings", alternative=alternative, n_resamples=np.inf
    )
    result = run(x, y, [0] * 7, statistic="covariance", alternative=alternative)
    assert result.p_value == pytest.approx(expected.pvalue)


@pytest.mark.slow
def test_two_sided_pairs_match_scipy_also_when_met_in_the_middle():
    x, y = np.random.default_rng(3).normal(size=(2, 2, 17))  # 2¹⁷ orders, more than one part may hold
    terms = (x[0] - x[1]) * (y[0] - y[1])
    expected = stats.permutation_test((terms,), np.sum, permutation_type="samples", n_resamples=np.inf)
    result = run(x.ravel(), y.ravel(), np.tile(np.arange(17), 2), statistic="covariance")
    assert result.method == "exact"
    assert result.p_value == pytest.approx(expected.pvalue)


def test_exact_on_request_reaches_further_than_auto():
    x, y = np.random.default_rng(8).normal(size=(2, 72))
    exact, sampled = (
        run(x, y, np.arange(72) // 2, statistic="covariance", method=method, permutations=100_000)
        for method in ("exact", "auto")
    )
    assert (exact.method, sampled.method) == ("exact", "monte-carlo")
    assert close_to(sampled.p_value, exact.p_value, 100_000)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(("name", "levels"), [("betting", 5), ("covariance", 2)])
def test_many_bets_or_flags_in_pairs_are_binomial(name, levels, alternative):
    x, y = np.random.default_rng(4).integers(levels, size=(2, 2, 20_000))
    bets = np.sign(x[0] - x[1]) * np.sign(y[0] - y[1])
    expected = stats.binomtest((bets > 0).sum(), (bets != 0).sum(), alternative=alternative)
    result = run(x.ravel(), y.ravel(), np.tile(np.arange(20_000), 2), statistic=name, alternative=alternative)
    assert result.method == "exact"
    assert result.p_value == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_two_flags_in_one_large_bin_give_fishers_exact_test(alternative):
    rng = np.random.default_rng(5)
    x = rng.random(600) < 0.3
    y = rng.random(600) < 0.1 + 0.4 * x
    expected = stats.fisher_exact(stats.contingency.crosstab(x, y).count, alternative=alternative)
    result = run(x, y, [0] * 600, statistic="covariance", alternative=alternative)
    assert result.method == "exact"
    assert result.p_value == pytest.approx(expected.pvalue, rel=1e-9, abs=0)


def test_integers_in_many_bins_are_convolved():
    x, y = np.random.default_rng(6).integers(3, size=(2, 100, 3))
    chances = np.ones(1)
    for a, b in zip(x, y, strict=True):
        chances = np.convolve(chances, np.bincount(all_values(lambda a, b, _: a @ b, a, b, [0, 0, 0])) / 6)
    result = run(x.ravel(), y.ravel(), np.arange(300) // 3, statistic="covariance", alternative="greater")
    assert result.method == "exact"
    assert result.p_value == pytest.approx(chances[(x * y).sum() :].sum())


def test_a_p_value_never_underflows_to_zero():
    x = np.arange(10_000)
    assert 0 < run(x, x, x // 2, statistic="betting").p_value < 1e-250


def test_a_distribution_out_of_reach_is_refused_or_sampled():
    x, y = np.random.default_rng(7).normal(size=(2, 60))
    assert run(x, y, np.arange(60) // 6, statistic="covariance").method == "monte-carlo"
    with pytest.raises(InputError, match="60 rows in bins of up to 12; use 'auto' or 'monte-carlo'"):
        run(x, y, np.arange(60) // 12, statistic="covariance", method="exact")
