import numpy as np
import pytest
from scipy import stats

from lpt_tasks import theory
from lpt_tasks.core.errors import InputError
from tests.binomial import close_to
from tests.statistics.reference import run

STATISTICS = ["covariance", "betting", "oracle"]


@pytest.mark.parametrize(
    ("design", "snr"),
    [
        ({"statistic": "oracle"}, 20 * 0.1 / 0.99),
        ({"bin_size": 6}, np.sqrt(5 / 6) * 20 * 0.1 / np.sqrt(1.01)),
        ({"bin_size": 2, "kurtosis": 30}, 20 * 0.1 / np.sqrt(2 + 0.01 * 29)),
    ],
)
def test_power_follows_the_papers_signal_to_noise_ratios(design, snr):
    expected = stats.norm.cdf(stats.norm.ppf(0.05) + snr)
    assert theory.power(400, 0.1, alternative="greater", **design) == pytest.approx(expected)
    assert theory.power(400, -0.1, alternative="less", **design) == pytest.approx(expected)


def test_the_power_of_betting_is_that_of_a_binomial_test():
    pairs, rho = 10**6, 0.003
    threshold = stats.binom.isf(0.05, pairs, 0.5)
    expected = stats.binom.sf(threshold, pairs, 0.5 + np.arcsin(rho) / np.pi)
    assert theory.power(2 * pairs, rho, statistic="betting", alternative="greater") == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["covariance", "betting"])
def test_predicted_power_is_what_the_test_achieves(name):
    n, rho, trials, rejected = 1600, 0.08, 500, 0
    for rng in np.random.default_rng(0).spawn(trials):
        x, noise = rng.normal(size=(2, n))
        labels = np.arange(n) // (2 if name == "betting" else 4)
        rejected += (
            run(x, rho * x + np.sqrt(1 - rho**2) * noise, labels, statistic=name, method="moments").p_value <= 0.05
        )
    assert close_to(rejected / trials, theory.power(n, rho, statistic=name), trials)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_rows_and_correlation_are_the_least_that_reach_the_power(statistic):
    design = {"statistic": statistic, "alpha": 1e-5}
    rows = theory.required_rows(0.07, 0.9, **design)
    assert theory.power(rows - 1, 0.07, **design) < 0.9 <= theory.power(rows, 0.07, **design)
    assert theory.power(5000, theory.smallest_correlation(5000, 0.9, **design), **design) == pytest.approx(0.9)
    assert theory.power(5000, 0, **design) == pytest.approx(1e-5)


def test_what_is_out_of_reach_is_none():
    assert theory.required_rows(0) is None
    assert theory.required_rows(-0.5, alternative="greater") is None
    assert theory.smallest_correlation(5) is None


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"correlation": 1}, "'correlation' must be less than 1"),
        ({"correlation": 0.1, "power": 0.01}, "greater than alpha"),
        ({"correlation": 0.1, "statistic": "oracle", "kurtosis": 9}, "only for a normal model"),
        ({"correlation": 0.1, "binsize": 4}, "the nearest is 'bin_size'"),
    ],
)
def test_a_bad_design_is_refused(design, message):
    with pytest.raises(InputError, match=message):
        theory.required_rows(**design)
