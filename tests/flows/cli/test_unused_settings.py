"""A setting that cannot take effect says so, and the call still runs."""

import warnings

import numpy as np
import polars as pl
import pytest

from lpt_tasks import ci_test, explain, screen
from tests.flows.tables import sales, write_table

TABLE = "shop.duckdb --table sales"
EXPLAIN = f"explain {TABLE} --x a --y b --direct"
SCREEN = f"screen {TABLE} --x a --y b --given z --direct"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "setting"),
    [
        (f"{EXPLAIN} --fail-on changed", "fail_on"),
        (f"{EXPLAIN} --fail-on changed --dry-run", "fail_on"),
        (f"{EXPLAIN} --change-alpha 0.2", "change_alpha"),
        (f"{EXPLAIN} --min-change 0.2", "min_change"),
        (f"{EXPLAIN} --max-permutations 99", "max_permutations"),
        (f"{SCREEN} --timezone Europe/Paris", "timezone"),
        (f"{SCREEN} --method moments --permutations 99", "permutations"),
        (f"{SCREEN} --binning exact --bin-size 4", "bin_size"),
        (f"{SCREEN} --statistic covariance --precision 0.01", "precision"),
        (f"{SCREEN} --cluster shop --method monte-carlo", "method"),
        (f"{SCREEN} --count millions --method monte-carlo", "method"),
        (f"{SCREEN} --count millions --binning grid", "binning"),
        (f"test {TABLE} --x a --y b --count millions --method monte-carlo", "method"),
        (f"test {TABLE} --x a,c --y b --precision 0.01", "precision"),
    ],
)
def test_a_setting_without_effect_is_named_once(lpt, shop, line, setting):
    write_table(shop, sales().with_columns(pl.col("z").round(), shop=pl.int_range(pl.len()) % 40, millions=10**6))
    answer = lpt(line)
    said = " ".join((answer.out + answer.err).split())
    assert said.count("has no effect") == said.count(f"The setting {setting!r} has no effect, because") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        f"{EXPLAIN} --change-alpha 0.01 --statistic auto",
        f"{SCREEN} --timezone Europe/Paris --cron '0 2 * * *'",
        f"{SCREEN} --method monte-carlo --permutations 99 --independent",
        f"{SCREEN} --precision 0.01",
        f"{SCREEN} --statistic covariance --precision 0",
    ],
)
def test_a_setting_that_is_followed_or_at_its_default_is_not_mentioned(lpt, shop, line):
    answer = lpt(line)
    assert "no effect" not in answer.prose + answer.err


def test_an_explanation_still_fails_on_a_finding_and_its_help_shows_only_what_it_follows(lpt, shop):
    lpt(f"{EXPLAIN} --fail-on any", exits=3)
    of_explain, of_screen = (lpt(f"{command} --help").out for command in ("explain", "screen"))
    for flag in ("--change-alpha", "--min-change", "--max-permutations", "--statistic", "changed|open|new|any"):
        assert flag in of_screen and flag not in of_explain
    assert "--fail-on new|any" in of_explain


def test_publishing_one_job_says_that_all_are_published(lpt, shop):
    lpt(f"{SCREEN} --name job")
    assert "'name' has no effect" in lpt("report shop.duckdb --name job --publish views").err


def test_the_library_warns_of_the_same():
    cells = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "n": np.array([4, 3, 3, 4]) * 10**6}
    with pytest.warns(UserWarning, match="'method' has no effect, because the counts"):
        screen(cells, count="n", method="monte-carlo")
    with pytest.warns(UserWarning, match="'max_permutations' has no effect"):
        explain(sales(), x="a", y="b", max_permutations=99)
    with warnings.catch_warnings(action="error"):
        screen(cells, count="n", method="moments")
    [warning] = ci_test(cells["a"], cells["b"], count=cells["n"], method="monte-carlo").warnings
    assert "'method' has no effect, because the counts" in warning
