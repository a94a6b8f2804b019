"""Whole runs from other databases, and back into PostgreSQL."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from lpt_tasks.core.errors import UnreachableError
from lpt_tasks.sources.sql.postgres import PostgresSource
from lpt_tasks.store import postgres as publishing
from lpt_tasks.store.publish import PUBLISHED
from tests.databases import PASSWORD
from tests.flows.processes import free_port, until
from tests.flows.tables import TRIPLES, query, sales, statuses, write_table

STORE = "lpt-results.duckdb"
SCREEN = "screen shop.duckdb --table sales --given z --direct"
QUESTIONS = pl.DataFrame([(x, y, ",".join(z)) for x, y, z in TRIPLES], ["x", "y", "given"], orient="row")
SHUFFLED = sales().sample(fraction=1, shuffle=True, seed=1)


def same_answers(lpt, source, *options):
    for question in ("screen --given z", "skeleton", *options):
        command, _, flags = question.partition(" ")
        ours, theirs = (
            pl.DataFrame(json.loads(lpt(f"{command} {flags} --direct --format json", *place).out)).drop("warnings")
            for place in (["shop.duckdb", "--table", "sales"], source)
        )
        assert_frame_equal(ours, theirs, rel_tol=1e-3, abs_tol=1e-6)


def test_a_server_gives_the_results_of_duckdb_in_any_row_order(lpt, shop, server):
    server.load(name := server.new_database(), "sales", SHUFFLED)
    server.load(name, "questions", QUESTIONS)
    same_answers(lpt, [server.url(name), "--table", "sales"], "screen --triples questions", "screen --by site")
    assert {job for (job,) in query(STORE, "SELECT job FROM lpt.runs")} >= {f"{name} sales: given z"}
    assert "400 rows" in lpt("columns", server.url(name), "--query", "SELECT a, site FROM sales").out
    assert "for each 1 more of a" in lpt("test --table sales --x a --y b", server.url(name)).out


@pytest.mark.slow
def test_files_and_folders_give_them_too(lpt, shop):
    with closing(sqlite3.connect("eu.db")) as connection:
        for table, frame in {"sales": SHUFFLED, "questions": QUESTIONS}.items():
            frame.to_pandas().to_sql(table, connection, index=False)
    SHUFFLED.write_delta("delta", delta_write_options={"partition_by": "site"})
    SHUFFLED.write_parquet("hive", partition_by="site")
    same_answers(lpt, ["eu.db", "--table", "sales"], "screen --triples questions")
    for folder in ("delta", "hive"):
        same_answers(lpt, [folder])
    assert ("eu.db sales: given z",) in query(STORE, "SELECT job FROM lpt.runs")


def test_publishing_keeps_grants_views_and_other_stores_jobs(lpt, shop, postgres):
    url, hostile = postgres.url(name := postgres.new_database()), 'it\'s \\ a "job"; --'
    lpt(SCREEN, "--publish", url, "--name", hostile)
    mine = (
        "CREATE VIEW mine AS SELECT x, y FROM lpt.latest_results WHERE significant",
        "CREATE TABLE lpt.notes AS SELECT 1",
    )
    postgres.sql(name, f"CREATE ROLE {name} LOGIN PASSWORD 'x'", f"GRANT USAGE ON SCHEMA lpt TO {name}", *mine)
    postgres.sql(name, f"GRANT SELECT ON ALL TABLES IN SCHEMA lpt, public TO {name}", "ALTER TABLE lpt.runs DROP notes")
    write_table(shop, sales(-1))
    for _ in range(2):
        lpt(SCREEN, "--publish", url, "--name", hostile, "--keep", 2)
    lpt("skeleton shop.duckdb --table sales --direct --into other.duckdb --name other --publish", url)
    reader = {"user": name, "password": "x"}
    assert ("a", "b") in postgres.sql(name, "SELECT * FROM mine", **reader)
    assert postgres.sql(name, "SELECT * FROM lpt.notes") == [(1,)]
    for table in PUBLISHED:
        stored = query(shop, f"FROM lpt.{table}") + query("other.duckdb", f"FROM lpt.{table}")
        columns = ", ".join(f'"{row[0]}"' for row in query(shop, f"DESCRIBE lpt.{table}"))
        published = postgres.sql(name, f"SELECT {columns} FROM lpt.{table}", **reader)
        assert sorted(map(repr, published)) == sorted(map(repr, stored))


def test_answers_are_published_and_a_history_that_lacks_new_columns_is_sent_again(lpt, shop, postgres):
    url = postgres.url(name := postgres.new_database())
    lpt(SCREEN)
    write_table(shop, sales(-1))
    lpt(SCREEN, "--publish", url)
    [(incident,), *_] = query(shop, "SELECT incident_id FROM lpt.incidents")
    lpt(f"incidents shop.duckdb --acknowledge {incident}")
    postgres.sql(name, "ALTER TABLE lpt.history DROP correlation")
    lpt("report shop.duckdb --publish", url)
    assert postgres.sql(name, "SELECT incident_id, answer FROM lpt.incident_answers") == [(incident, "acknowledged")]
    counts = "SELECT count(*), count(correlation) FROM lpt.history"
    [(rows, correlations)] = postgres.sql(name, counts)
    assert [(rows, correlations)] == query(shop, counts) and correlations > 0


def test_readers_never_see_half_a_run_and_a_failure_changes_nothing(lpt, shop, postgres, monkeypatch):
    url, append, seen = postgres.url(name := postgres.new_database()), publishing._append, []
    lpt(SCREEN, "--publish", url)
    counts = f"SELECT {', '.join(f'(SELECT count(*) FROM lpt.{table})' for table in PUBLISHED)}"
    before = postgres.sql(name, counts)

    def watched(cursor, table, rows):
        seen.append(postgres.sql(name, "SET lock_timeout = '5s'", counts))
        if table == "history":
            postgres.sql(name, "SELECT pg_terminate_backend(pid, 9999) FROM pg_locks WHERE locktype = 'advisory'")
        append(cursor, table, rows)

    monkeypatch.setattr(publishing, "_append", watched)
    assert "the next run publishes them" in lpt(SCREEN, "--publish", url, exits=1).err
    assert [*seen, postgres.sql(name, counts)] == [before] * (len(PUBLISHED) + 1)


def test_another_stores_history_is_never_erased_but_pruned_runs_go(lpt, shop, postgres):
    url = postgres.url(name := postgres.new_database())
    for publishing_to in (["--publish", url], [], ["--publish", url]):
        lpt(f"{SCREEN} --into a.duckdb --keep 2", *publishing_to)
    assert "from another store" in lpt(f"{SCREEN} --into b.duckdb --publish", url, exits=2).err
    lpt(f"{SCREEN} --into b.duckdb")
    assert "from another store" in lpt("report b.duckdb --publish", url, exits=2).err
    assert {*postgres.sql(name, "SELECT run_id FROM lpt.runs")} == {*query("a.duckdb", "SELECT run_id FROM lpt.runs")}
    assert "postgresql://" in lpt(f"{SCREEN} --publish sqlite:///out.db", exits=2).err


def test_a_table_of_the_users_is_never_replaced(lpt, shop, postgres):
    postgres.sql(name := postgres.new_database(), "CREATE SCHEMA lpt", "CREATE TABLE lpt.changes AS SELECT 1")
    assert "would replace lpt.changes" in lpt(SCREEN, "--publish", postgres.url(name), exits=2).err
    assert postgres.sql(name, "SELECT * FROM lpt.changes") == [(1,)]
    assert "postgresql://" in lpt(SCREEN, "--publish", "mysql://127.0.0.1/a", exits=2).err


def test_results_wait_in_the_store_while_the_server_is_down(lpt, shop, postgres):
    url = postgres.url(name := postgres.new_database())
    down = lpt(f"{SCREEN} --report r.html --publish", url.replace(str(postgres.port), str(free_port())), exits=1)
    assert "the next run publishes them" in down.err and statuses(shop) == ["completed"] and Path("r.html").exists()
    lpt(SCREEN, "--publish", url)
    assert postgres.sql(name, "SELECT count(DISTINCT run_id) FROM lpt.history") == [(2,)]
    lpt("report shop.duckdb --publish", postgres.url(other := postgres.new_database()))
    assert postgres.sql(other, "SELECT count(*) FROM lpt.runs") == [(2,)]


@pytest.mark.xdist_group("prefect")
def test_a_password_is_written_nowhere_however_it_is_given(lpt, postgres, api, tmp_path, monkeypatch, caplog):
    from prefect.blocks.system import Secret

    from lpt_flows.flow import run_job

    postgres.load(name := postgres.new_database(), "sales", sales())
    url, bare = postgres.url(name), postgres.url(name, password=None)
    monkeypatch.setenv("DB_PASSWORD", PASSWORD)
    Secret(value=url).save("shop-url", overwrite=True)
    Secret(value=PASSWORD).save("shop-password", overwrite=True)
    Path("jobs").mkdir()
    said = []
    for source in (
        url,
        bare.replace("@", ":${DB_PASSWORD}@"),
        "block:secret/shop-url",
        bare.replace("@", ":${block:secret/shop-password}@"),
    ):
        Path("jobs/job.toml").write_text(f"source = '{source}'\npublish = '{source}'\nx = 'a'\nreport = 'r.html'")
        said.append(lpt("screen --config jobs/job.toml --y b"))
    Path("jobs/job.toml").unlink()
    run_job(settings={"source": url, "x": "a", "y": "b", "name": "called"})
    with pytest.raises(Exception, match="authentication failed") as wrong:
        run_job(settings={"source": postgres.url(name, password="s3cr3t-but-wrong")})
    for line in (
        f"screen {url} --table nope",
        f"screen x.csv {url}",
        f"screen {url} --into {url}",
        f"report {url}",
        url,
    ):
        said.append(lpt(line, exits=2))
    said += [lpt(f"screen {url} --dry-run"), lpt(f"screen {url} --direct --publish snapshots")]
    assert postgres.sql(name, "SELECT count(*) FROM lpt.runs") == [(4,)]
    until(lambda: "authentication failed" in str(api("logs", limit=200, sort="TIMESTAMP_DESC")))
    places = [tmp_path, Path(os.environ["PREFECT_HOME"])]
    written = [file.read_bytes() + bytes(file) for place in places for file in place.rglob("*") if file.is_file()]
    tables = [query(store, "FROM lpt.runs") for store in (STORE, f"jobs/{STORE}")], postgres.sql(name, "TABLE lpt.runs")
    texts = repr(
        (said, tables, wrong.value, caplog.text, pl.read_parquet("snapshots/runs.parquet").rows(), api("flow_runs"))
    )
    assert ":***@" in texts and not any(
        b"s3cr3t:" in each or b"s3cr3t%" in each or b"s3cr3t-but" in each for each in [*written, texts.encode()]
    )


@pytest.mark.xdist_group("prefect")
def test_the_example_job_outlasts_a_restart_publishes_and_alarms(postgres, api, receiver, monkeypatch, tmp_path):
    from lpt_flows.flow import run_job

    job, name = (
        shutil.copy(Path(__file__).parents[2] / "deployments/jobs/warehouse-screen.toml", tmp_path),
        postgres.new_database(),
    )
    monkeypatch.setenv("WAREHOUSE_URL", postgres.url(name))
    monkeypatch.setenv("ALARM_URL", os.environ["HOOK"])

    def night(seed, slope):
        price, noise = np.random.default_rng(seed).standard_normal((2, 1000))
        postgres.load(
            name, "sales", pl.DataFrame({"price": price, "units": noise + slope * price, "region": ["n", "s"] * 500})
        )
        return run_job(job, {"wait": 0.2}, return_state=True)

    fetch, failures = PostgresSource.fetch, []

    def interrupted(source, names):
        if not failures:
            postgres.stop()
            try:
                return fetch(source, names)
            except UnreachableError as error:
                failures.append(error)
                raise
            finally:
                postgres.start()
        return fetch(source, names)

    monkeypatch.setattr(PostgresSource, "fetch", interrupted)
    assert night(1, -0.5).is_completed() and failures and night(2, -0.5).is_completed() and not receiver.messages
    assert night(3, 0.5).name == "Findings" and "turned round" in receiver.messages[0]
    assert postgres.sql(name, "SELECT job, x, change FROM lpt.real_changes") == [
        ("warehouse-screen", "price", "turned")
    ]
