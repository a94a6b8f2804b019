import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.size_power import samples
from lpt_tasks import ci_test
from lpt_tasks.citests.cautions import Caution, sentences
from tests.binomial import at_least, at_most


def share(caution, data, **settings):
    return np.mean([sentences(caution)[0] in ci_test(*sample, **settings).warnings for sample in data])


def test_a_confounder_too_intricate_to_follow_is_reported():
    assert share(Caution.CONFOUNDED, samples("checkerboard-d2", 500, 15, False)) >= at_least(0.85, 15)


def test_wide_bins_of_the_plain_test_are_reported_and_narrow_ones_are_not():
    plain = {"statistic": "covariance", "method": "moments"}
    assert share(Caution.CONFOUNDED, samples("linear-d3-linear", 500, 40, False), **plain) >= at_least(0.8, 40)
    assert share(Caution.CONFOUNDED, samples("half-zeros-d2", 5000, 40, True), **plain) <= at_most(
        0.05, 40, catches=0.3
    )


@pytest.mark.slow
@pytest.mark.xfail(strict=True, raises=AssertionError, reason="About 9% of these samples are warned of.")
def test_narrow_bins_of_the_plain_test_are_reported_at_most_once_in_twenty_times():
    data = samples("half-zeros-d2", 5000, 560, True)
    assert share(Caution.CONFOUNDED, data, statistic="covariance", method="moments") <= at_most(0.05, 560)


@pytest.mark.slow
def test_strong_real_dependence_is_not_taken_for_confounding():
    data = [(x, x + 0.3 * y, z) for x, y, z in samples("additive-d2-u-shape", 500, 60, False)]
    assert share(Caution.CONFOUNDED, data) <= at_most(0.02, 60, catches=0.17)


def test_a_named_statistic_reports_serial_correlation_only_when_both_columns_have_it():
    noise = np.random.default_rng(0).standard_normal((20, 3, 500))
    series, named = lfilter([1], [1, -0.6], noise), {"statistic": "covariance"}
    assert share(Caution.SERIAL, zip(series[:, 0], series[:, 1], noise[:, 2], strict=True), **named) == 1
    only_one = zip(series[:, 0], noise[:, 1], noise[:, 2], strict=True)
    assert share(Caution.SERIAL, only_one, **named) <= at_most(0.01, 20, catches=0.3)


@pytest.mark.slow
def test_findings_that_the_order_of_rows_gave_are_warned_of():
    rng, each, unwarned = np.random.default_rng(0), 300, {}
    for memory, noise in [(0.6, 0), (0.95, 0), (1, 0), (1, 10)]:
        shocks, errors = rng.standard_normal((2, each, 2, 500))
        results = [ci_test(*pair) for pair in lfilter([1], [1, -memory], shocks) + noise * errors]
        found = [result for result in results if result.p_value <= 0.05]
        assert len(found) / each > at_most(0.05, each, catches=0.13)
        unwarned[memory, noise] = sum(not result.warnings for result in found) / each
    assert max(unwarned.values()) <= at_most(0.05, each, catches=0.13), unwarned
    assert np.mean([*unwarned.values()]) <= at_most(0.05, each * len(unwarned)), unwarned


@pytest.mark.slow
def test_the_order_of_rows_is_not_warned_of_where_it_cannot_matter():
    rng, tables = np.random.default_rng(0), []
    for x, noise in rng.standard_normal((60, 2, 500)):
        x.sort()  # a table that is merely sorted
        walks = lfilter([1], [1, -0.6], rng.standard_normal((2, 500)))
        tables += [(x, 0.5 * x + noise), (walks[0], walks[0] + walks[1]), (walks[0], noise)]
    assert share(Caution.SERIAL, tables) <= at_most(0.005, len(tables), catches=0.05)


@pytest.mark.parametrize("statistic", ["auto", "covariance"])
def test_a_few_rows_are_reported(statistic):
    x, y, z = np.random.default_rng(0).standard_normal((3, 400))
    assert share(Caution.FEW_ROWS, [(x[:20], y[:20], z[:20])], statistic=statistic) == 1
    labels = [f"id{max(i, 60) if i > 60 else i // 2}" for i in range(400)]  # most rows are alone
    assert share(Caution.FEW_ROWS, [(x, y, labels)], statistic=statistic) == 1
    assert share(Caution.FEW_ROWS, [(x, y, z)], statistic=statistic) == 0


def test_variance_in_a_few_bins_is_reported():
    x, y, z = np.random.default_rng(0).standard_normal((3, 400))
    x[0], y[0] = 1000, 1000
    assert share(Caution.CONCENTRATED, [(x, y, z)], statistic="covariance") == 1
    assert share(Caution.CONCENTRATED, [(x, y, z)]) == 0  # the default test clips them
    assert share(Caution.CONCENTRATED, [(x > 2.3, y > 2.3, z)]) == 1


def test_copied_rows_are_reported():
    x, y, z = np.tile(np.random.default_rng(0).standard_normal((3, 200)), 2)[:, np.r_[0:400]]
    assert any("repeat another row" in warning for warning in ci_test(x, y).warnings)
    assert ci_test(x, y, z).status == "determined"
