import os
import shutil
import signal
from pathlib import Path

import pytest

from tests.flows.processes import LPT, PATIENCE, python, running, until
from tests.flows.tables import query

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


def test_a_worker_runs_the_example_deployment_on_its_schedule(api, examples):
    hasten(Path("prefect.yaml"), "0 2 * * *")
    worker = ("-m", "prefect", "worker", "start", "--pool", "lpt", "--type", "process", "--install-policy", "never")
    with running(*worker, env=os.environ | EAGER):
        until(lambda: api("work_pools", work_pools={"name": {"any_": ["lpt"]}}))
        deployed = python(
            "-m", "prefect", "--no-prompt", "deploy", "--all", env=os.environ | {"LPT_JOBS": str(examples)}
        )
        assert deployed.returncode == 0, deployed.stdout + deployed.stderr
        weekly = deployment(api, "weekly-skeleton")
        assert Path(weekly["parameters"]["config"]).is_file()
        assert weekly["global_concurrency_limit"]["limit"] == 1
        scheduled_run(api, "nightly-screen")
    assert "nightly-screen" in (examples / "dashboard.html").read_text()
    assert (examples / "snapshots/latest_results.parquet").exists()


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
