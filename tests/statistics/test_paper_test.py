import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lpt_tasks.core.errors import InputError
from lpt_tasks.statistics.paper_test import concentration
from tests.binomial import at_most
from tests.statistics.reference import STATISTICS, all_values, bins_of, covariance, run, scattered_labels

named = pytest.mark.parametrize("name", STATISTICS)


def sample(name, seed=0, sizes=(2, 3, 3, 5, 9, 1), columns=(1, 1), slope=0.5):
    rng = np.random.default_rng(seed)
    labels = scattered_labels([2] * (sum(sizes) // 2) if name == "betting" else sizes, rng)
    x, y = (rng.normal(size=(len(labels), count)) for count in columns)
    return x, y + slope * x[:, :1], labels


@named
@pytest.mark.parametrize("columns", [(1, 1), (2, 1), (2, 3)])
def test_statistic_equals_the_papers_formula(name, columns):
    x, y, labels = sample(name, columns=columns, sizes=(2, 3, 3, 5, 9, 1, 140))
    result = run(x, y, labels, statistic=name, permutations=9)
    assert result.statistic == pytest.approx(STATISTICS[name](x, y, labels), rel=1e-10)
    assert (result.n, result.bins) == (sum(map(len, bins_of(labels))), len(bins_of(labels)))
    assert result.shape == ("linear" if columns == (1, 1) and name in ("covariance", "betting") else "any")


@given(
    name=st.sampled_from(list(STATISTICS)),
    seed=st.integers(0, 1000),
    sizes=st.lists(st.integers(2, 7), min_size=1, max_size=5),
    columns=st.tuples(st.integers(1, 2), st.integers(1, 2)),
    method=st.sampled_from(["auto", "monte-carlo", "moments"]),
)
def test_statistics_are_bin_symmetric_and_p_values_lie_in_the_unit_interval(name, seed, sizes, columns, method):
    x, y, labels = sample(name, seed, sizes, columns)
    order = np.arange(len(x))
    for rows in bins_of(labels):
        order[rows] = np.random.default_rng(seed).permutation(rows)
    first, second = (run(x[rows], y[rows], labels, statistic=name, method=method) for rows in (slice(None), order))
    assert first.statistic == pytest.approx(second.statistic, abs=1e-12)
    assert 0 < first.p_value <= 1
    assert abs(first.effect) <= 1
    assert first.effect_se >= 0


@named
def test_rows_labelled_minus_one_take_no_part(name):
    x, y, labels = sample(name)
    padded = [np.vstack([side, [[1e9], [-1e9]]]) for side in (x, y)]
    assert run(*padded, [*labels, -1, -1], statistic=name) == run(x, y, labels, statistic=name)


@named
def test_a_large_offset_loses_nothing(name):
    x, y, labels = sample(name)
    x, y = np.round(x * 8) / 8, np.round(y * 8) / 8  # what float64 can hold beside 1e15
    assert run(x + 1e15, y - 1e15, labels, statistic=name) == run(x, y, labels, statistic=name)


@pytest.mark.parametrize("name", ["covariance", "abs-covariance", "betting"])
@pytest.mark.parametrize("unit", [1e-300, 1e307])
@pytest.mark.parametrize("columns", [(1, 1), (2, 2)])
def test_extreme_units_change_neither_p_value_nor_effect(name, unit, columns):
    x, y, labels = sample(name, columns=columns)
    plain, scaled = run(x, y, labels, statistic=name), run(x * unit, y * unit, labels, statistic=name)
    assert (scaled.p_value, scaled.effect) == pytest.approx((plain.p_value, plain.effect))
    assert np.isfinite(scaled.statistic)


def test_hsic_of_tiny_values_is_that_of_its_limit():
    x, y, labels = sample("hsic")
    small, tiny = (run(x * unit, y * unit, labels, statistic="hsic") for unit in (1e-6, 1e-300))
    assert (tiny.p_value, tiny.effect) == pytest.approx((small.p_value, small.effect))
    lifted = run(x * 1e-30, y * 1e-30, labels, statistic="hsic")
    assert lifted.statistic / 1e-120 == pytest.approx(small.statistic / 1e-24)


@pytest.mark.parametrize(("name", "size", "unit"), [("abs-covariance", 2, 1), ("hsic", 2, 1), ("hsic", 5, 1e300)])
def test_a_statistic_that_no_permutation_changes_says_so(name, size, unit):
    x, y, labels = sample(name, sizes=[size] * 20, slope=5)
    result = run(x * unit, y * unit, labels, statistic=name)
    assert result.p_value == pytest.approx(1)
    assert "could not find dependence" in result.warnings[0]


@named
def test_tests_that_cannot_run_get_a_status_and_no_p_value(name):
    y, labels = [1, 2, 3, 5], [0, 0, 1, 1]
    cases = {"constant": ([7] * 4, labels), "determined": ([1, 1, 2, 2], labels), "too_few_rows": (y, [0, 1, 2, -1])}
    for status, (x, bins) in cases.items():
        result = run(x, y, bins, statistic=name)
        assert (result.status, result.p_value) == (status, None)


def test_an_unsigned_statistic_has_only_an_upper_tail():
    x, y, labels = sample("hsic")
    assert run(x, y, labels, statistic="hsic") == run(x, y, labels, statistic="hsic", alternative="greater")
    with pytest.raises(InputError, match="needs a statistic with a sign"):
        run(x, y, labels, statistic="hsic", alternative="less")


@named
def test_size_holds_when_bins_are_exact_strata(name):
    trials, rejected = 400, 0
    for seed in range(trials):
        x, y, labels = sample(name, seed, sizes=[4] * 6 + [9], slope=0)
        x, y = np.exp(x) + labels[:, None], (y > 0.5) + labels[:, None]
        result = run(x, y, labels, statistic=name, method="monte-carlo", permutations=99, rng_seed=seed)
        rejected += result.status == "ok" and result.p_value <= 0.1
    assert rejected / trials <= at_most(0.1, trials)


@pytest.mark.parametrize("name", ["covariance", "betting"])
def test_signed_effects_estimate_the_correlation_with_the_stated_error(name):
    trials, rho = 200, -0.6
    samples = (sample(name, seed, sizes=[4] * 100, slope=rho / np.sqrt(1 - rho**2)) for seed in range(trials))
    results = [run(*one, statistic=name, method="moments") for one in samples]
    effects = np.array([result.effect for result in results])
    assert effects.mean() == pytest.approx(rho, abs=4 * effects.std() / np.sqrt(trials))
    assert np.mean([result.effect_se for result in results]) == pytest.approx(
        effects.std(), rel=4 / np.sqrt(2 * trials)
    )


@pytest.mark.parametrize("name", ["abs-covariance", "hsic"])
def test_unsigned_effects_run_from_zero_to_one(name):
    effects = [run(*sample(name, sizes=[8] * 300, slope=slope), statistic=name).effect for slope in (0, 1)]
    x, _, labels = sample(name)
    assert effects[0] < 0.2 < 0.5 < effects[1] < 0.9
    assert run(x, -x, labels, statistic=name).effect == pytest.approx(1)


@named
def test_one_bin_of_100000_rows_runs_in_bounded_memory(name):
    x, y, labels = sample("covariance", sizes=[100_000])
    run(x[:200], y[:200], labels[:200], statistic=name)  # compile first
    tracemalloc.start()
    result = run(x, y, labels, statistic=name, binning="auto", permutations=19)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.n == 100_000
    assert result.p_value <= 0.05
    assert peak < 50e6


def test_hsic_cuts_default_bins_without_losing_rows_or_leaving_a_small_one():
    result = run(*sample("hsic", sizes=[2010]), statistic="hsic", binning="auto", permutations=1)
    assert (result.n, result.bins) == (2010, 2)


def test_hsic_refuses_a_huge_bin_that_the_user_chose():
    with pytest.raises(InputError, match=r"one has 5,000; use binning 'auto' or 'sorted'"):
        run(*sample("hsic", sizes=[5000]), statistic="hsic")


def test_too_many_pairs_of_columns_are_refused():
    with pytest.raises(InputError, match="2,000 by 2,000 columns"):
        run(*sample("covariance", sizes=[600], columns=(2000, 2000)), statistic="covariance")


def test_concentration_is_the_largest_range_over_the_standard_deviation():
    x, y, labels = sample("covariance", sizes=(2, 3, 5, 4))
    terms = [all_values(covariance, x[rows], y[rows], np.zeros(len(rows), int)) for rows in bins_of(labels)]
    assert concentration(x, y, labels) == pytest.approx(max(map(np.ptp, terms)) / np.sqrt(sum(map(np.var, terms))))
