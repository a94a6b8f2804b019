"""Jobs on a table that is read in blocks."""

import json
import signal
from contextlib import ExitStack
from pathlib import Path

import pytest

from lpt_tasks.studies.blocks.workspace import BlockWorkspace
from tests.flows.processes import PATIENCE, free_port, running
from tests.flows.servers.test_cluster import QUIET
from tests.flows.tables import query, results, sales, write_table

SCREEN = "screen large.duckdb --table sales --given z --precision 0.001"
# Notes the blocks that each worker reads. The one called "doomed" is killed in its second batch.
PRELOAD = """
import os, signal, time
from pathlib import Path
from lpt_tasks.sources.interface import Source

def dask_setup(worker):
    read = Source.read_blocks
    def watched(self, names, blocks, wanted, memory):
        with open("diary", "a") as diary:
            print(worker.name, *wanted, file=diary)
        while (doomed := Path("diary").read_text().count("doomed")) < 2 and worker.name == "steady":
            time.sleep(0.1)
        if worker.name == "doomed" and doomed == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        return read(self, names, blocks, wanted, memory)
    Source.read_blocks = watched
"""


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr("lpt_tasks.studies.evaluation.budget.BLOCK_ROWS", 1000)
    return write_table(Path("large.duckdb"), sales(rows=8000))


def test_a_run_stores_the_rows_that_it_read_and_says_so(lpt, large):
    out = lpt("screen large.duckdb --table sales --given z --precision 0.2 --direct").out
    assert "1,000 of the 8,000 rows were read" in out
    assert query(large, "SELECT row_count FROM lpt.runs") == [(1000,)]
    assert query(large, "SELECT x, y FROM lpt.latest_results WHERE effect > 0.5") == [("a", "b")]


def test_a_single_test_runs_in_blocks(lpt, large):
    said = lpt("test large.duckdb --table sales --x a --y b --given z --precision 0.02 --format json")
    row = json.loads(said.out)
    assert 1000 < row["n"] < 8000 and row["effect_low"] < 0.5**0.5 < row["effect_high"]
    assert f"{row['n']:,} of the 8,000 rows were read" in said.err


@pytest.mark.slow
def test_a_search_takes_the_largest_sample_that_fits(lpt, large):
    write_table(large, sales(rows=100_000))
    out = lpt("skeleton large.duckdb --table sales --memory 0.48 --direct").out
    [(rows,)] = query(large, "SELECT row_count FROM lpt.runs")
    assert 1000 <= rows < 100_000 and f"A random sample of {rows:,} of the 100,000 rows" in out


@pytest.mark.slow
def test_an_interrupted_run_resumes_from_its_finished_blocks(lpt, large, monkeypatch):
    run, ran = BlockWorkspace.run, []

    def until_the_fifth(self, batch):
        if batch.numbers[0] >= 4 and not ran.count("stopped"):
            raise MemoryError
        ran.append(batch.numbers[0])
        return run(self, batch)

    monkeypatch.setattr(BlockWorkspace, "run", until_the_fifth)
    lpt(f"{SCREEN} --name resumed --direct --workers 1", exits=1)
    ran.append("stopped")
    lpt(f"{SCREEN} --name resumed --direct --workers 1")
    assert ran == [1, 2, 3, "stopped", 4, 5, 6, 7]
    lpt(f"{SCREEN} --name whole --direct")
    assert results(large, "resumed") == results(large, "whole") != []


@pytest.mark.slow
def test_a_table_that_is_rewritten_between_blocks_fails_the_run_and_is_not_resumed(lpt, large, monkeypatch):
    run = BlockWorkspace.run

    def rewriting(self, batch):
        if batch.numbers[0] == 4:
            write_table(large, sales(-1, rows=8000))
        return run(self, batch)

    with monkeypatch.context() as patch:
        patch.setattr(BlockWorkspace, "run", rewriting)
        answer = lpt(f"{SCREEN} --direct --workers 1", exits=1)
    assert answer.out == "" and answer.err.startswith("lpt: The source") and "changed while" in answer.err
    assert "Resuming" not in lpt(f"{SCREEN} --direct").err
    assert query(large, "SELECT round(effect, 1) FROM lpt.latest_results WHERE x = 'a' AND y = 'b'") == [(-0.7,)]


@pytest.mark.xdist_group("prefect")
def test_dask_workers_read_their_own_blocks_and_a_lost_one_costs_only_its_own(lpt, large, api, tmp_path):
    from distributed import Client

    (tmp_path / "preload.py").write_text(PRELOAD)
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    worker = ("-m", "dask", "worker", address, *QUIET, "--no-nanny", "--nthreads", 1, "--preload", "preload.py")
    with ExitStack() as stack:
        stack.enter_context(running("-m", "dask", "scheduler", "--port", port, *QUIET))
        doomed, _ = (stack.enter_context(running(*worker, "--name", name)) for name in ("doomed", "steady"))
        client = stack.enter_context(Client(address, timeout=PATIENCE, set_as_default=False))
        client.wait_for_workers(2, timeout=PATIENCE)
        lpt(f"{SCREEN} --name cluster --dask {address}")
        assert doomed.poll() == -signal.SIGKILL
    lpt(f"{SCREEN} --name local --direct")
    assert results(large, "cluster") == results(large, "local") != []
    read = [line.split() for line in (tmp_path / "diary").read_text().splitlines()]
    lost = [block for name, block in read if name == "doomed"]
    assert {int(block) for _, block in read} == set(range(1, 8))
    assert len(kept := [block for _, block in read if block not in lost]) == len(set(kept))
