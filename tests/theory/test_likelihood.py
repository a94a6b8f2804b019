import itertools

import numpy as np
import pytest
from scipy import stats

from lpt_tasks import theory
from lpt_tasks.core.errors import InputError
from tests.binomial import at_most, close_to

RHO = 0.1


def llr(x, y, z):
    """X and Y are N(z, 1), with correlation RHO."""
    u, v = x - z, y - z
    return -np.log1p(-(RHO**2)) / 2 - (RHO**2 * (u * u + v * v) - 2 * RHO * u * v) / (2 * (1 - RHO**2))


def sample_null(z, rng):
    return z + rng.normal(size=(2, len(z)))


def sample(n, rho, rng):
    z, (u, v) = rng.random(n), rng.normal(size=(2, n))
    return z + u, z + rho * u + np.sqrt(1 - rho**2) * v, z


def test_the_oracles_statistic_is_the_log_likelihood_ratio_of_the_complete_rows():
    x, y, z = sample(50, RHO, np.random.default_rng(0))
    joint = stats.multivariate_normal(cov=[[1, RHO], [RHO, 1]]).logpdf(np.column_stack([x - z, y - z]))
    result = theory.oracle_test([*x, np.nan], [*y, 0], [*z, 0], llr, sample_null)
    assert result.n == 50
    assert result.statistic == pytest.approx((joint - stats.norm.logpdf(x, z) - stats.norm.logpdf(y, z)).sum())


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0, RHO])
def test_the_oracle_has_its_level_and_the_predicted_power(rho):
    trials, rng = 600, np.random.default_rng(1)
    found = [theory.oracle_test(*sample(300, rho, rng), llr, sample_null, draws=99, seed=k) for k in range(trials)]
    expected = theory.power(300, rho, statistic="oracle", alternative="greater")
    assert close_to(np.mean([result.p_value <= 0.05 for result in found]), expected, trials)


def test_the_pairwise_test_equals_brute_force():
    x, y, z = sample(17, 0.5, np.random.default_rng(2))

    def varying(x, y, z):
        return np.sin(3 * z) * x * y + x**2

    terms = [
        np.mean([varying(x[[i, j]], y[[i, j]], at).sum() - varying(x[[i, j]], y[[j, i]], at).sum() for at in z[[i, j]]])
        for i, j in np.argsort(z)[:16].reshape(-1, 2)
    ]
    values = np.array(list(itertools.product((1, -1), repeat=8))) @ terms
    result = theory.pairwise_test(x, y, z, varying)
    assert (result.method, result.n) == ("exact", 16)
    assert (result.statistic, result.p_value) == pytest.approx((values[0], np.mean(values >= values[0] - 1e-12)))


@pytest.mark.slow
def test_the_pairwise_test_holds_its_level_with_a_wrong_ratio():
    trials, rng = 600, np.random.default_rng(3)
    found = [theory.pairwise_test(*sample(200, 0, rng), lambda x, y, z: x**3 * y, seed=k) for k in range(trials)]
    assert np.mean([result.p_value <= 0.05 for result in found]) <= at_most(0.05, trials)


@pytest.mark.parametrize("ratio", [lambda x, y, z: 0.0, lambda x, y, z: x * np.nan, lambda x, y, z: x - np.inf])
def test_an_unusable_ratio_is_refused(ratio):
    with pytest.raises(InputError, match="log-likelihood ratio"):
        theory.pairwise_test(*sample(10, 0, np.random.default_rng(4)), ratio)
