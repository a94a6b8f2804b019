import itertools

import numpy as np
import pytest
from scipy import stats

from lpt_tasks.nulls.shuffles import all_orders, random_orders
from lpt_tasks.statistics.covariance import products
from lpt_tasks.statistics.hsic import traces
from tests.binomial import FALSE_ALARM, close_to
from tests.statistics.reference import STATISTICS, hsic, run, scattered_labels


@pytest.mark.parametrize("size", [2, 3, 8, 13, 128, 129])
def test_random_orders_are_permutations_with_uniform_places(size):
    orders = random_orders(3, size, 4000, np.random.default_rng(0)).astype(int)
    assert (np.sort(orders, axis=1) == np.arange(size)[:, None]).all()
    counts = np.bincount((orders + size * np.arange(size)[:, None]).ravel())
    # Rows and columns of the table have fixed sums, which scales the statistic by size / (size - 1).
    score = stats.chisquare(counts).statistic * (size - 1) / size
    assert stats.chi2.sf(score, (size - 1) ** 2) > FALSE_ALARM


def test_orders_are_uniform_and_independent_between_bins():
    orders = random_orders(2, 4, 60_000, np.random.default_rng(0)).reshape(8, -1)
    counts = np.unique(4 ** np.arange(8) @ orders, return_counts=True)[1]
    assert len(counts) == 24 * 24
    assert stats.chisquare(counts).pvalue > FALSE_ALARM


def test_all_orders_lists_each_permutation_once():
    assert sorted(map(tuple, all_orders(5).T)) == list(itertools.permutations(range(5)))


@pytest.mark.parametrize("size", [2, 7, 8, 130])
def test_kernels_equal_their_plain_twins(size):
    rng = np.random.default_rng(size)
    x, y, orders = rng.normal(size=(2, size, 2)), rng.normal(size=(2, size, 3)), random_orders(2, size, 5, rng)
    for k, b in itertools.product(range(2), range(5)):
        permuted = x[k, orders[k, :, b]]
        assert products(x, y, orders)[k, :, b] == pytest.approx((permuted.T @ y[k]).ravel())
        assert traces(x, y, orders)[k, 0, b] == pytest.approx(hsic(permuted, y[k], [0] * size))


@pytest.mark.parametrize("name", STATISTICS)
@pytest.mark.parametrize("columns", [1, 2])
def test_monte_carlo_converges_to_the_exact_p_value_with_ties(name, columns):
    rng, permutations = np.random.default_rng(3), 50_000
    labels = scattered_labels([2] * 12 if name == "betting" else [5, 4, 4, 2], rng)
    x, y = rng.integers(3, size=(len(labels), columns)) / 10, rng.integers(3, size=len(labels)) / 10
    exact = run(x, y, labels, statistic=name, method="exact").p_value
    sampled = run(x, y, labels, statistic=name, method="monte-carlo", permutations=permutations)
    assert (sampled.method, sampled.permutations) == ("monte-carlo", permutations)
    assert close_to((round(sampled.p_value * (1 + permutations)) - 1) / permutations, exact, permutations)


def test_large_bins_converge_to_the_exact_p_value():
    x, y = np.random.default_rng(4).random((2, 700)) < 0.3
    exact, sampled = (
        run(x, y, [0] * 700, statistic="covariance", method=method, permutations=5000).p_value
        for method in ("exact", "monte-carlo")
    )
    assert close_to((round(sampled * 5001) - 1) / 5000, exact, 5000)


def test_the_smallest_p_value_is_one_over_one_plus_the_permutations():
    x = np.random.default_rng(0).normal(size=200)
    assert run(x, x, np.arange(200) // 4, statistic="covariance", permutations=2500).p_value == 1 / 2501


def test_the_generator_alone_decides_the_draws():
    x, y = np.random.default_rng(0).normal(size=(2, 200))
    found = [run(x, y, np.arange(200) // 4, statistic="covariance", rng_seed=seed).p_value for seed in (1, 1, 2, 3)]
    assert found[0] == found[1]
    assert len(set(found)) > 1
