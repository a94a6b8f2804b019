import json

import pytest

from tests.flows.tables import sales, write_table

LONG = {name: f"{name} " + "as the accounts department calls it " * 2 for name in ("a", "b", "z")}


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "screen shop.duckdb --table sales --given z* --by site --direct",
        "screen shop.duckdb --table s* --direct",
        "skeleton shop.duckdb --table sales --direct",
        "test shop.duckdb --table sales --x a* --y b* --given z*",
        "columns shop.duckdb --table sales",
    ],
)
def test_piped_output_wraps_at_120_columns(lpt, shop, line):
    write_table(shop, sales().rename(LONG))
    lengths = list(map(len, lpt(line).out.splitlines()))
    assert 100 < max(lengths) <= 120


@pytest.mark.slow
def test_notes_beside_rows_wrap_too_but_the_rows_do_not(lpt, shop):
    name = "a column that is the same in every row, " * 4
    write_table(shop, sales().with_columns(**{name: 1}))
    answer = lpt("screen shop.duckdb --table sales --direct --format json")
    assert name in " ".join(answer.err.split()) and max(map(len, answer.err.splitlines())) <= 120
    assert len(json.loads(answer.out)) == 15 and answer.out.count("\n") == 1
