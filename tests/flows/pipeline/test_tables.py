"""One job over many tables, from the command line down."""

import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
import polars as pl
import pytest

from lpt_flows.pipeline.delivery import deliver
from lpt_tasks.core.errors import UnreachableError
from lpt_tasks.sources.database import DuckDBSource
from tests.flows.tables import query, results, sales, snapshot, write_table

FILE = "shop.duckdb"
JOB = f"screen {FILE} --table 'sales.*' --name all --given z"
HOSTILE = "sales.<b>'; DROP [x]\x1b"


def sql(*statements):
    with duckdb.connect(FILE) as connection:
        for statement in statements:
            connection.execute(statement)


def small(link=1.0):
    return sales(link).select("z", "a", "b")


@pytest.fixture
def warehouse():
    sql("CREATE SCHEMA sales", "CREATE TABLE sales.empty (z INT, a INT, b INT)", "CREATE TABLE outside (z INT)")
    write_table(FILE, small(), "sales.north")
    write_table(FILE, small(), f'sales."{HOSTILE.removeprefix("sales.")}"')


def told(receiver):
    """The one message since the last call."""
    [message] = map(json.loads, receiver.messages)
    receiver.messages.clear()
    return message["title"], message["message"]


@pytest.mark.slow
def test_an_excluded_table_is_neither_screened_nor_missed(lpt, warehouse):
    write_table(FILE, small(), "sales.tmp_load")
    lpt(f"{JOB} --direct")
    sql("DROP TABLE sales.tmp_load")
    out = lpt(f"{JOB} --direct --exclude-tables '*tmp_*,empty,sales.<*'").prose
    assert "1 of 1 table screened" in out and "gone" not in out
    assert "leaves out every table" in lpt(f"{JOB} --direct --exclude-tables '*'", exits=2).err


@pytest.mark.slow
def test_each_table_is_a_job_with_the_results_that_it_has_alone(lpt, warehouse, monkeypatch):
    refreshed, refresh = [], deliver.refresh
    monkeypatch.setattr(deliver, "refresh", lambda *given: refreshed.append(given) or refresh(*given))
    out = lpt(f"{JOB} --direct --report r.html --publish views --fail-on any", exits=3).out
    assert "2 of 3 tables screened" in out
    assert "sales.empty: The table 'sales.empty' has no rows" in out
    assert "sales.<b>'; DROP [x]\\x1b" in out
    assert len(refreshed) == 1
    jobs = {f"all / {table}" for table in ("sales.north", "sales.empty", HOSTILE)}
    assert set(pl.read_parquet("views/runs.parquet")["job"]) == jobs
    lpt(f"screen {FILE} --table sales.north --name alone --given z --direct")
    assert results(FILE, "all / sales.north") == results(FILE, "alone") != []
    lpt(f"report {FILE} --name all --out own.html")
    assert '"all / sales.north"' in Path("own.html").read_text()
    assert '"alone"' not in Path("own.html").read_text()


@pytest.mark.slow
def test_one_message_tells_each_incident_and_trouble_once(lpt, warehouse, receiver):
    job = f"{JOB} --direct --notify HOOK --fail-on changed --keep 2"
    lpt(job)
    assert told(receiver)[0] == "all: 1 table could not be screened"
    write_table(FILE, small(-2.0), "sales.north")
    sql(f'DROP TABLE sales."{HOSTILE.removeprefix("sales.")}"')
    receiver.status = 500
    answer = lpt(job, exits=1)
    assert "did not reach" in answer.err
    assert "1 table is gone" in answer.out
    receiver.status = 200
    assert "Still gone" in lpt(job, exits=3).out
    title, body = told(receiver)
    assert title.startswith("all: 1 incident") and title.endswith("1 table is gone")
    assert "sales.north: Late, from run" in body
    assert "no longer in the source" in body
    assert "sales.empty" not in body
    write_table(FILE, small(), "sales.empty")
    lpt(job)
    assert "sales.empty: The table can be screened again." in told(receiver)[1]
    counts = "SELECT count(*) FILTER (status = 'failed'), count(*) FILTER (job = 'all / sales.north') FROM lpt.runs"
    assert query(FILE, counts) == [(2, 3)]  # the run in which the open incident began is spared
    assert lpt(f"prune {FILE} --name all --keep 1").out == "Deleted 2 runs.\n"


@pytest.mark.slow
def test_a_table_that_format_5_found_gone_is_still_gone(lpt, warehouse):
    lpt(f"{JOB} --direct")
    sql("DROP TABLE sales.north")
    lpt(f"{JOB} --direct")
    sql("UPDATE lpt.runs SET settings = json_merge_patch(settings, '{\"table_gone\": null}')")
    out = lpt(f"{JOB} --direct --report r.html").out
    assert "Still gone" in out and "is gone" not in out and '"gone":true' in Path("r.html").read_text()


def test_a_table_that_fails_does_not_stop_the_rest_but_fails_the_job(lpt, warehouse, monkeypatch):
    fetch = DuckDBSource.fetch

    def cut_off(source, names):
        if source.settings.table == HOSTILE:
            raise UnreachableError("Reading was cut off.")
        return fetch(source, names)

    monkeypatch.setattr(DuckDBSource, "fetch", cut_off)
    answer = lpt(f"{JOB} --direct --format json", exits=1)
    assert [(row["table"], row["x"]) for row in json.loads(answer.out)] == [("sales.north", "a")]
    assert "The run failed for 1 table." in answer.err
    assert query(FILE, "SELECT job FROM lpt.runs WHERE error = 'Reading was cut off.'") == [(f"all / {HOSTILE}",)]


def test_a_dry_run_and_bad_input_write_nothing(lpt, warehouse, tmp_path):
    before = snapshot(tmp_path)
    out = lpt(f"{JOB} --dry-run").out
    assert "2 tables, 800 rows" in out
    assert "sales.empty: The table" in out
    assert "There is no column 'zz'" in lpt(f"{JOB}z --direct", exits=2).err
    assert "No table matches 'sale.*'" in lpt(f"screen {FILE} --table 'sale.*'", exits=2).err
    assert "one table" in lpt(f"skeleton {FILE} --table '*' --format dot", exits=2).err
    assert snapshot(tmp_path) == before


@pytest.mark.slow
def test_our_tables_never_match_and_a_real_name_with_a_star_is_one_table(lpt):
    for table in ('"a*"', "ab"):
        write_table(FILE, small(), table)
    lpt(f"screen {FILE} --table 'a*' --direct")
    assert query(FILE, "SELECT job FROM lpt.runs") == [("a*",)]
    planned = json.loads(lpt(f"screen {FILE} --table '*.*' --dry-run --format json").out)
    assert [plan["table"] for plan in planned] == ["a*", "ab"]
    assert "No table matches" in lpt(f"screen {FILE} --table 'lpt.*'", exits=2).err


def test_a_source_that_is_not_duckdb_stores_its_results_elsewhere(lpt):
    with closing(sqlite3.connect("shop.db")) as connection:
        small().to_pandas().to_sql("north", connection, index=False)
    assert "1 of 1 table screened" in lpt("skeleton shop.db --table 'n*' --direct").out
    assert query("lpt-results.duckdb", "SELECT job FROM lpt.runs") == [("shop.db n*: skeleton / north",)]


@pytest.mark.slow
def test_each_table_is_cut_by_its_own_date_column(lpt):
    day = pl.lit(datetime.now(UTC).date() - timedelta(days=1)) - pl.duration(days=pl.int_range(pl.len()) % 2)
    dated = {
        "typed": {"sold": day, "loaded": day.max()},
        "text": {"when": day.cast(pl.String)},
        "two": {"ordered": day, "shipped": day - timedelta(days=3)},
        "none": {},
    }
    for table, columns in dated.items():
        write_table(FILE, small().with_columns(**columns), table)
    job = f"screen {FILE} --table '*' --name all --x a --y b --every day --direct"
    out = lpt(job).out
    assert "two: The date column could be 'ordered' or 'shipped'" in out
    assert "none: No date column was found" in out
    assert [line.split()[:3] for line in out.splitlines() if "replayed" in line] == [
        ["text", "when", "2"],
        ["typed", "sold", "2"],
    ]
    write_table(FILE, small().with_columns(sold=day, paid=day), "typed")
    assert "3 of 4 tables screened" in lpt(f"{job} --time created,ordered").out
    taken = "SELECT DISTINCT settings->>'table', settings->>'time' FROM lpt.runs WHERE status = 'completed' ORDER BY 1"
    assert query(FILE, taken) == [("text", "when"), ("two", "ordered"), ("typed", "sold")]


@pytest.mark.xdist_group("prefect")
def test_the_flow_leaves_one_artifact_and_dask_workers_find_the_same(lpt, warehouse, api, monkeypatch):
    from lpt_flows.flow import run_job

    ids = run_job(settings={"source": FILE, "table": "sales.*", "given": "z", "name": "many"})
    assert ids.keys() == {"sales.north", HOSTILE}
    [artifact] = api("artifacts", artifacts={"key": {"like_": "lpt-many"}})
    assert "2 of 3 tables screened" in artifact["data"]
    monkeypatch.setattr(DuckDBSource, "fetch", None)  # only the workers may read
    assert "2 of 3 tables screened" in lpt(f"{JOB} --dask local --workers 1 --wait 30").out
    assert results(FILE, "all / sales.north") == results(FILE, "many / sales.north") != []
