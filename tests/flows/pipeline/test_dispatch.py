"""Who reads the rows of a period, and how many of them."""

import os
from contextlib import contextmanager

import polars as pl
import pytest

from lpt_flows.pipeline.job_file import read_job
from lpt_flows.pipeline.run import run
from lpt_flows.pipeline.timing.progress import Progress
from lpt_tasks.engine.executor import THREADS, Executor
from lpt_tasks.sources.period import UnreadPeriod
from lpt_tasks.sources.timeline import Timeline
from tests.flows.pipeline.test_periods import day, table
from tests.flows.tables import query, write_table

SETTINGS = {"source": "shop.duckdb", "table": "sales", "time": "at", "every": "day", "workers": 2}


class OnDask(Executor):
    """Dask's workers, without Prefect in between."""

    has_remote_workers = True

    def __init__(self, client):
        self._client = client

    @contextmanager
    def pool(self, workers):
        yield lambda step, subject, work: self._client.submit(lambda: work(), pure=False)


def screened(name, executor=THREADS, **settings):
    """The job's results, and what it said. The source is also the store."""
    said = []
    run(read_job(None, SETTINGS | {"name": name} | settings), executor, Progress(said.append))
    columns = "period, row_count, x, y, n, effect, p_value"
    sql = f"SELECT {columns} FROM lpt.runs JOIN lpt.results USING (run_id) WHERE job = '{name}' ORDER BY ALL"
    return query("shop.duckdb", sql), said


@pytest.fixture(scope="module")
def client():
    from distributed import Client

    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=scheduler) as client:
        yield client


@pytest.mark.slow
def test_dask_workers_read_their_own_periods_and_give_local_results(client, monkeypatch):
    table(3)
    local, _ = screened("local", sample=250)
    for owner, method in ((Timeline, "read"), (UnreadPeriod, "fetch")):
        monkeypatch.setattr(owner, method, lambda *_: pytest.fail("The flow fetched a period."))
    on_dask, said = screened("dask", OnDask(client), dask="local", sample=250)
    assert on_dask == local and len(local) == 3 * 6 and said == []


def test_the_periods_that_a_worker_lacks_the_password_for_are_read_here(client, postgres, monkeypatch):
    postgres.load(name := postgres.new_database(), "sales", pl.concat(map(day, range(2))))
    monkeypatch.setitem(os.environ, "ONLY_HERE", postgres.url(name))
    settings = {"source": "${ONLY_HERE}", "into": "shop.duckdb"}
    on_dask, [said] = screened("dask", OnDask(client), dask="local", **settings)
    assert on_dask == screened("local", **settings)[0] and "this process reads it" in said


@pytest.mark.slow
@pytest.mark.parametrize("levels", [None, 20])
@pytest.mark.parametrize(("statistic", "said"), [("auto", "of the 9,000 rows were read"), ("covariance", "sample of")])
def test_a_period_that_is_too_large_for_the_budget_is_read_in_part_and_says_so(levels, statistic, said, monkeypatch):
    for module in ("lpt_tasks.sources.period", "lpt_flows.pipeline.periods.dispatch"):
        monkeypatch.setattr(f"{module}.HELD_ROWS", 4000)
    rows = pl.concat([day(0), day(1, rows=9000)])
    labels = (pl.col("c", "d").hash() % (levels or 1)).cast(pl.String) + "th"
    write_table("shop.duckdb", rows.with_columns(labels) if levels else rows)
    results, _ = screened("job", memory=0.403, statistic=statistic, precision=0.2, method="moments", x="a", y="b,c")
    small, large = sorted({rows for _, rows, *_ in results})
    [(notes,)] = query("shop.duckdb", "SELECT notes FROM lpt.latest_runs")
    assert small == 300 and large < 9000 and said in notes[0] and f"{large:,} of the 9,000 rows" in notes[0]
    assert query("shop.duckdb", "SELECT max(row_count) FROM lpt.readings") == [(9000,)]


@pytest.mark.slow
def test_a_period_that_exceeds_a_workers_share_of_the_memory_gets_the_whole_budget():
    write_table("shop.duckdb", pl.concat([day(0), day(1, rows=40_000)]))
    results, _ = screened("shared", memory=0.82)
    assert results == screened("alone", memory=0.82, workers=1)[0]
    assert {n for _, _, _, _, n, _, _ in results} == {300, 40_000}
