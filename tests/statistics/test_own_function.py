import numpy as np
import pytest

from lpt_tasks.core.errors import InputError
from tests.binomial import close_to
from tests.statistics.reference import betting, covariance, run, scattered_labels

RNG = np.random.default_rng(0)
LABELS = scattered_labels([4, 3, 2, 2, 1], RNG)
X, Y, Z = RNG.normal(size=(3, 12))
PAIRS = np.arange(12) // 2


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
def test_a_function_gives_the_p_value_of_the_statistic_that_it_copies(alternative):
    named = run(X, Y, LABELS, statistic="covariance", alternative=alternative)
    own = run(X, Y, LABELS, statistic=lambda x, y, bins: covariance(x, y, bins) + 100, alternative=alternative)
    assert (own.method, own.n, own.shape) == ("exact", 11, "any")
    assert (own.p_value, own.statistic) == pytest.approx((named.p_value, named.statistic + 100))


def test_monte_carlo_of_a_function_converges_to_the_exact_p_value():
    exact, sampled = (
        run(X, Y, LABELS, statistic=lambda x, y: x @ y, method=method, alternative="greater", permutations=3000)
        for method in ("exact", "monte-carlo")
    )
    assert sampled.permutations == 3000
    assert close_to((round(sampled.p_value * 3001) - 1) / 3000, exact.p_value, 3000)


def test_a_function_gets_the_binned_rows_in_their_order_and_may_change_them():
    seen = []

    def statistic(x, y, z, bins):
        seen.append([a.copy() for a in (x, y, z, bins)])
        value = x[:, 0] @ y
        x *= 0
        y *= 0
        return value

    kept = LABELS != 4
    result = run(np.column_stack([X, Z]), Y, LABELS, z=Z, statistic=statistic)
    for found, expected in zip(seen[0], (np.column_stack([X, Z]), Y, Z, LABELS), strict=True):
        assert np.array_equal(found, expected[kept])
    assert result.p_value == run(X, Y, LABELS, statistic=lambda x, y: x @ y).p_value


def test_rounding_in_single_precision_is_not_asymmetry():
    x, y = np.random.default_rng(1).normal(size=(2, 400))
    result = run(x, y, np.arange(400) // 4, statistic=lambda x, y: (x * y).astype("f4").sum(), permutations=19)
    assert result.status == "ok"


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, y: x[0] * y[0], "not bin-symmetric"),
        (lambda x, y, z: (x - z) @ (y - z), "not bin-symmetric"),
        (lambda x, y, z: 1e-200 * (x * y) @ z, "not bin-symmetric"),
        (lambda x, y: np.nan, "one finite number"),
        (lambda x, y: x * y, "one finite number"),
        (lambda x, y: None, "one finite number"),
        (lambda x: 0, r"must be a function f\(x, y\)"),
        (lambda x, y, a, b, c: 0, r"must be a function f\(x, y\)"),
    ],
)
def test_a_bad_function_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        run(X, Y, LABELS, z=Z, statistic=function)


@pytest.mark.parametrize(("method", "message"), [("exact", "about 1e9"), ("moments", "needs a named statistic")])
def test_methods_that_a_function_cannot_have_are_refused(method, message):
    with pytest.raises(InputError, match=message):
        run(X, Y, [0] * 12, statistic=lambda x, y: x @ y, method=method)


def test_the_users_bet_is_counted_and_is_binomial():
    own = run(X, Y, PAIRS, statistic="betting", bet=lambda a, b, c, d: np.sign((abs(a) - abs(b)) * (c - d)))
    assert own.statistic == betting(np.abs(X), Y, PAIRS)
    assert (own.method, own.p_value) == ("exact", run(np.abs(X), Y, PAIRS, statistic="betting").p_value)


def test_a_bet_gets_whole_rows_of_several_columns():
    own = run(
        np.column_stack([X, Z]), Y, PAIRS, statistic="betting", bet=lambda a, b, c, d: np.sign((a - b).sum() * (c - d))
    )
    assert own.statistic == betting(X + Z, Y, PAIRS)


@pytest.mark.parametrize(
    ("bet", "message"),
    [
        (lambda a, b, c, d: 1 if (a - b) * (c - d) >= 0 else -1, "a tie gives 0"),
        (lambda a, b, c, d: np.sign(a - b), "change its sign"),
        (lambda a, b, c, d: 2 * np.sign((a - b) * (c - d)), "must return -1, 0 or 1"),
        (lambda a, b: 0, r"bet\(x1, x2, y1, y2\)"),
    ],
)
def test_a_bad_bet_is_refused(bet, message):
    with pytest.raises(InputError, match=message):
        run(np.arange(12) // 3, Y, PAIRS, statistic="betting", bet=bet)


def test_betting_pairs_the_nearest_rows_inside_larger_bins():
    halves, order = (np.median(Z) < Z).astype(int), np.argsort(np.argsort(Z))
    result = run(X, Y, halves, z=Z, statistic="betting")
    assert (result.bins, result.statistic) == (6, betting(X, Y, order // 2))
