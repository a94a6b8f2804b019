import os
import sqlite3
import subprocess
from contextlib import ExitStack, closing

import psutil
import pytest

from tests.flows.processes import LPT, PATIENCE, running, until
from tests.flows.tables import results, statuses

pytestmark = pytest.mark.xdist_group("prefect")

# Loaded by every Python process of the test: refuses and reports any host but this one, and opts out of nothing.
WATCH = """
import os, sys
def watch(event, arguments):
    host = arguments[0] if event == "socket.getaddrinfo" else arguments[1][0] if event == "socket.connect" else None
    if host not in (None, "127.0.0.1", b"127.0.0.1", "/"):
        with open(os.environ["CALLS"], "a") as calls:
            print(host, file=calls)
        raise OSError("the test allows only loopback")
sys.addaudithook(watch)
"""


@pytest.mark.slow
def test_two_jobs_start_together_on_a_fresh_home_offline_beside_a_users_flows_folder(lpt, shop, tmp_path):
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows/__init__.py").write_text("raise SystemExit('the user\\'s flows were imported')")
    (tmp_path / "sitecustomize.py").write_text(WATCH)
    fresh = {
        name: value for name, value in os.environ.items() if not name.startswith(("PREFECT", "DO_NOT_TRACK", "CI"))
    }
    fresh |= {"PREFECT_HOME": str(tmp_path / "home"), "PYTHONPATH": str(tmp_path), "CALLS": str(tmp_path / "calls")}
    screen = "screen shop.duckdb --table sales --triples questions"
    with ExitStack() as stack:
        jobs = [
            stack.enter_context(running(*LPT, *line.split(), env=fresh, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
            for line in ("demo", f"{screen} --name flow")
        ]
        assert [(job.communicate(timeout=PATIENCE)[1], job.returncode) for job in jobs] == [("", 0)] * 2
    assert not (tmp_path / "calls").exists()
    assert statuses("lpt-demo.duckdb") == ["completed"] * (2 + 42)
    lpt(f"{screen} --name direct --direct")
    assert results(shop, "flow") == results(shop, "direct") != []
    with closing(sqlite3.connect(tmp_path / "home/prefect.db")) as prefect:
        # One flow is the screen, and one is the demo's second screen. Its first needs no server.
        assert prefect.execute("SELECT state_type FROM flow_run").fetchall() == [("COMPLETED",)] * 2
        assert prefect.execute("SELECT count(DISTINCT flow_run_id) FROM task_run").fetchall() == [(2,)]
        assert prefect.execute("SELECT count(*) FROM events WHERE event = 'lpt.findings.new'").fetchall() == [(2,)]


@pytest.mark.slow
def test_the_server_does_not_outlive_a_killed_command():
    script = "from lpt_flows.servers.embedded import Server\nwith Server() as s: s.start(); print(s.connect()); input()"
    with running("-u", "-c", script, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as command:
        assert command.stdout.readline().startswith("http://127.0.0.1:")
        [server] = psutil.Process(command.pid).children()
        command.kill()

        def ended():
            try:
                return server.status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        assert until(ended)


@pytest.mark.slow
def test_the_server_carries_on_in_a_prefect_without_the_method_that_it_watches(monkeypatch):
    import asyncio

    from prefect.server.utilities.messaging import memory

    from lpt_flows.servers import __main__ as server

    monkeypatch.delattr(memory, "Subscription")
    monkeypatch.setattr(server, "_BLIND_SECONDS", 0.05)
    consumers = server._Consumers()
    asyncio.run(consumers.settle())
    assert consumers._quiet == 0.05
