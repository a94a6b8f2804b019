import doctest

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lpt_tasks
from lpt_tasks import InputError, ci_test

N = 1500


@pytest.fixture
def normal():
    return np.random.default_rng(0).standard_normal((4, N))


@pytest.mark.parametrize("name", ["ci_test", "make_bins", "screen", "skeleton"])
def test_the_examples_in_docstrings_run(name):
    (examples,) = doctest.DocTestFinder().find(
        getattr(lpt_tasks, name), globs={"np": np, name: getattr(lpt_tasks, name)}
    )
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("rho", [0.3, -0.6])
def test_the_linear_effect_is_the_partial_correlation(normal, rho):
    a, b, z, w = normal
    result = ci_test(np.exp(z + a), z**2 + w + rho * a + np.sqrt(1 - rho**2) * b, np.c_[z, w])
    assert (result.status, result.shape, result.method, result.n) == ("ok", "linear", "moments", N)
    assert result.effect == pytest.approx(rho, abs=4 * result.effect_se) and result.effect_se < 0.03


def test_each_shape_is_named(normal):
    a, b, z, _ = normal
    label = np.array(["low", "high", "other"])[np.digitize(a, [-0.5, 0.5])]
    cases = {
        "curved": (z + a, b - a**2),
        "spread": (z + a, b * np.exp(a / 2)),
        "varying": (a, b + np.sign(z) * a),
        "categories": (label, z + b + (label == "high")),
    }
    for shape, (x, y) in cases.items():
        result = ci_test(x, y, z)
        assert (result.shape, result.p_value < 1e-10, 0.2 < result.effect <= 1) == (shape, True, True)


def test_one_sided_tests_take_the_linear_part(normal):
    a, b, z, _ = normal
    greater, less = (ci_test(a, b + 0.1 * a, z, alternative=side).p_value for side in ("greater", "less"))
    assert greater < 0.01 and less > 0.99


def test_a_p_value_never_underflows():
    a, b = np.random.default_rng(0).standard_normal((2, 20_000))
    assert 0 < ci_test(a, a + 1e-3 * b).p_value < 1e-250


def test_a_constant_z_equals_no_z(normal):
    a, b, *_ = normal
    assert ci_test(a, b) == ci_test(a, b, np.ones(N)) == ci_test(a, b, ["same"] * N) == ci_test(a, b, np.empty((N, 0)))


@pytest.mark.parametrize(("shift", "scale"), [(1e15, 1), (0, 1e-300), (0, 1e300)])
def test_units_lose_nothing(normal, shift, scale):
    a, b, z, _ = (normal * 100).round()
    plain = ci_test(a + z, b + z + a // 10, z)
    moved = ci_test(*(shift + scale * v for v in (a + z, b + z + a // 10, z)))
    assert moved.statistic == pytest.approx(plain.statistic, rel=1e-3)


def test_containers_and_the_order_of_z_change_nothing(normal):
    a, b, z, w = normal
    expected = ci_test(a, b, pl.DataFrame({"w": w, "z": z}))
    assert ci_test(list(a), pd.Series(b), pd.DataFrame({"z": z, "w": w})) == expected


def test_missing_and_infinite_values_drop_their_rows(normal):
    a, b, z, _ = normal
    a[:5], b[5:10], z[10:15] = np.nan, np.inf, np.nan
    assert ci_test(a, b, z) == ci_test(a[15:], b[15:], z[15:])


def test_several_columns_are_tested_jointly(normal):
    a, b, z, w = normal
    assert ci_test(np.c_[a, w], b + 0.2 * w, z).p_value < 1e-6 < ci_test(np.c_[a, w], b, z).p_value


def test_hundreds_of_levels_are_pooled_and_still_found():
    rng = np.random.default_rng(0)
    level = rng.integers(600, size=6000)
    names, noise = np.char.add("n", level.astype(str)), rng.standard_normal(6000)
    assert ci_test(names, noise + rng.standard_normal(600)[level]).p_value < 1e-6 < ci_test(names, noise).p_value


def test_rows_beside_a_spike_in_z_are_used(normal):
    a, b, z, _ = normal
    refund = np.where(z > 1.8, z, 0)  # in 4% of the rows
    assert ci_test(a * (refund > 0), (a + 0.3 * b) * (refund > 0), refund).p_value < 1e-4


def test_neither_the_places_of_z_nor_swapping_x_and_y_matters(normal):
    z = np.random.default_rng(1).integers(5, size=(N, 6))
    x, y = 2 * z[:, :3].min(axis=1) + normal[:2]
    assert ci_test(x, y, z).p_value == pytest.approx(ci_test(y, x, z[:, ::-1]).p_value, rel=1e-3)


def test_tests_that_cannot_be_run_say_why(normal):
    a, b, z, w = normal
    group = np.array(list("abc"))[np.digitize(z, [-1, 1])]
    cases = [
        ("constant", np.ones(N), b, z),
        ("too_few_rows", a[:3], b[:3], z[:3]),
        ("too_few_rows", a, b, [f"id{i}" for i in range(N)]),
        ("duplicate", a, a, z),
        ("duplicate", a, 32 - 1.8 * a, z),
        ("duplicate", a > 0, np.where(a > 0, "no", "yes"), z),
        ("determined", np.round(10 * (z + w)), np.round(10 * (z + w)) + b, np.c_[z, w]),
        ("duplicate", group, np.char.upper(group), w),
        *(("determined", f, b, np.c_[z, w]) for f in (z, 3 * z - w, z * w, np.exp(z), np.sin(z), z > 0.3)),
        ("determined", group == "a", b, group),
    ]
    results = [ci_test(*data) for _, *data in cases]
    assert [result.status for result in results] == [status for status, *_ in cases]
    assert all(result.p_value is None for result in results)


def test_a_named_statistic_is_adjusted_only_on_request(normal):
    a, b, z, w = normal
    data, plain = (9 * (z + w) + a, 9 * (z + w) + b, np.c_[z, w]), {"statistic": "covariance"}
    assert ci_test(*data, **plain).p_value == 0.001 < ci_test(*data, **plain, adjust=True).p_value
    assert ci_test(*data, adjust=False).effect > 0.5


@pytest.mark.parametrize("binning", ["sorted", "anneal", "kmeans", "grid", np.arange(N) // 10])
def test_the_default_statistic_takes_any_binning(normal, binning):
    a, b, z, _ = normal
    assert ci_test(z + a, z + b + 0.3 * a, z, binning=binning).p_value < 1e-6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"statistic": "hsik"}, "the nearest is 'hsic'"),
        ({"binsize": 4}, "the nearest is 'bin_size'"),
        ({"bin_size": 1}, "'bin_size' must be"),
        ({"method": "exact"}, "needs a named statistic"),
        ({"categorical": "q"}, "no column 'q'"),
        ({"z": [1, 2]}, "x has 3 rows, but z has 2"),
        ({"z": np.ones((3, 51))}, "the limit is 50"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        ci_test([1, 2, 3], [3, 1, 2], **change)


KINDS = [
    lambda rng, n: rng.standard_normal(n),
    lambda rng, n: rng.standard_cauchy(n) ** 3,
    lambda rng, n: rng.integers(3, size=n),
    lambda rng, n: rng.random(n) < 0.1,
    lambda rng, n: rng.choice(list("abcdefg"), n),
    lambda rng, n: np.where(rng.random(n) < 0.4, np.nan, rng.poisson(5, n)),
    lambda rng, n: np.where(rng.random(n) < 0.9, 0, rng.lognormal(0, 5, n)),
]


@given(
    st.integers(0, 10**6),
    st.sampled_from([0, 1, 4, 5, 9, 30, 300]),
    st.lists(st.sampled_from(KINDS), min_size=2, max_size=6),
)
def test_any_mix_of_columns_gives_a_p_value_or_a_status(seed, n, kinds):
    rng = np.random.default_rng(seed)
    x, y, *z = (kind(rng, n) for kind in kinds)
    result = ci_test(x, y, pl.DataFrame({f"z{i}": column for i, column in enumerate(z)}))
    if result.status == "ok":
        assert 0 < result.p_value <= 1 and abs(result.effect) <= 1 and result.n <= n
    else:
        assert result.p_value is None


@pytest.mark.parametrize("stores", [20, 200, 1000])
def test_many_levels_do_not_dilute_an_effect(stores):
    rng = np.random.default_rng(0)
    store, (z, noise) = rng.integers(stores, size=10_000), rng.standard_normal((2, 10_000))
    names, level = np.char.add("s", store.astype(str)), rng.standard_normal(stores)[store]
    assert ci_test(names, np.char.add("r", (store % 5).astype(str))).effect > 0.98
    assert ci_test(names, z + level + 0.3 * noise, z).effect == pytest.approx(
        np.corrcoef(level, level + 0.3 * noise)[0, 1], abs=0.05
    )
    assert ci_test(names, 0.2 * level + noise).p_value < 1e-6 < ci_test(names, noise).p_value


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_sum_of_shares_is_constant(kind):
    a, b, c = np.random.default_rng(0).dirichlet([1, 1, 1], N).T.astype(kind)
    assert len(set(a + b + c)) > 1
    assert ci_test(a + b + c, a).status == ci_test(100 * a + 100 * b + 100 * c, a).status == "constant"
    assert ci_test(a, b, a + b + c) == ci_test(a, b)


def test_a_sum_of_shares_less_one_is_constant_and_small_whole_steps_on_a_large_number_are_not():
    a, b, c = np.random.default_rng(0).dirichlet([1, 1, 1], N).T
    assert ci_test(a + b + c - 1, a).status == "constant"
    assert ci_test(1e15 + (a > 0.3), a).p_value < 1e-20


def test_the_data_and_not_the_order_say_which_column_responds(normal):
    a, b, *_ = normal
    for shape, made in (("curved", b + a**2), ("spread", b * np.exp(a / 2))):
        cause, response = pl.Series("cause", a), pl.Series("response", made)
        found = {(result.shape, result.response) for result in (ci_test(cause, response), ci_test(response, cause))}
        assert found == {(shape, "response")}


def test_rows_without_a_partner_are_not_counted_as_used(normal):
    a, b, *_ = normal
    result = ci_test(a, b, [f"id{max(i, 400) if i >= 400 else i // 2}" for i in range(N)])
    assert (result.n, result.n_used) == (N, 400) and "Few rows" in result.warnings[0]
