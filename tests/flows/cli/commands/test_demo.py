import re
from pathlib import Path

import duckdb
import pytest

from lpt_tasks.store.demo import write_tables
from tests.flows.tables import query, sales, snapshot, statuses, write_table


@pytest.mark.slow
def test_the_demo_shows_a_relation_that_the_confounder_explains_and_can_be_repeated(lpt):
    for _ in range(2):
        out = lpt("demo --direct").out
    x, y = re.search(r"The clearest case is (\w+) and (\w+)\.", out).groups()
    wanted = f"(x, y) = ('{x}', '{y}') AND job LIKE 'wine%'"
    verdicts = f"SELECT given, significant FROM lpt.latest_results WHERE {wanted} ORDER BY given"
    assert query("lpt-demo.duckdb", verdicts) == [([], True), (["cultivar"], False)]
    assert statuses("lpt-demo.duckdb") == ["completed"] * (4 + 42)
    assert query("lpt-demo.duckdb", "SELECT suspect, period::DATE::TEXT, state FROM lpt.incidents ORDER BY period") == [
        ("fee", "2025-10-15", "over"),
        ("minutes", "2025-10-22", "over"),
    ]
    assert "planted" in out and "lpt-demo.html" in out and "serially" not in out


@pytest.mark.slow
def test_the_demo_promises_no_fault_that_the_file_of_an_earlier_release_lacks(lpt):
    write_tables(Path("lpt-demo.duckdb"))
    with duckdb.connect("lpt-demo.duckdb") as connection:
        connection.execute("UPDATE deliveries SET fee = fee / 100 WHERE fee > 100")
    assert "cents" not in lpt("demo --direct").out


def test_the_demo_leaves_a_users_own_wine_table_alone(lpt, tmp_path):
    write_table("lpt-demo.duckdb", sales(), "wine")
    before = snapshot(tmp_path)
    assert "--into" in lpt("demo --direct", exits=2).err
    assert snapshot(tmp_path) == before
