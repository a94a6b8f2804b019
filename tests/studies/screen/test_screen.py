import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks import far_tails
from lpt_tasks import InputError, ci_test, screen
from tests.binomial import at_least, at_most

N = 800


@pytest.fixture
def frame():
    z, a, b, c, d = np.random.default_rng(0).standard_normal((5, N))
    return pl.DataFrame({"z": z, "a": z + a, "b": z + b + 0.8 * a, "c": z + c, "d": z + d - 0.3 * c})


def pairs(results):
    return results["x", "y"].rows()


def test_each_pair_is_tested_once_and_findings_are_ranked_by_effect(frame):
    results = screen(frame, given="z", alpha=0.001)
    assert len(results) == len({frozenset(pair) for pair in pairs(results)}) == 6
    assert pairs(results.filter("significant")) == pairs(results.head(2)) == [("a", "b"), ("c", "d")]
    assert results["effect"][1] < 0 and results["given"].to_list() == [["z"]] * 6


@pytest.mark.parametrize("statistic", ["auto", "covariance"])
def test_a_screen_agrees_with_single_tests(frame, statistic):
    results = screen(frame, given="z", statistic=statistic, correction="none")
    for x, y, p in results["x", "y", "p_value"].rows():
        assert p == pytest.approx(ci_test(frame[x], frame[y], frame["z"], statistic=statistic).p_value, rel=1e-2)


def test_sides_take_names_and_globs(frame):
    assert set(pairs(screen(frame, x="D", y=["[ab]"], given="z"))) == {("d", "a"), ("d", "b")}
    assert set(pairs(screen(frame, y="b", given="z"))) == {("a", "b"), ("c", "b"), ("d", "b")}


def test_triples_have_conditioning_sets_of_their_own(frame):
    results = screen(frame, triples=[("a", "c", []), ("a", "c", ["z"]), ("c", "a", "z")], alpha=0.001)
    assert results["given", "significant"].rows() == [([], True), (["z"], False)]


def test_segments_are_one_corrected_family(frame):
    part = np.where(np.arange(N) < 500, "new", "old")
    frame = frame.with_columns(
        part=pl.Series(part).scatter(range(50), None), b=pl.col("b") * np.where(part == "old", -1, 1)
    )
    results = screen(frame, x="a", y="b", given="z", by="part", correction="bonferroni").sort("segment")
    assert results.select("segment", "n", pl.col("effect").sign()).rows() == [
        ("(missing)", 50, 1),
        ("new", 450, 1),
        ("old", 300, -1),
    ]
    np.testing.assert_allclose(results["p_adjusted"], 3 * results["p_value"])


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"statistic": "covariance", "permutations": 99}])
def test_workers_column_order_and_memory_change_nothing(monkeypatch, settings):
    monkeypatch.setattr("lpt_tasks.engine.batches.strip_width", lambda rows: 4)
    frame = far_tails.table(list(far_tails.KINDS), 14, 600, np.random.default_rng(0), planted=2)
    expected = screen(frame, given="z*", workers=1, **settings)
    assert_frame_equal(screen(frame[:, ::-1], given="z*", workers=3, **settings), expected, check_exact=True)
    assert_frame_equal(screen(frame, given="z*", memory=0.4035, **settings), expected, check_exact=True)


def test_missing_values_drop_rows_test_by_test(frame):
    rng = np.random.default_rng(1)
    holes = {"z": 0.02, "a": 0.05, "b": 0.1, "c": 0.6}
    frame = frame.with_columns(pl.when(pl.Series(rng.random(N) > share)).then(name) for name, share in holes.items())
    for row in screen(frame, given="z").iter_rows(named=True):
        alone = ci_test(frame[row["x"]], frame[row["y"]], frame["z"])
        assert row["n"] == alone.n == len(frame[row["x"], row["y"], "z"].drop_nulls())
        assert row["effect"] == pytest.approx(alone.effect, abs=alone.effect_se)


def test_columns_that_cover_different_periods_make_no_discovery():
    """Each has another level while the other is missing, which would shift both on the rows that they share."""
    x, y = np.random.default_rng(0).standard_normal((2, 4000))
    x[:800], y[:800], x[-800:], y[-800:] = x[:800] + 5, np.nan, np.nan, y[-800:] + 5
    (p,) = screen({"x": x, "y": y})["p_value"]
    assert p == pytest.approx(ci_test(x, y).p_value) and p > 1e-3


def test_rows_that_are_missing_together_do_not_inflate_the_size():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((60, 1000))
    values[:, :290] = np.nan
    p = screen(pl.DataFrame(values.T), correction="none")["p_value"]
    assert (p <= 0.05).mean() <= at_most(0.05, len(p))


def test_awkward_columns_are_skipped_or_get_a_status(frame):
    frame = frame.with_columns(flat=1, copy="a", twice=2 * pl.col("z"), tags=pl.lit([1]))
    with pytest.warns(UserWarning, match="Skipped the column 'flat'(.|\n)*'tags'"):
        results = screen(frame, given="z", correction="bonferroni")
    status = {(x, y): status for x, y, status in results["x", "y", "status"].rows()}
    assert (status["a", "copy"], status["a", "twice"]) == ("duplicate", "determined")
    tested = results.filter(pl.col("status") == "ok")
    assert results["p_value"].count() == len(tested) == 9
    np.testing.assert_allclose(tested["p_adjusted"], np.minimum(9 * tested["p_value"], 1))
    assert screen(frame, x="flat", y="a")["status"].to_list() == ["constant"]


def test_promising_tests_get_the_permutations_that_a_discovery_needs(frame):
    settings = {"given": "z", "statistic": "covariance", "permutations": 19, "correction": "holm", "alpha": 0.01}
    results = screen(frame, **settings)
    assert pairs(results.filter("significant")) == [("a", "b"), ("c", "d")]
    assert results["permutations"].min() < 200 < results["permutations"][0]
    with pytest.warns(UserWarning, match="raise max_permutations"):
        starved = screen(frame, max_permutations=100, **settings)
    assert not starved["significant"].any() and "too few for a discovery" in starved["warnings"][0][-1]


def test_a_test_that_raises_is_recorded_and_the_rest_finish(frame):
    def fussy(x, y, z, bins):
        if np.abs(y).max() > 100:
            raise ValueError("too large")
        return float(np.sum(x * y))

    results = screen(
        frame.with_columns(pl.col("d") * 1000).head(40),
        given="z",
        statistic=fussy,
        permutations=19,
        correction="none",
        alpha=0.5,
    )
    failed = results.filter(pl.col("status") == "failed")
    assert set(failed["y"]) == {"d"} and len(failed) == 3 and "too large" in failed["warnings"][0][0]
    assert results["p_value"].count() == 3


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (0, {}, "has no rows"),
        (1, {}, "only one row"),
        (N, {"given": "zz"}, "no column 'zz'; the nearest is 'z'"),
        (N, {"x": "z", "given": "z"}, "both tested and given"),
        (N, {"x": "a", "y": "a"}, "no pair"),
        (N, {"correction": "bonferoni"}, "the nearest is 'bonferroni'"),
        (N, {"memory": 0.01}, "memory budget is 0.01 GB; name fewer columns"),
        (N, {"triples": [("a", "b", "a")]}, "names a column twice"),
        (N, {"triples": ["a"]}, "must be a list of"),
    ],
)
def test_bad_input_names_its_cause(frame, rows, settings, message):
    with pytest.raises(InputError, match=message):
        screen(frame.head(rows), **settings)


@pytest.mark.parametrize(("columns", "message"), [(4000, "7,998,000 tests"), (5001, "5,001 columns")])
def test_jobs_past_the_limits_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        screen(pl.DataFrame(np.zeros((3, columns))))


def test_min_effect_is_tested_and_not_filtered():
    """At the bound, half of the estimates lie beyond it."""
    x, *noise = np.random.default_rng(0).standard_normal((602, 2000))
    table = {"x": x, "large": x + noise[0], **{f"y{i}": 0.2 * x + 0.96**0.5 * e for i, e in enumerate(noise[1:])}}
    results = screen(table, x="x", min_effect=0.2, correction="none")
    assert results["y"][0] == "large" and results["significant"][1:].mean() <= at_most(0.05, 600)
    covered = (results["effect_low"] < 0.2) & (results["effect_high"] > 0.2)
    assert at_least(0.95, 600) <= covered[1:].mean() < 1 and screen(table, x="x")["significant"].all()


@pytest.mark.parametrize(("rows", "method"), [(60, "monte-carlo"), (50_000, "auto")])
def test_the_order_of_rows_changes_only_rounding(rows, method):
    z, a, b, c = np.random.default_rng(0).standard_normal((4, rows))
    table = pl.DataFrame(
        {"z": z, "a": np.exp(a + z), "b": b + z, "flag": c > 1, "label": np.where(b * c > 0, "p", "q")}
    )
    first, second = (screen(t, given="z", method=method).sort("x", "y") for t in (table, table.reverse()))
    assert first["p_value"].to_list() == pytest.approx(second["p_value"].to_list(), rel=1e-3)


def test_a_category_that_two_given_ones_determine_fails_no_test():
    rng = np.random.default_rng(0)
    u, v = rng.integers(3, size=(2, 1000))
    table = {"u": u, "v": v, "sum": np.array(list("abcde"))[u + v], "y": rng.normal(size=1000)}
    assert screen(table, x="y", y="sum", given=["u", "v"])["status"].to_list() == ["determined"]


def test_a_total_called_t_is_not_taken_for_the_time():
    ratings = np.random.default_rng(0).integers(1, 11, (3, 2000))
    found = screen({"a": ratings[0], "b": ratings[1], "c": ratings[2], "t": ratings.sum(0)}, x="a", y="b")
    assert (found["structure"][0], found["p_value"][0] > 0.001) == (None, True)


@pytest.mark.filterwarnings("ignore:Skipped the column")
def test_a_star_gives_each_pair_all_the_other_usable_columns():
    a, b, c = np.random.default_rng(0).standard_normal((3, 500))
    table = {"a": a, "b": a + b, "c": a + b + c, "flat": 0 * a}
    found = screen(table, given="*")
    assert sorted(found["x", "y", "given", "significant"].rows()) == [
        ("a", "b", ["c"], True),
        ("a", "c", ["b"], False),
        ("b", "c", ["a"], True),
    ]
    assert screen(table, y="c", given="*").height == 2
