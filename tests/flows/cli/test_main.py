import json
import os

import pytest

from lpt_flows.cli import command_summaries
from tests.flows.processes import LPT, python
from tests.flows.tables import sales, snapshot

LOADED = """
import sys
from lpt_flows.cli import main
code = main(sys.argv[1:])
print(code, *sorted({"numpy", "polars", "prefect", "pydantic", "rich", "duckdb"} & set(sys.modules)))
"""


def test_help_lists_every_command_without_importing_a_library():
    *text, last = python("-c", LOADED, "--help").stdout.splitlines()
    assert last == "0"
    assert set(command_summaries()) <= {line.split()[0] for line in text if line.startswith("  ")}


@pytest.mark.slow
def test_bad_input_is_refused_before_prefect_is_imported(shop):
    code, *loaded = python("-c", LOADED, "screen", shop, "--table", "sales", "--given", "zz").stdout.split()
    assert code == "2"
    assert "prefect" not in loaded


@pytest.mark.parametrize("command", command_summaries())
def test_each_command_has_help(lpt, command):
    assert lpt(f"{command} --help").out.startswith(f"usage: lpt {command}")


def test_version(lpt):
    assert lpt("--version").out.startswith("lpt 0.")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("sceen", "'screen'"),
        ("screen", "file to read"),
        ("screen shoop.duckdb --table sales", "shoop.duckdb"),
        ("screen shop.duckdb --table sale", "sales"),
        ("screen shop.duckdb --table sales --given nois", "'noise'"),
        ("screen shop.duckdb --table sales --givn z", "'--given'"),
        ("screen shop.duckdb --table sales --given z a", "commas"),
        ("screen shop.duckdb --table sales --alpha", "expected one argument"),
        ("screen shop.duckdb --table sales --alpha 2", "'alpha'"),
        ("screen shop.duckdb --table sales --correction hlom", "'holm'"),
        ("screen shop.duckdb --table sales --query 'SELECT 1'", "not both"),
        ("screen shop.duckdb --query 'DELETE FROM sales'", "query"),
        ("screen shop.duckdb --table sales --triples questions --x a", "not both"),
        ("screen shop.duckdb --table sales --into nowhere/results.duckdb", "nowhere"),
        ("screen shop.duckdb --table sales --report shop.duckdb", ".html"),
        ("screen shop.duckdb --table sales --publish shop.duckdb", "folder"),
        ("screen shop.duckdb --table sales --memory 0.000001", "raise --memory"),
        ("screen shop.duckdb --table sales --dask cluster", "'local'"),
        ("screen shop.duckdb --table sales --dask local --direct", "not both"),
        ("screen shop.duckdb --table sales --into ''", "'into' is empty"),
        ("screen shop.duckdb --table sales --into results.csv", "--format csv"),
        ("screen --config job.toml", "job.toml"),
        ("screen job.toml", "lpt screen --config job.toml"),
        ("skeleton shop.duckdb --table sales --forbidden a", "pair"),
        ("skeleton shop.duckdb --table sales --required a,nois", "'noise'"),
        ("test shop.duckdb --table sales --x a", "'y'"),
        ("test shop.duckdb --table sales --x a --y b --given a", "more than one"),
        ("test shop.duckdb --table sales --x a --y b --categorical sit", "'site'"),
        ("report shop.duckdb", "no runs"),
        ("report", "lpt-results.duckdb"),
        ("prune shop.duckdb", "'keep'"),
        ("serve", "'jobs'"),
        ("demo --into shop.duckdb", "--into"),
    ],
)
def test_a_mistake_exits_2_with_one_sentence_and_writes_nothing(lpt, shop, tmp_path, line, said):
    before = snapshot(tmp_path)
    answer = lpt(line, exits=2)
    assert said in answer.err
    assert (answer.out, answer.err.count("\n")) == ("", 1)
    assert snapshot(tmp_path) == before


def test_publishing_over_the_source_is_refused_before_the_run(lpt, tmp_path):
    sales().write_parquet(tmp_path / "history.parquet")
    before = snapshot(tmp_path)
    assert "history.parquet" in lpt("screen history.parquet --publish . --direct", exits=2).err
    assert snapshot(tmp_path) == before


@pytest.mark.slow
def test_names_in_any_script_can_be_typed_in_an_ascii_locale(tmp_path):
    sales().rename({"a": "größe"}).write_csv(source := tmp_path / "sales.csv")
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    answer = python(*LPT, "test", source, "--x", "größe", "--y", "b", "--format", "json", env=ascii_only)
    assert json.loads(answer.stdout)["x"] == "größe"
