"""95% intervals hold a planted difference."""

import numpy as np
import pytest
from scipy.signal import lfilter

from lpt_tasks import ci_test
from tests.binomial import at_least

TRIALS, ROWS = 150, 600


def skewed(rng, z):
    x = z + rng.standard_normal(ROWS) > 1
    return x, np.exp(rng.standard_normal(ROWS)) * (1 + x), np.exp(0.5), {}


def clustered(rng, z):
    units = np.arange(ROWS) % 30
    return (
        rng.standard_normal(30)[units] > 0,
        rng.standard_normal(30)[units] + rng.standard_normal(ROWS),
        0,
        {"cluster": units},
    )


def walks(rng, z):
    x, noise = lfilter([1], [1, -0.98], rng.standard_normal((2, ROWS)))
    return (x + z) / x.std() * 1.2, noise, 0, {"time": np.arange(ROWS)}


def rare(rng, z):
    return np.arange(ROWS) < 8, rng.standard_normal(ROWS), 0, {}


@pytest.mark.slow
@pytest.mark.parametrize("model", [skewed, clustered, walks, rare])
def test_the_interval_covers(model):
    covered = 0
    for rng in np.random.default_rng(0).spawn(TRIALS):
        z = rng.standard_normal(ROWS)
        x, noise, own, keys = model(rng, z)
        result = ci_test(x, 2 * x + np.sin(2 * z) + z + noise, z, **keys)
        assert result.contrast in ("true against false", "per 1 of x")
        covered += result.estimate_low <= 2 + own <= result.estimate_high
    assert covered / TRIALS >= at_least(0.95, TRIALS)
