"""Screens in blocks, with blocks made small so that small tables have many."""

import warnings

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.signal import lfilter

from lpt_tasks import explain, screen
from tests.binomial import at_most

BLOCK, BLOCKS = 2000, 20
ROWS = BLOCK * BLOCKS
EVERY_ROW = 1e-9  # a precision that no test reaches


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("lpt_tasks.studies.evaluation.budget.BLOCK_ROWS", BLOCK)


def screened(table, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return screen(table, **settings), " ".join(str(warning.message) for warning in caught)


def pair(results, x, y):
    return results.filter(pl.col("x").is_in([x, y]), pl.col("y").is_in([x, y])).row(0, named=True)


def mixed(seed=0):
    rng = np.random.default_rng(seed)
    z, a, b, c, d = rng.standard_normal((5, ROWS))
    shop = rng.choice(["north", "south", "east", "west"], ROWS)
    gaps = np.where(rng.random(ROWS) < 0.3, np.nan, c + 0.2 * a)
    sold = np.where(d + 0.3 * b > 1, "yes", "no")
    return pl.DataFrame(
        {"z": z, "a": np.sin(z) + a, "b": z**2 + b + 0.3 * (shop == "east"), "c": gaps, "shop": shop, "sold": sold}
    )


@pytest.mark.slow
def test_blocks_give_the_effects_estimates_and_findings_of_one_pass():
    whole, (blocks, notes) = screen(mixed(), given="z"), screened(mixed(), given="z", precision=EVERY_ROW)
    assert f"{ROWS:,} of the {ROWS:,} rows were read" in notes
    both = whole.join(blocks, ["x", "y"])
    assert both.height == 10 and (both["n"] == both["n_right"]).all()
    assert {*blocks.filter("significant")["x", "y"].rows()} >= {("a", "c"), ("b", "shop"), ("b", "sold")}
    assert ((both["effect"] - both["effect_right"]).abs() < 2 * both["effect_se"]).all()
    assert (both["effect_se_right"] / both["effect_se"]).is_between(0.7, 2).all()
    for row in both.filter(pl.col("p_value") < 1e-6).iter_rows(named=True):
        assert row["estimate_low_right"] < row["estimate"] < row["estimate_high_right"]
        assert row["raw_effect_right"] == pytest.approx(row["raw_effect"], abs=0.02)
        assert row["sentence_right"]


def test_reading_stops_once_every_effect_is_precise_enough():
    results, notes = screened(mixed(), x="a", y=["b", "c"], given="z", precision=0.025)
    assert results["n"].max() < ROWS / 2
    assert (1.96 * results["effect_se"] <= 0.025).all()
    assert f"of the {ROWS:,} rows were read" in notes and "every effect to within 0.025" in notes


@pytest.mark.slow
def test_the_number_of_workers_changes_nothing():
    one, two = (screened(mixed(), given="z", precision=0.02, workers=workers)[0] for workers in (1, 2))
    assert_frame_equal(one, two, check_exact=True)


def test_sums_find_what_no_single_block_shows():
    z, a, b = np.random.default_rng(1).standard_normal((3, ROWS))
    table = {"z": z, "x": z + a, "y": z + b + 0.035 * a}  # a score of 1.6 in a block, and of 7 in all
    found = pair(screened(table, given="z", precision=EVERY_ROW)[0], "x", "y")
    assert found["verdict"] == "related" and found["effect_low"] < 0.035 < found["effect_high"]


def test_reading_goes_on_for_a_flag_that_the_first_block_lacks_and_not_for_a_constant():
    from lpt_tasks.sources.held import HeldTable

    rng = np.random.default_rng(2)
    table = pl.DataFrame({"row": np.arange(ROWS), "amount": rng.standard_normal(ROWS), "other": rng.random(ROWS)})
    [first] = HeldTable(table, seed=0).read_blocks(["row"], BLOCKS, range(1), 1)
    fraud = (rng.random(ROWS) < 0.001) & ~np.isin(np.arange(ROWS), first["row"])
    table = table.drop("row").with_columns(fraud=fraud, amount=pl.col("amount") + 1.5 * fraud, version=7)
    results, notes = screened(table, precision=0.1)
    assert pair(results, "amount", "fraud")["verdict"] == "related"
    assert "'fraud'" not in notes and "Skipped the column 'version'" in notes
    assert screened(table.drop("fraud"), precision=0.1)[0]["n"].to_list() == [BLOCK]


def curved(rng):
    z = rng.standard_normal((2, ROWS))
    return {"z1": z[0], "z2": z[1]}, lambda: 2 * np.sin(2 * z[0]) + z[0] * z[1] + rng.standard_normal(ROWS)


def series(rng):
    """The memory is about as long as the gap between the rows of one block, in which it hardly shows."""
    return {}, lambda: lfilter([1], [1, -0.9], rng.standard_normal(ROWS))


def customers(rng):
    """Most customers have one row in a block, and a few rows in the whole table."""
    customer = rng.integers(0, ROWS // 8, ROWS)
    return {"account": customer}, lambda: rng.standard_normal(ROWS // 8)[customer] + 0.1 * rng.standard_normal(ROWS)


def flags(rng):
    return {}, lambda: rng.random(ROWS) < 0.004


@pytest.mark.slow
def test_unrelated_columns_stay_unrelated_however_many_blocks_are_added(monkeypatch):
    monkeypatch.setattr("lpt_tasks.studies.blocks.stopping._HELPFUL", 0)  # so that it reads to the end
    rng, pairs, sizes = np.random.default_rng(3), 153, {}
    for model in (curved, series, customers, flags):
        others, column = model(rng)
        table = {**others, **{f"c{i}": column() for i in range(18)}}
        given = [name for name in others if "z" in name]
        results, _ = screened(table, x="c*", y="c*", given=given, precision=EVERY_ROW)
        assert results.height == pairs and results["n"].median() == ROWS
        sizes[model.__name__] = (results["p_value"] <= 0.05).mean()
    assert max(sizes.values()) <= at_most(0.05, pairs, catches=0.17), sizes
    assert np.mean([*sizes.values()]) <= at_most(0.05, pairs * len(sizes)), sizes


def test_blocks_that_share_few_groups_are_not_read_in_vain():
    rng = np.random.default_rng(4)
    shop = rng.integers(0, 30, ROWS)
    table = {"shop": shop, **{name: rng.standard_normal(30)[shop] + rng.standard_normal(ROWS) for name in "xy"}}
    results, notes = screened(table, cluster="shop", precision=0.005)
    assert results["n"].to_list() == [BLOCK] and "more rows would hardly help" in notes


def test_segments_are_pooled_each_by_itself():
    table = mixed().with_columns(c=pl.col("c") * pl.when(shop="east").then(-1).otherwise(1))
    results, _ = screened(table, x="a", y="c", given="z", by="shop", precision=0.05)
    assert dict(results.select("segment", pl.col("effect").sign()).rows()) == {
        "east": -1,
        "north": 1,
        "south": 1,
        "west": 1,
    }


@pytest.mark.slow
def test_a_table_over_the_budget_is_screened_in_blocks_and_other_studies_take_a_sample():
    tight = {"given": "z", "memory": 0.475}
    table = pl.concat([mixed(seed) for seed in range(3)])
    results, notes = screened(table, x="a", y="c", precision=0, **tight)
    assert (
        "All 120,000 rows were read, in 60 random blocks." in notes and results["n"][0] == table["c"].is_not_nan().sum()
    )
    results, notes = screened(table, x="a", y="b", statistic="covariance", **tight)
    assert f"A random sample of {results['n'][0]:,} of the 120,000 rows" in notes
    with pytest.warns(UserWarning, match="A random sample of"):
        explain(table, x="a", y="c", **tight)


def test_a_source_that_may_reorder_its_rows_is_sampled_since_its_blocks_could_overlap(monkeypatch):
    monkeypatch.setattr("lpt_tasks.sources.held.HeldTable.keeps_order", False)
    table = pl.concat([mixed(seed) for seed in range(3)])
    assert "A random sample of" in screened(table, x="a", y="c", given="z", memory=0.475)[1]


def test_a_given_flag_that_most_blocks_lack_is_given_in_all_of_them():
    table = mixed().with_columns(z_flag=pl.int_range(ROWS) < 3)
    results, _ = screened(table, x="a", y="b", given="z*", precision=EVERY_ROW)
    assert results["given"].to_list() == [["z", "z_flag"]] and results["n"][0] > ROWS - 10


def test_a_one_sided_test_keeps_its_direction_unless_a_label_has_none():
    table = mixed().with_columns(b=-pl.col("b"))
    results, _ = screened(table, x=["a", "b"], y=["c", "shop"], given="z", alternative="less", precision=EVERY_ROW)
    assert pair(results, "a", "c")["p_value"] > 0.5 and pair(results, "b", "shop")["p_value"] < 1e-6
