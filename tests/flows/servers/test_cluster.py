import signal
from collections import Counter
from contextlib import ExitStack

import pytest

from tests.flows.processes import LPT, PATIENCE, free_port, python, running
from tests.flows.tables import results, statuses

pytestmark = pytest.mark.xdist_group("prefect")

SCREEN = "screen shop.duckdb --table sales --triples questions"
# Notes what a worker does. The one called "doomed" is killed in its second batch, and the other waits for that.
PRELOAD = """
import os, signal, time
from pathlib import Path
import duckdb
from lpt_flows.servers import cluster
from lpt_tasks.engine.workspace import Workspace

def dask_setup(worker):
    def note(what):
        with open("diary", "a") as diary:
            print(worker.name, what, file=diary)
    def count(line):
        return Path("diary").read_text().splitlines().count(line)
    run, setup = Workspace.run, cluster._Part.setup
    def watched(self, batch):
        note("batch")
        if worker.name == "doomed" and count("doomed batch") == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        while worker.name == "steady" and count("doomed batch") < 2:
            time.sleep(0.1)
        return run(self, batch)
    Workspace.run = watched
    cluster._Part.setup = lambda self, worker: note("data") or setup(self, worker)
    duckdb.connect = lambda *_, **__: note("duckdb")
"""
QUIET = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def test_a_cluster_gets_the_data_once_and_gives_local_results_though_a_worker_is_killed(lpt, shop, api, tmp_path):
    from distributed import Client

    (tmp_path / "preload.py").write_text(PRELOAD)
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    worker = ("-m", "dask", "worker", address, *QUIET, "--no-nanny", "--nthreads", 1, "--preload", "preload.py")
    with ExitStack() as stack:
        stack.enter_context(running("-m", "dask", "scheduler", "--port", port, *QUIET))
        doomed, _ = (stack.enter_context(running(*worker, "--name", name)) for name in ("doomed", "steady"))
        client = stack.enter_context(Client(address, timeout=PATIENCE, set_as_default=False))
        client.wait_for_workers(2, timeout=PATIENCE)
        lpt(f"{SCREEN} --name cluster --dask {address}")
        assert doomed.poll() == -signal.SIGKILL
        left = client.run(lambda dask_worker: [name for name in dask_worker.plugins if name.startswith("lpt")])
        assert list(left.values()) == [[]]
    lpt(f"{SCREEN} --name local --direct")
    assert results(shop, "cluster") == results(shop, "local") != []
    diary = Counter((tmp_path / "diary").read_text().splitlines())
    assert diary.pop("steady batch") > 1
    assert diary == {"doomed data": 1, "steady data": 1, "doomed batch": 2}


def test_a_local_cluster_reassembles_data_sent_in_parts(lpt, shop, api, monkeypatch):
    monkeypatch.setattr("lpt_flows.servers.cluster._PART_BYTES", 5_000)
    lpt(f"{SCREEN} --name cluster --dask local --workers 1")
    lpt(f"{SCREEN} --name local --direct")
    assert results(shop, "cluster") == results(shop, "local") != []


def test_a_local_cluster_keeps_its_log_off_the_terminal(shop, api):
    done = python(*LPT, *f"{SCREEN} --dask local --workers 1".split())
    assert (done.returncode, done.stderr) == (0, "")


def test_a_scheduler_without_our_package_gets_one_sentence(lpt, shop, api, tmp_path):
    (tmp_path / "without.py").write_text(
        "import importlib.metadata as m, sys\nfind = m.distribution\n"
        "m.distribution = lambda name, find=find: find('absent' if name == 'adaptive-lpt' else name)\n"
        "sys.modules['lpt_flows'] = sys.modules['lpt_tasks'] = None"
    )
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    with (
        running("-m", "dask", "scheduler", "--port", port, *QUIET, "--preload", "without.py"),
        running("-m", "dask", "worker", address, *QUIET, "--no-nanny"),
    ):
        said = lpt(f"{SCREEN} --dask {address} --wait {PATIENCE}", exits=1).err
    assert said.startswith(f"lpt: The Dask scheduler at {address} must have adaptive-lpt") and said.count("\n") == 1


def test_a_scheduler_that_is_down_is_a_recorded_failure(lpt, shop, api):
    address = f"tcp://127.0.0.1:{free_port()}"
    assert address in lpt(f"{SCREEN} --dask {address} --wait 1", exits=1).err
    assert statuses(shop) == ["failed"]
