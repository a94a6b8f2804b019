"""Who reads the rows of a period, and how many of them."""

import os
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from lpt_flows.pipeline.job_file import read_job
from lpt_flows.pipeline.periods.screening import read_timeline, screen_periods
from lpt_flows.pipeline.plan import Plan
from lpt_flows.pipeline.recording import recorded_run
from lpt_flows.pipeline.timing.progress import Progress
from lpt_tasks.sources.timeline import Timeline
from tests.flows.pipeline.test_periods import day, table
from tests.flows.tables import query, write_table

SETTINGS = {"source": "shop.duckdb", "table": "sales", "time": "at", "every": "day", "workers": 2}


def screened(name, submit=None, **settings):
    """The job's results, and what it said. The source is also the store."""
    plan, said = Plan(read_job(None, SETTINGS | {"name": name} | settings)), []
    progress = Progress(said.append)
    with ThreadPoolExecutor(2) as pool, recorded_run(plan, progress) as run:
        screen_periods(plan, read_timeline(plan, progress), run, submit or (lambda s: pool.submit(s.run)), progress)
    columns = "period, row_count, x, y, n, effect, p_value"
    sql = f"SELECT {columns} FROM lpt.runs JOIN lpt.results USING (run_id) WHERE job = '{name}' ORDER BY ALL"
    return query("shop.duckdb", sql), said


@pytest.fixture(scope="module")
def client():
    from distributed import Client

    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=scheduler) as client:
        yield client


def test_dask_workers_read_their_own_periods_and_give_local_results(client, monkeypatch):
    table(3)
    local, _ = screened("local", sample=250)
    for reading in ("read", "read_part"):
        monkeypatch.setattr(Timeline, reading, lambda *_: pytest.fail("The flow fetched a period."))
    on_dask, said = screened("dask", lambda screen: client.submit(screen.run), dask="local", sample=250)
    assert on_dask == local and len(local) == 3 * 6 and said == []


def test_a_worker_that_lacks_the_password_is_sent_the_rows(client, postgres, monkeypatch):
    postgres.load(name := postgres.new_database(), "sales", pl.concat(map(day, range(2))))
    monkeypatch.setitem(os.environ, "ONLY_HERE", postgres.url(name))
    settings = {"source": "${ONLY_HERE}", "into": "shop.duckdb"}
    on_dask, [said] = screened("dask", lambda screen: client.submit(screen.run), dask="local", **settings)
    assert on_dask == screened("local", **settings)[0] and "its rows are sent to them" in said


@pytest.mark.parametrize("levels", [None, 20])
def test_a_period_that_is_too_large_for_the_budget_is_sampled_and_says_so(levels, monkeypatch):
    monkeypatch.setattr("lpt_tasks.sources.timeline.HELD_ROWS", 5000)
    rows = pl.concat([day(0), day(1, rows=9000)])
    labels = (pl.col("c", "d").hash() % (levels or 1)).cast(pl.String) + "th"
    write_table("shop.duckdb", rows.with_columns(labels) if levels else rows)
    results, _ = screened("job", memory=0.403)
    small, large = sorted({n for _, _, _, _, n, _, _ in results})
    [(notes,)] = query("shop.duckdb", "SELECT notes FROM lpt.latest_runs")
    assert small == 300 and f"a sample of {large:,} of its 9,000 rows" in notes[-1]
    assert query("shop.duckdb", "SELECT max(row_count) FROM lpt.readings") == [(9000,)]
