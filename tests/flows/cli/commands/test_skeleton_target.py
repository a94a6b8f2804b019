"""The summary of a search around a target says only what its tests showed."""

import numpy as np
import polars as pl
import pytest

A, B, C, D = np.random.default_rng(0).standard_normal((4, 600))


@pytest.fixture
def summary(lpt, tmp_path):
    def run(table, options=""):
        pl.DataFrame(table).write_csv(tmp_path / "table.csv")
        command = f"skeleton {tmp_path}/table.csv --target y --alpha 0.001 --direct --into {tmp_path}/out.duckdb"
        return " ".join(lpt(f"{command} {options}").out.split())

    return run


@pytest.mark.slow
def test_a_column_that_shows_only_given_the_neighbours_is_named_with_its_effect(summary):
    out = summary({"a": A, "x": A + 0.6 * B, "y": 0.6 * B + 0.3 * C})
    assert "1 more column tells something about y only together with those" in out
    assert "more of a." in out and "no clear relation to y" not in out


@pytest.mark.slow
def test_a_column_that_determines_the_target_is_named(summary):
    out = summary({"a": A, "log": (A + B) / 3, "y": np.exp((A + B) / 3)})
    assert "The target 'y' is determined by 'log'" in out and "Leave 'log' out" in out and "chance" not in out


def test_a_relation_that_clusters_could_give_is_not_called_absent(summary):
    town = np.arange(600) % 30
    level = A[:30] - np.polyval(np.polyfit(B[:30], A[:30], 1), B[:30]) + 0.25 * B[:30]
    out = summary({"town": town, "x": level[town] + C / 9, "y": B[town] + D / 9}, "--cluster town")
    assert "no more than keys or time could give by chance: 1 column" in out
    assert "30 units by town" in out and "at all" not in out


@pytest.mark.slow
def test_the_step_that_every_test_is_given_explains_nothing(summary):
    out = summary({"t": np.arange(600), "a": A, "c": C, "y": np.roll(A, 2) + B}, "--time t --lags 2")
    assert "and 4 other columns showed no clear relation to y" in out and "explained by" not in out


@pytest.mark.slow
def test_only_columns_that_tests_decided_are_counted(summary):
    table = {"a": A, "c": C, "y": A + B}
    assert "tell" not in summary(table, "--time-limit 1e-9")
    assert "1 of 1 column tells something about y that the rest do not; 1 more is required" in summary(
        table, "--required c,y"
    )


@pytest.mark.slow
def test_a_neighbour_whose_gaps_leave_few_rows_is_named(summary):
    table = {"a": A, "sparse": np.where(np.arange(600) < 200, B, np.nan), "y": A + B + C}
    assert "Only 200 of the 600 rows with 'y' have all its neighbours" in summary(table, "--max-depth auto")
    assert "have all its neighbours" not in summary(table | {"sparse": B}, "--correction auto")
