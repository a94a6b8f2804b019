import json

import polars as pl

from lpt_tasks import ci_test
from tests.flows.tables import sales, snapshot, write_table

TEST = "test shop.duckdb --table sales"


def test_the_answer_is_the_librarys_and_nothing_is_stored(lpt, shop, tmp_path):
    before, frame = snapshot(tmp_path), sales()
    expected = ci_test(frame.select("a", "noise"), frame["b"], frame["z"], statistic="hsic", seed=3)
    line = f"{TEST} --x A,noise --y b --given z --statistic hsic --seed 3"
    answer = json.loads(lpt(f"{line} --format json").out)
    assert (answer["p_value"], answer["statistic"]) == (expected.p_value, expected.statistic)
    assert pl.read_csv(lpt(f"{line} --format csv").out.encode())["p_value"].item() == expected.p_value
    assert snapshot(tmp_path) == before


def test_the_answer_is_in_plain_words(lpt, shop):
    write_table(shop, sales().with_columns(flat=1))
    assert "c is 1.03 higher (0.91 to 1.14) for each 1 more of a." in lpt(f"{TEST} --x a --y c").out
    assert (
        "At the same z, it is 0.051 higher (0.043 lower to 0.144 higher), which could be chance"
        in lpt(f"{TEST} --x a --y c --given z").prose
    )
    assert "could not be tested" in lpt(f"{TEST} --x a --y flat").out
