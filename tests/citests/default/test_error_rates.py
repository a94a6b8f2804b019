"""Size, power and far tails. The benchmarks measure the same with many more trials."""

import numpy as np
import polars as pl
import pytest

from benchmarks import far_tails
from benchmarks.inputs.scenarios import SCENARIOS
from benchmarks.size_power import rates, samples
from lpt_tasks import ci_test, screen
from tests.binomial import at_least, at_most, close_to

pytestmark = pytest.mark.slow

# Models that share a family are pooled, so that a size of 0.10 in any family fails.
FAMILIES = {
    "standard": list(SCENARIOS),
    "jumps": ["jump-d1", "jump-d3", "jump-corner-d3", "jump-tree-d4", "jump-in-slope-d2", "staircase-d2", "hinge-d3"],
    "noise": ["jump-from-zero-d3", "jump-in-scale-d2", "cauchy-d2", "sharp-flags-d3", "censored-d3", "missing-d2"],
    "ties": ["half-zeros-d2", "rounded-d3", "many-groups", "crossed-groups", "integer-codes", "near-exact-curved-d2"],
}
TRIALS = 840
INTRICATE = ["checkerboard-d2", "jump-parity-d3", "ripples-d2", "jump-disc-d2", "maximum-d4", "territories-d2"]


@pytest.mark.parametrize("family", FAMILIES)
def test_true_nulls_are_rejected_at_the_level_and_seldom_warned_of(family):
    names = FAMILIES[family]
    each = -(-TRIALS // len(names))
    found = np.array([rates("ours", samples(name, 500, each, False, seed)) for seed, name in enumerate(names)])
    assert found[:, 0].max() <= at_most(0.05, each, catches=0.3), dict(zip(names, found[:, 0], strict=True))
    assert (found.mean(axis=0) <= at_most(0.05, TRIALS)).all(), found


def test_confounders_that_the_fit_cannot_follow_make_results_doubtful_and_seldom_findings():
    each = 100
    found = {name: [ci_test(*sample) for sample in samples(name, 500, each, False)] for name in INTRICATE}
    sizes = {name: np.mean([r.verdict in ("related", "reversed") for r in results]) for name, results in found.items()}
    assert max(sizes.values()) <= at_most(0.08, each, catches=0.25), sizes
    assert np.mean([*sizes.values()]) <= at_most(0.05, each * len(sizes)), sizes
    doubtful = [result for results in found.values() for result in results if result.verdict == "doubtful"]
    assert len(doubtful) > 2 * each and all(result.p_value <= 0.05 and result.warnings for result in doubtful)


def test_two_thresholds_of_which_one_lies_on_a_sum_keep_the_level():
    assert rates("ours", samples("two-thresholds-d2", 1000, 560, False))[0] <= at_most(0.05, 560)


def test_many_given_columns_for_few_rows_give_a_valid_p_value_or_none():
    rng, results = np.random.default_rng(0), []
    for n, d in [(30, 25), (100, 50), (200, 50)] * 25 + [(20, 8), (50, 15), (100, 35)] * 180:
        z = rng.standard_normal((n, d))
        results.append(ci_test(*(z.sum(axis=1) + rng.standard_normal((2, n))), z))
    assert {result.status for result in results} == {"ok", "too_few_rows"}
    p = np.array([result.p_value for result in results if result.status == "ok"])
    assert np.mean(p <= 0.05) <= at_most(0.05, len(p)) and p.min() > 1e-4 / len(p)


def test_every_kind_of_dependence_is_found():
    each = 120
    power = [rates("ours", samples(name, 500, each, True, seed))[0] for seed, name in enumerate(SCENARIOS)]
    assert min(power) >= at_least(0.75, each) > 0.59, dict(zip(SCENARIOS, power, strict=True))
    assert np.mean(power) >= at_least(0.89, each * len(power)) > 0.86


@pytest.mark.parametrize(
    ("trials", "catches"),
    [
        (100, 0.2),
        pytest.param(560, 0.1, marks=pytest.mark.xfail(strict=True, raises=AssertionError, reason="The size is 0.11.")),
    ],
)
def test_numbers_that_are_really_labels_do_not_mislead(trials, catches):
    """Each value of Z has an effect of its own, and half of the rows have a value to themselves."""

    def sample(rng):
        code = rng.integers(700, size=500)
        effect = 2 * rng.standard_normal(700)[code]
        return effect + rng.standard_normal(500), effect + rng.standard_normal(500), code

    size, _ = rates("ours", map(sample, np.random.default_rng(0).spawn(trials)))
    assert size <= at_most(0.05, trials, catches=catches)


@pytest.mark.parametrize("kind", ["Cauchy", "flags, 1% set", "zero-inflated counts"])
def test_far_tails_hold(kind):
    runs = [screen(far_tails.table([kind], 100, 2000, rng), given="z*") for rng in np.random.default_rng(0).spawn(3)]
    p = pl.concat(runs)["p_value"].to_numpy()
    for level, inflation in ((1e-2, 2), (1e-3, 3), (1e-4, 10)):
        assert np.mean(p <= level) <= at_most(level, len(p), catches=inflation * level)


@pytest.mark.parametrize("key", [lambda x, y: x, lambda x, y: y, lambda x, y: x + y], ids=["x", "y", "sum"])
@pytest.mark.parametrize("name", ["linear-d3-linear", "rounded-d3", "constant-z", "counts-d2-linear"])
def test_sorting_the_table_changes_no_p_value(name, key):
    for x, y, z in samples(name, 500, 3, False):
        order = np.argsort(key(x, y))
        assert ci_test(x[order], y[order], z[order]).p_value == pytest.approx(ci_test(x, y, z).p_value, rel=0.02)


def test_monte_carlo_p_values_are_uniform_and_agree_with_moments():
    data = list(samples("linear-d1-linear", 120, 150, False))
    drawn = [ci_test(*sample, method="monte-carlo") for sample in data]
    p = np.array([result.p_value for result in drawn])
    assert {result.method for result in drawn} == {"monte-carlo"} and close_to(np.mean(p <= 0.2), 0.2, 150)
    assert np.corrcoef(p, [ci_test(*sample, method="moments").p_value for sample in data])[0, 1] > 0.95


def test_rare_coincidences_get_the_hypergeometric_p_value():
    x, y = np.zeros((2, 2000))
    x[:20], y[18:38] = 1, 1  # two in common: P(at least 2) = 0.0161
    results = [ci_test(x, y, permutations=9999, seed=seed) for seed in range(100)]
    assert {result.method for result in results} == {"monte-carlo"}
    # Each run stops at its 25th exceedance, so together they are 2,500 successes in all their draws.
    draws = sum(result.permutations for result in results)
    assert close_to(2500 / draws, 0.0161, draws) and at_most(0.0161, draws) < 1.08 * 0.0161
