import io

import networkx as nx
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.signal import lfilter
from scipy.stats import binom

from benchmarks.inputs.series import f1, random_system
from lpt_tasks import InputError, skeleton
from tests.binomial import at_most

LINKS = {("rain", "rain", 1), ("river", "river", 1), ("rain", "river", 2)}


def weather(steps, rng):
    rain, river = rng.standard_normal((2, steps + 20))
    for t in range(2, steps + 20):
        rain[t] += 0.6 * rain[t - 1]
        river[t] += 0.7 * river[t - 1] + 0.6 * rain[t - 2]
    return pl.DataFrame({"day": np.arange(steps), "rain": rain[20:], "river": river[20:]})


def links(table, **settings):
    return set(skeleton(table, time="day", lags=3, alpha=0.001, **settings).edges["x", "y", "lag"].rows())


def holds_over_seeds(search, true, pairs, seeds=5):
    """Every true link is found each time, and no more false ones than the level of `links` allows among the `pairs`."""
    found = [search(rng) for rng in np.random.default_rng(0).spawn(seeds)]
    assert all(true <= each for each in found)
    trials = seeds * pairs
    assert sum(len(each - true) for each in found) / trials <= at_most(0.001, trials, catches=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("search", ["auto", "pc"])
def test_lagged_edges_point_forward_whatever_the_order_of_rows(search):
    table = weather(800, np.random.default_rng(0))
    result, shuffled = (
        skeleton(rows, time="day", lags=3, alpha=0.001, search=search)
        for rows in (table, table.sample(800, shuffle=True, seed=0))
    )
    holds_over_seeds(lambda rng: links(weather(800, rng), search=search), LINKS, 13)
    assert set(result.edges.filter(pl.col("lag") > 0)["orientation"]) == {"->"}
    assert_frame_equal(result.pairs, shuffled.pairs)
    assert not any("--time" in warning for warnings in result.tests["warnings"] for warning in warnings)


@pytest.mark.slow
def test_nonlinear_systems_are_recovered():
    systems = [random_system(8, 1000, 3, rng) for rng in np.random.default_rng(7).spawn(3)]
    scores = [f1(skeleton(table, time="time", lags=3).edges["x", "y", "lag"].rows(), true) for table, true in systems]
    assert np.mean(scores) > 0.9


@pytest.mark.slow
def test_unrelated_random_walks_seldom_get_an_edge():
    pairs = false = 0
    for rng in np.random.default_rng(0).spawn(10):
        table = pl.DataFrame(rng.standard_normal((300, 4)).cumsum(0)).with_row_index("day")
        between = skeleton(table, time="day", lags=2, correction="none").pairs.filter(pl.col("x") != pl.col("y"))
        pairs, false = pairs + between.height, false + between["present"].sum()
    assert false <= binom.isf(0.001, pairs, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "steps"), [(200, 8), (4, 200)])
def test_many_series_are_pooled_and_never_run_into_each_other(count, steps):
    def sites(rng):
        return pl.concat(
            weather(steps, own).with_columns(site=pl.lit(f"s{i}")) for i, own in enumerate(rng.spawn(count))
        )

    holds_over_seeds(lambda rng: links(sites(rng), cluster="site"), LINKS, 13)
    table = sites(np.random.default_rng(0))
    assert skeleton(table, time="day", cluster="site", lags=3).tests["n"].max() == count * (steps - 3)
    with pytest.raises(InputError, match="name the column that tells the series apart"):
        links(table.drop("site"))


@pytest.mark.slow
def test_a_missing_time_is_a_gap_but_a_weekend_is_not():
    table = weather(900, np.random.default_rng(0))
    with pytest.warns(UserWarning, match="99 steps of 'day' have no values"):
        holds_over_seeds(lambda rng: links(weather(900, rng).filter(pl.col("day") % 9 > 0)), LINKS, 13)
    working = table.with_columns(day=np.busday_offset("2024-01-01", np.arange(900)))
    assert skeleton(working, time="day", lags=3).tests["n"].max() == 897


def test_a_target_can_have_lags_and_the_exports_show_them():
    result = skeleton(weather(800, np.random.default_rng(0)), time="day", lags=3, alpha=0.001, target="river")
    assert sorted(str(result).splitlines()) == ["rain -> river  (lag 2)", "river -> river  (lag 1)"]
    assert '"rain" -> "river" [label="lag 2"];' in result.to_dot()
    for graph in (result.to_networkx(), nx.read_graphml(io.BytesIO(result.to_graphml().encode()))):
        assert set(graph.edges(data="lag")) == {("rain", "river", 2), ("river", "river", 1)}


@pytest.mark.parametrize(
    ("settings", "message"), [({"lags": 1}, "needs 'time'"), ({"lags": 45, "time": "day"}, "lower 'lags'")]
)
def test_bad_settings_name_their_cause(settings, message):
    with pytest.raises(InputError, match=message):
        skeleton(weather(50, np.random.default_rng(0)), **settings)


STEPS = np.arange(700)


@pytest.mark.slow
@pytest.mark.parametrize(
    "shared",
    [0.01 * STEPS, 2 * np.sin(2 * np.pi * STEPS / 12), 3.0 * (STEPS % 7 == 0), 2 * np.sin(STEPS / 40) + STEPS % 2],
    ids=["trend", "season", "sundays", "slow and fast"],
)
def test_a_trend_or_season_that_series_share_is_no_edge_and_hides_none(shared):
    def search(rng):
        a, b, c = rng.normal(size=(3, 700))
        return links({"day": STEPS, "a": shared + a, "b": shared + b, "c": shared + c + np.roll(a, 2) / 2})

    with pytest.warns(UserWarning, match="also given 'day"):
        holds_over_seeds(search, {("a", "c", 2)}, 30)


SHORT = np.arange(200) / 200


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Some columns have a trend")
@pytest.mark.parametrize(
    "shared",
    [30 * SHORT, 5 * np.exp(3 * SHORT), 10 * np.sin(7 * SHORT), 10.0 * (SHORT > 0.4), 8.0 * (abs(SHORT - 0.5) < 0.05)],
    ids=["line", "growth", "wave", "jump", "episode"],
)
def test_short_series_keep_their_memory_beside_a_trend(shared):
    true, false, runs = {("slow", "slow", 1), ("walk", "walk", 1)}, 0, 3
    for rng in np.random.default_rng(0).spawn(runs):
        a, b, c, d = rng.normal(size=(4, 200))
        table = {"slow": shared + lfilter([1], [1, -0.9], a), "walk": b.cumsum(), "c": shared + c, "d": shared + d}
        found = links({"day": np.arange(200), **table})
        assert true <= found
        false += len(found - true)
    assert false <= binom.isf(0.001, runs * 52, 0.001)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Some columns have a trend")
def test_counts_and_spreads_that_grow_are_not_taken_for_memory():
    def search(rng):
        place = STEPS / 700
        table = {
            "counts": rng.poisson(0.1 + 30 * place**3),
            "rare": (rng.random(700) < 0.05 + 0.3 * place) * rng.exponential(size=700),
            "sales": np.exp(4 * place + 0.2 * rng.normal(size=700)),
        }
        return links({"day": STEPS, **table})

    holds_over_seeds(search, set(), 30)


def panel(count, steps, rng):
    return {"shop": np.repeat(np.arange(count), steps), "day": np.tile(np.arange(steps), count)}, np.repeat(
        rng.normal(size=count), steps
    )


@pytest.mark.slow
@pytest.mark.parametrize(("count", "steps"), [(8, 100), (100, 10)])
def test_levels_that_flags_share_give_no_edge_between_them(count, steps):
    def search(rng):
        keys, level = panel(count, steps, rng)
        a, b = 2 * level + rng.normal(size=(2, len(level))) > 0
        return {link for link in links(keys | {"a": a, "b": b}, cluster="shop") if link[0] != link[1]}

    holds_over_seeds(search, set(), 7)


def test_levels_of_short_series_give_no_edge_without_a_warning():
    keys, level = panel(100, 8, rng := np.random.default_rng(0))
    a, b = level + rng.normal(size=(2, 800))
    with pytest.warns(UserWarning, match="'size': it never changes"):
        found = skeleton(keys | {"a": a, "b": b, "size": level}, time="day", cluster="shop", lags=2, alpha=0.001)
    assert [
        row for row in found.edges["x", "y", "warnings"].rows() if row[0] != row[1] or "centring" not in row[2][-1]
    ] == []


def test_one_series_with_months_as_digits_has_no_gaps():
    months = [100 * year + month for year in range(1970, 2020) for month in range(1, 13)]
    table = weather(600, np.random.default_rng(0)).select("rain", day=pl.Series(months))
    found = skeleton(table, time="day", lags=2, alpha=0.001)
    assert (found.edges["x", "y", "lag"].rows(), found.tests["n"].max(), found.warnings) == (
        [("rain", "rain", 1)],
        598,
        (),
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Some columns have a trend")
@pytest.mark.parametrize(
    ("days", "shops"), [(np.arange(8), 400), (np.r_[0:200, 5000:5200], 1)], ids=["short panel", "long pause"]
)
def test_a_trend_is_neither_a_level_nor_memory(days, shops):
    day = np.tile(days, shops)
    keys = {"shop": np.repeat(np.arange(shops), len(days))} if shops > 1 else {}

    def search(rng):
        a, b, c = rng.normal(size=(3, len(day))) + 20 * day / day.max()
        return links({"day": day, "a": a, "b": b, "c": c * 1e150, **keys}, cluster=list(keys))

    holds_over_seeds(search, set(), 30)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Some columns have a trend")
@pytest.mark.parametrize("rise", [1, 20])
def test_a_long_series_with_a_trend_gets_no_negative_memory(rise):
    day = np.arange(20_000)
    noise = np.random.default_rng(0).normal(size=len(day))
    assert links({"day": day, "a": rise * (day / day.max()) ** 2 + noise}) == set()
    flags = {"high": noise + day / day.max() > 0.5, "low": noise + day / day.max() > 0}
    assert links({"day": day, **flags}) == {("high", "low", 0)}


@pytest.mark.filterwarnings("ignore:.*have no values")
def test_absent_days_and_empty_days_give_the_same_graph():
    rng = np.random.default_rng(0)
    table, is_kept = weather(365, rng), pl.Series(rng.random(365) > 0.2)
    emptied = table.with_columns(pl.when(is_kept).then(pl.col("rain", "river")))
    absent, empty = (skeleton(each, time="day", lags=14) for each in (table.filter(is_kept), emptied))
    assert_frame_equal(absent.pairs, empty.pairs)
    assert ("rain", "river", 2) in absent.edges["x", "y", "lag"].rows()


def test_weekly_series_on_different_weekdays_keep_their_rows():
    def site(k, rng):
        days = np.datetime64("2020-01-06") + (k + 7 * np.arange(200)).astype("timedelta64[D]")
        return weather(200, rng).with_columns(day=days, site=pl.lit(f"s{k}"))

    table = pl.concat(site(k, rng) for k, rng in enumerate(np.random.default_rng(0).spawn(4)))
    found = skeleton(table, time="day", cluster="site", lags=3)
    assert found.tests["n"].max() == 4 * 197 and set(found.edges["x", "y", "lag"].rows()) >= LINKS


def test_the_hour_that_comes_twice_in_autumn_is_left_out():
    table = weather(1000, np.random.default_rng(0)).with_columns(day=pl.col("day") - (pl.col("day") > 500).cast(int))
    with pytest.warns(UserWarning, match="2 rows share their 'day'"):
        assert links(table) >= LINKS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("forbidden", "gone"),
    [
        ("rain -> river", {("rain", "river", 2)}),
        ("river -> rain", set()),
        (("rain", "rain"), {("rain", "rain", 1)}),
        ("rain[t-2] -> river", {("rain", "river", 2)}),
        (("river", "rain"), {("rain", "river", 2)}),
    ],
)
def test_one_direction_or_lag_can_be_forbidden(forbidden, gone):
    assert LINKS - links(weather(800, np.random.default_rng(0)), forbidden=[forbidden]) == gone


def test_a_column_of_mostly_zeros_is_not_called_determined_by_its_past():
    rng = np.random.default_rng(0)
    is_wet = lfilter([1], [1, -0.6], rng.normal(size=1500)) > 1.85
    table = {"day": np.arange(1500), "snow": is_wet * rng.exponential(size=1500), "wind": rng.normal(size=1500)}
    assert not any("determined" in note for note in skeleton(table, time="day", lags=3).warnings)
