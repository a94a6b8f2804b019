import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import httpx
import psutil
import pytest

from tests.flows.processes import LPT, PATIENCE, python, running, until
from tests.flows.tables import query, statuses

pytestmark = pytest.mark.xdist_group("prefect")

DEPLOYMENTS = Path(__file__).parents[4] / "deployments"
OFTEN = "* * * * * */4"  # a sixth field counts seconds
EAGER = {
    "PREFECT_RUNNER_POLL_FREQUENCY": "1",
    "PREFECT_WORKER_QUERY_SECONDS": "1",
    "PREFECT_WORKER_PREFETCH_SECONDS": "1",
}


@pytest.fixture
def examples(lpt, tmp_path):
    """A copy of deployments/, with the source that its jobs read."""
    shutil.copytree(DEPLOYMENTS, tmp_path, dirs_exist_ok=True)
    lpt("demo --direct --into jobs/lpt-demo.duckdb")
    return tmp_path / "jobs"


def hasten(file, cron):
    file.write_text(file.read_text().replace(cron, OFTEN))


def scheduled_run(api, name):
    """Wait for the first run of a deployment that finishes, and require that the scheduler started it."""
    ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
    run = until(lambda: api("flow_runs", deployments={"name": {"any_": [name]}}, flow_runs=ended))[0]
    assert (run["state_type"], run["auto_scheduled"]) == ("COMPLETED", True), run["state"]["message"]
    assert api("artifacts", artifacts={"flow_run_id": {"any_": [run["id"]]}})


def deployment(api, name):
    return api("deployments", deployments={"name": {"any_": [name]}})[0]


def test_serve_runs_a_job_on_its_schedule_which_is_paused_only_while_serve_is_stopped(api, examples):
    hasten((examples / "weekly-skeleton.toml").rename(examples / "served.toml"), "0 3 * * 1")
    serve = (*LPT, "serve", "jobs/served.toml")
    with running(*serve, env=os.environ | EAGER) as serving:
        scheduled_run(api, "served")
        serving.send_signal(signal.SIGTERM)
        assert serving.wait(PATIENCE) == 0
    served = deployment(api, "served")
    assert served["global_concurrency_limit"]["limit"] == 1
    assert served["paused"]
    assert query(examples / "lpt-demo.duckdb", "SELECT count(*) FROM lpt.latest_edges WHERE job = 'served'") == [(91,)]
    assert (examples / "dashboard.html").exists()
    job = examples / "served.toml"
    job.write_text(job.read_text().replace(OFTEN, "0 0 1 1 *"))
    with running(*serve):
        until(lambda: deployment(api, "served")["schedules"][0]["schedule"]["cron"] != OFTEN)
        assert not deployment(api, "served")["paused"]


def test_a_served_job_over_many_tables_fails_on_a_finding_without_a_traceback(api, shop, tmp_path):
    keys = f'source = "shop.duckdb"\ntable = "sal*"\nfail_on = "any"\ncron = "{OFTEN}"'
    (tmp_path / "alarming.toml").write_text(keys)
    of_job, failed = {"name": {"any_": ["alarming"]}}, {"state": {"type": {"any_": ["FAILED", "CRASHED"]}}}
    with (log := tmp_path / "log").open("w") as output:
        options = {"env": os.environ | EAGER | {"PREFECT_LOGGING_LEVEL": "INFO"}, "stdout": output, "stderr": output}
        with running(*LPT, "serve", "alarming.toml", **options) as serving:
            run = until(lambda: api("flow_runs", deployments=of_job, flow_runs=failed))[0]
            until(lambda: log.read_text().count("Beginning flow run") > 1)  # so the first run has logged everything
            said = log.read_text()
            serving.send_signal(signal.SIGTERM)
            assert serving.wait(PATIENCE) == 0
    assert run["state_name"] == "Findings" and "so fail_on marks this run as failed" in run["state"]["message"]
    assert "Traceback" not in said


def test_a_worker_runs_the_example_deployment_on_its_schedule(api, examples):
    hasten(Path("prefect.yaml"), "0 2 * * *")
    commands = re.findall(r"^#   (.*?)(?: +#.*)?$", Path("prefect.yaml").read_text(), re.MULTILINE)
    manual = (DEPLOYMENTS.parent / "docs/how-to/schedule.md").read_text()
    assert len(commands) == 3 and all(command in manual for command in commands)
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command in commands[:2]:
        done = subprocess.run(command, shell=True, env=os.environ | path, capture_output=True, text=True, input="")
        assert done.returncode == 0, done.stdout + done.stderr
    with running("-m", *commands[2].split(), env=os.environ | EAGER):
        weekly = deployment(api, "weekly-skeleton")
        assert Path(weekly["parameters"]["config"]).is_file()
        assert weekly["global_concurrency_limit"]["limit"] == 1
        scheduled_run(api, "nightly-screen")
    assert "nightly-screen" in (examples / "dashboard.html").read_text()
    assert (examples / "snapshots/latest_results.parquet").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("", "no schedule"),
        ('cron = "nightly"', "not a cron schedule"),
        ('cron = "0 2 * * *"\ntimezone = "Europe/Pariss"', "'Europe/Paris'"),
        ('cron = "0 2 * * *"\ngiven = "nois"', "'noise'"),
        ('cron = "0 2 * * *"\nname = "twin"', "Two job files"),
    ],
)
def test_a_job_that_could_not_run_is_not_served(lpt, shop, tmp_path, keys, said):
    for file in ("one.toml", "two.toml"):
        (tmp_path / file).write_text(f'source = "shop.duckdb"\ntable = "sales"\n{keys}')
    assert said in lpt("serve one.toml two.toml", exits=2).err


# Holds a run in its first batch for as long as the file "hold" exists.
HOLD = """
import os, sys, time
if os.environ.get("PREFECT__FLOW_RUN_ID") and os.path.exists(hold := os.environ["HOLD"]):
    from lpt_tasks.engine.workspace import Workspace
    def run(*_):
        open(hold + ".reached", "w").close()
        time.sleep(600)
    Workspace.run = run
"""


def family(process):
    return [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]


@pytest.fixture
def often(shop, tmp_path):
    job = f'source = "shop.duckdb"\ntable = "sales"\ntriples = "questions"\ncron = "{OFTEN}"'
    (tmp_path / "often.toml").write_text(job)
    return (*LPT, "serve", "often.toml")


def test_a_schedule_goes_on_after_serve_was_killed_in_a_run_on_the_users_server(api, often, shop, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(HOLD)
    (hold := tmp_path / "hold").touch()
    env = os.environ | EAGER | {"PYTHONPATH": str(tmp_path), "HOLD": str(hold)}
    with running(*often, env=env):
        until((tmp_path / "hold.reached").exists)
    hold.unlink()
    assert deployment(api, "often")["global_concurrency_limit"]["active_slots"] == 1

    def ended(state):
        return api(
            "flow_runs", deployments={"name": {"any_": ["often"]}}, flow_runs={"state": {"type": {"any_": [state]}}}
        )

    with running(*often, env=env, stderr=subprocess.PIPE) as serving:
        assert "was killed" in serving.stderr.readline()
        assert (len(ended("CRASHED")), len(ended("RUNNING"))) == (1, 0)
        until(lambda: ended("COMPLETED"))
    assert statuses(shop)[:2] == ["crashed", "completed"]


@pytest.mark.slow
def test_sigterm_to_serve_and_its_own_server_at_once_pauses_the_schedule_and_ends_both(often, tmp_path):
    env = os.environ | {"PREFECT_HOME": str(tmp_path / "home")}
    (tmp_path / "often.toml").write_text((tmp_path / "often.toml").read_text().replace(OFTEN, "0 0 1 1 *"))
    with running(*often, env=env, stderr=subprocess.PIPE) as serving:
        url = next(found[0] for line in serving.stderr if (found := re.search(r"http://127.0.0.1:\d+", line)))
        until(lambda: [d for d in httpx.post(f"{url}/api/deployments/filter").json() if d["status"] == "READY"])
        for member in (everyone := family(serving))[::-1]:
            member.terminate()
        assert serving.wait(PATIENCE) == 0
    assert not [member for member in everyone if member.is_running()]
    with closing(sqlite3.connect(tmp_path / "home/prefect.db")) as prefect:
        assert prefect.execute("SELECT paused FROM deployment").fetchall() == [(1,)]


@pytest.mark.slow
def test_serve_stops_although_the_users_server_no_longer_answers():
    script = """
import asyncio, os, signal
from lpt_flows.servers import schedules
schedules._STOP_SECONDS = 0.5
async def hang(self):
    self.started, self._loop = True, asyncio.get_running_loop()
    signal.signal(signal.SIGTERM, self.handle_sigterm)
    os.kill(os.getpid(), signal.SIGTERM)
    await asyncio.sleep(600)
schedules._Runner.start = hang
schedules.run_until_stopped([])
"""
    done = python("-c", script)
    assert (done.returncode, "may not be paused" in done.stderr) == (1, True)
