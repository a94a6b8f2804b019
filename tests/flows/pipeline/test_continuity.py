"""Runs that find their store or their table gone."""

import os
import re
import shutil
from pathlib import Path

import polars as pl
import pytest

from lpt_tasks.sources.sql.postgres import PostgresSource
from tests.flows.pipeline.test_periods import START, day, texts
from tests.flows.tables import sales, statuses, write_table
from tests.store.made_up import execute

DEPLOYMENTS = Path(__file__).parents[3] / "deployments"


def test_the_ci_example_starts_empty_each_night_and_tells_each_thing_once(
    lpt, postgres, receiver, monkeypatch, tmp_path_factory
):
    monkeypatch.setenv("WAREHOUSE_URL", postgres.url(name := postgres.new_database()))
    monkeypatch.setenv("ALARM_URL", os.environ["HOOK"])
    [command] = re.findall(r"run: lpt (.*) #", (DEPLOYMENTS / "ci/github-actions.yml").read_text())

    def night(days, exits):
        rows = pl.concat(day(k, broken=k == 6) for k in range(days))
        postgres.load(name, "sales", rows.rename({"at": "sold_at"}))
        monkeypatch.chdir(tmp_path_factory.mktemp("container"))
        shutil.copytree(DEPLOYMENTS, "deployments")
        lpt(command, "--history", 7, exits=exits)
        return postgres.sql(name, "SELECT suspect, state FROM lpt.incidents")

    assert night(6, exits=0) == [] and receiver.messages == []
    assert night(7, exits=3) == [("c", "open")]
    assert night(8, exits=0) == [("c", "over")]
    began, ended = texts(receiver)
    assert "On 7 March 2024, c lost" in began and "c was back to normal" in ended
    periods = postgres.sql(name, "SELECT period FROM lpt.runs ORDER BY period")
    assert [(period - START).days for (period,) in periods] == list(range(8))
    assert postgres.sql(name, "SELECT DISTINCT period FROM lpt.latest_results") == periods[-1:]


def test_without_periods_a_missing_store_is_named_before_the_table_is_read(lpt, postgres, monkeypatch):
    postgres.load(name := postgres.new_database(), "sales", sales())
    line = f"screen {postgres.url(name)} --x a --y b --direct --publish {postgres.url(name)} --into"
    lpt(line, "first.duckdb")
    monkeypatch.setattr(PostgresSource, "__init__", lambda *_, **__: pytest.fail("The source was opened."))
    error = " ".join(lpt(line, "empty.duckdb", exits=2).err.split())
    assert "empty.duckdb lacks them" in error and "--every" in error and not Path("empty.duckdb").exists()


def test_a_job_refuses_a_table_that_takes_the_place_of_its_own(lpt, postgres):
    postgres.load(name := postgres.new_database(), "sales", sales())
    postgres.sql(name, "CREATE SCHEMA staging", "CREATE TABLE staging.sales AS TABLE sales")
    postgres.sql(name, f"ALTER DATABASE {name} SET search_path = public, staging")  # so both are called just sales
    lpt(line := f"screen {postgres.url(name)} --x a --y b --direct --name job --table", "sales")
    postgres.sql(name, "DROP TABLE public.sales")
    for _ in range(2):
        error = " ".join(lpt(line, "sales", exits=2).err.split())
        assert "last read the table 'public.sales'" in error and "--table staging.sales" in error
    lpt(line, "staging.sales")
    assert statuses("lpt-results.duckdb") == ["completed", "failed", "failed", "completed"]


@pytest.mark.slow
def test_a_run_of_an_earlier_release_names_its_table_in_its_description(lpt):
    write_table("shop.duckdb", sales())
    forget = "UPDATE lpt.runs SET settings = json_merge_patch(settings, '{\"table_read\": null}')"
    for _ in range(2):
        lpt(line := "screen shop.duckdb --table sales --x a --y b --direct")
        execute("shop.duckdb", forget)
    execute("shop.duckdb", "CREATE SCHEMA staging; CREATE TABLE staging.sales AS FROM sales; DROP TABLE main.sales")
    assert "would now read 'staging.sales'" in " ".join(lpt(line, exits=2).err.split())
