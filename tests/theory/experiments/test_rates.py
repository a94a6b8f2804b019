import pytest

from lpt_tasks.theory.experiments.rates import rejection_rates
from lpt_tasks.theory.experiments.trials import CURVES, EXPERIMENTS
from tests.binomial import close_to

PRINTED, PROGRAMMED = CURVES
# The experiments with a size near 0.05 need more trials to tell it from 0.10.
TRIALS = {1: 600, 2: 600, 3: 100}
# Rates from an independent simulation, with 2,000 trials (150 in Experiment 3).
EXPECTED = {
    (1, 100): [({"model": "θ = 1"}, 0.05), ({"model": "θ = n^0.6"}, 0.4), ({"model": "θ = n^0.75"}, 0.976)],
    (2, 1600): [
        ({"model": PRINTED, "measure": "power", "bin_size": "2"}, 0.274),
        ({"model": PRINTED, "measure": "power", "bin_size": "6"}, 0.408),
        ({"model": PRINTED, "measure": "size", "bin_size": "n^0.5"}, 0.054),
        ({"model": PROGRAMMED, "measure": "size", "bin_size": "n^0.5"}, 0.902),
    ],
    (3, 500): [({"measure": "power", "bin_size": "4"}, 0.5), ({"measure": "power", "bin_size": "12"}, 0.85)],
}


@pytest.mark.slow
@pytest.mark.parametrize(("experiment", "n"), EXPECTED)
def test_rates_agree_with_an_independent_simulation(experiment, n):
    done, trials = [], TRIALS[experiment]
    rates = rejection_rates({experiment: [n]}, trials, advance=done.append).filter(binning="sorted")
    assert sum(done) == trials * EXPERIMENTS[experiment].tests
    for case, expected in EXPECTED[experiment, n]:
        assert close_to(rates.filter(**case)["rate"].item(), expected, trials), case


def test_theory_is_given_beside_the_power_in_experiment_two():
    rates = rejection_rates({2: [1600]}, 1).filter(model=PRINTED, measure="power", binning="sorted")
    assert rates["theory"][:2].to_list() == pytest.approx([0.288, 0.405], abs=5e-4)
    assert (rates["theory"] < rates["oracle"]).all()


@pytest.mark.slow
def test_workers_change_no_rate():
    assert rejection_rates({1: [50]}, 60, workers=2).equals(rejection_rates({1: [50]}, 60))
