import numpy as np
import pytest
from scipy.spatial.distance import pdist

from lpt_tasks import theory
from lpt_tasks.binning.public import make_bins
from lpt_tasks.core.errors import InputError
from tests.binomial import at_most
from tests.statistics.reference import bins_of, run

Z = np.random.default_rng(0).random((103, 2))
BINS = make_bins(Z, binning="sorted", bin_size=5)
SIZES, DIAMETERS = np.array([(len(rows), pdist(Z[rows]).max()) for rows in bins_of(BINS)]).T


def test_theorems_one_and_two():
    bounds = theory.type_one_bounds(Z, BINS, (0.1, 0.02), alpha=0.01, epsilon=0.3)
    delta = 4 * ((SIZES - 1) * 0.1 * DIAMETERS * 0.02 * DIAMETERS).sum()
    assert (bounds.delta, bounds.general) == pytest.approx((delta, 0.01 + delta))
    assert bounds.linear == pytest.approx(0.01 + 2 * np.sqrt(0.3 * delta))
    assert theory.type_one_bounds(Z, BINS, 0.1).linear is None


def test_the_hellinger_bound():
    bounds = theory.type_one_bounds(Z, BINS, 0.2, metric="hellinger")
    assert bounds.hellinger == pytest.approx(0.05 + np.sqrt((8 * SIZES * (0.2 * DIAMETERS) ** 4).sum()))


def test_exact_strata_cost_nothing_and_no_distance_exceeds_one():
    assert theory.type_one_bounds(BINS, BINS, 1e9).general == 0.05
    rough = theory.type_one_bounds(Z, BINS, 1e9)
    assert (rough.general, rough.hellinger, rough.delta) == (1, 1, 4 * (SIZES - 1).sum())


def test_the_diameter_of_a_huge_bin_is_never_understated():
    z = np.random.default_rng(1).normal(size=(1200, 2))
    assert theory.type_one_bounds(z, [0] * 1200, 1e-3).delta >= 4 * 1199 * (1e-3 * pdist(z).max()) ** 2


def test_the_bound_holds_in_experiment_one():
    rng, trials = np.random.default_rng(2), 500
    z = rng.uniform(0, 3, 100)
    bins = make_bins(z, binning="sorted", bin_size=2)
    found = [run(*(z + rng.random((2, 100))), bins, statistic="betting", alternative="greater") for _ in range(trials)]
    bound = theory.type_one_bounds(z, bins, 1).general
    assert bound < 0.6
    assert np.mean([result.p_value <= 0.05 for result in found]) <= at_most(bound, trials)


def test_epsilon_of_equal_stakes_is_two_over_the_root_of_the_pairs():
    flags = np.arange(50) % 2
    assert theory.epsilon(flags, flags, np.arange(50) // 2) == pytest.approx(2 / 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((Z, BINS, -1), "'smoothness' must be"), ((Z, BINS[1:], 1), "one label for each"), ((["a"], [0], 1), "numbers")],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        theory.type_one_bounds(*arguments)
