import numpy as np
import pytest
from scipy import stats

from tests.statistics.reference import STATISTICS, all_values, run, scattered_labels


@pytest.mark.parametrize("name", ["covariance", "abs-covariance", "hsic"])
def test_the_tail_is_pearson_three_with_the_enumerated_moments(name):
    rng = np.random.default_rng(0)
    labels = scattered_labels([4, 3, 2], rng)
    x = rng.exponential(size=9)
    y = x + rng.exponential(size=9)
    values = all_values(STATISTICS[name], x, y, labels)
    expected = stats.pearson3.sf(values[0], max(stats.skew(values), 0), values.mean(), values.std())
    result = run(x, y, labels, statistic=name, method="moments", alternative="greater")
    assert result.method == "moments"
    assert result.p_value == pytest.approx(expected)


@pytest.mark.parametrize("name", STATISTICS)
@pytest.mark.parametrize("columns", [1, 2])
def test_moments_agree_with_permutations_in_many_bins(name, columns):
    rng = np.random.default_rng(1)
    labels = scattered_labels([2] * 3000 if name == "betting" else [4, 8] * 60, rng)
    x, y = rng.exponential(size=(len(labels), columns)), rng.exponential(size=len(labels))
    approximate, sampled = (
        run(x, y, labels, statistic=name, method=method, permutations=10_000).p_value
        for method in ("moments", "monte-carlo")
    )
    # Four standard errors of the sample, and as much again for the approximation.
    assert approximate == pytest.approx(sampled, abs=8 * np.sqrt(sampled * (1 - sampled) / 10_000))
