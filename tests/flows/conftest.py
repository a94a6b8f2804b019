import os
import shlex
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import polars as pl
import pytest

from lpt_flows.cli import main
from tests.flows.processes import free_port, running, until
from tests.flows.tables import SECRET, TRIPLES, sales, write_table


@pytest.fixture(scope="session", autouse=True)
def private_prefect(tmp_path_factory):
    """Nothing of the developer's own Prefect set-up reaches a test. Prefect reads these once, when it is imported."""
    assert "prefect" not in sys.modules, "import Prefect inside tests, not at the top of a module"
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("PREFECT_")]:
            patch.delenv(name)
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect-home")))
        for name, value in {
            "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
            "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
            "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
        }.items():
            patch.setenv(name, value)
        if os.environ.get("PYTHONDONTWRITEBYTECODE"):  # or every process compiles Prefect again
            patch.delenv("PYTHONDONTWRITEBYTECODE")
            patch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.mktemp("bytecode")))
        yield


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    """Several batches, although the table is tiny."""
    monkeypatch.setattr("lpt_tasks.engine.batches._BATCH", 0)


@pytest.fixture
def lpt(capsys):
    """Run a command line in this process, and require the exit code `exits`. `prose` is its output unwrapped."""

    def run(line, *more, exits=0):
        capsys.readouterr()
        code = main([*shlex.split(line), *map(str, more)])
        out, err = capsys.readouterr()
        assert code == exits, err
        return SimpleNamespace(out=out, err=err, prose=" ".join(out.split()))

    return run


@pytest.fixture
def shop(tmp_path):
    """shop.duckdb, with the tables `sales` and `questions`."""
    questions = pl.DataFrame(TRIPLES, schema=["x", "y", "given"], orient="row")
    return write_table(write_table(tmp_path / "shop.duckdb", sales()), questions, "questions")


@pytest.fixture(scope="session")
def prefect_server(private_prefect):
    port = free_port()
    eager = {
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "2",
        "PREFECT_SERVER_SERVICES_SCHEDULER_MAX_RUNS": "20",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    }
    start = ("-m", "prefect", "server", "start", "--no-ui", "--host", "127.0.0.1", "--port", port)
    with (
        running(*start, env=os.environ | eager) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}/api") as api,
    ):

        def answers():
            assert process.poll() is None
            try:
                return api.get("/health").is_success
            except httpx.TransportError:
                return False

        until(answers)
        yield api


@pytest.fixture
def api(prefect_server, monkeypatch):
    """The shared server as the configured one. `api("flow_runs", ...)` filters its objects."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    def ask(what, **body):
        return prefect_server.post(f"/{what}/filter", json=body, timeout=60).raise_for_status().json()

    url = str(prefect_server.base_url).rstrip("/")
    monkeypatch.setenv("PREFECT_API_URL", url)
    with temporary_settings({PREFECT_API_URL: url}):
        yield ask


@pytest.fixture
def receiver(monkeypatch):
    """A webhook on loopback, whose address is in HOOK."""
    state = SimpleNamespace(messages=[], path=None, status=200, delay=0)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            time.sleep(state.delay)
            state.path = self.path
            state.messages += [body] * (state.status == 200)
            self.send_response(state.status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def do_GET(self):  # where a client that follows a redirect ends up
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        state.url = f"http://127.0.0.1:{server.server_port}/{SECRET}"
        monkeypatch.setenv("HOOK", state.url)
        yield state
        server.shutdown()
