"""docs/reference/tables.md against a real store."""

import re
from pathlib import Path

import pytest

from lpt_tasks.store.runs import Store
from tests.store.made_up import complete, edge, fail, findings, query, result, with_readings

PAGE = (Path(__file__).parents[2] / "docs" / "reference" / "tables.md").read_text("utf-8")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("docs") / "warehouse.duckdb")
    for effect in (0.4, -0.4):
        complete(store, with_readings(findings(result("price", "units", effect, given=["region"]), result(p=0.5))))
    complete(store, findings(result(), edges=[edge(), edge("c", present=False)]), job="graph")
    fail(store, "An error.")
    return store


def test_the_example_queries_return_the_rows_they_promise(store):
    examples = re.findall(r"```sql\n(.*?)```", PAGE, re.DOTALL)
    assert [len(query(store, example)) for example in examples] == [1, 1, 2, 1, 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "table", ["runs", "results", "edges", "profiles", "explanations", "comparisons", "incidents", "changes", "history"]
)
def test_the_documented_columns_are_the_stored_ones(store, table):
    section = PAGE.split(f"\n## {table}\n")[1].split("\n## ")[0]
    documented = set(re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", section, re.MULTILINE))))
    stored = {row[0] for row in query(store, f"DESCRIBE lpt.{table}")}
    assert documented <= stored <= documented | {f"previous_{name}" for name in documented}
