import json
import shlex

import pytest

from lpt_flows.pipeline.plan import Plan
from lpt_tasks.citests.default.test import DefaultTest
from lpt_tasks.core.errors import InputError, LockedError
from lpt_tasks.engine.workspace import Workspace
from tests.flows.processes import free_port, holding, until
from tests.flows.tables import TRIPLES, query, results, sales, statuses, write_table

pytestmark = pytest.mark.xdist_group("prefect")

SCREEN = "screen shop.duckdb --table sales"
JOB = {"source": "shop.duckdb", "table": "sales", "x": "a", "y": "b", "given": "z", "wait": 0.1}


def flow_runs(api, name):
    return api("flow_runs", flow_runs={"name": {"any_": [name]}}, sort="START_TIME_ASC")


def artifacts(api, run):
    return api("artifacts", artifacts={"flow_run_id": {"any_": [run["id"]]}})


def failing(monkeypatch, owner, name, errors):
    """Make a method raise each of `errors` once, and count its calls."""
    calls, original = [], getattr(owner, name)

    def method(*arguments):
        calls.append(arguments)
        if errors:
            raise errors.pop()
        return original(*arguments)

    monkeypatch.setattr(owner, name, method)
    return calls


def test_the_flow_runs_batches_as_tasks_and_agrees_with_direct(lpt, shop, api):
    answer = lpt(f"{SCREEN} --triples questions --name in-flow")
    lpt(f"{SCREEN} --triples questions --name direct --direct --workers 1")
    assert results(shop, "in-flow") == results(shop, "direct") != []
    assert answer.err == ""
    [run] = flow_runs(api, "in-flow")
    assert run["state_type"] == "COMPLETED"
    done = {"flow_run_id": {"any_": [run["id"]]}, "state": {"type": {"any_": ["COMPLETED"]}}}
    until(lambda: len(api("task_runs", task_runs=done)) == len(TRIPLES) + 6)  # one is for the raw effect
    names = {task["name"] for task in api("task_runs", task_runs=done)}
    batches = {f"test a vs b given {', '.join(sorted(given)) or 'nothing'}" for *_, given in TRIPLES}
    assert batches <= names
    assert {name[:-4] for name in names - batches} == {"plan", "read-table", "correct", "store-results", "publish"}


def test_a_skeleton_flow_agrees_with_direct(lpt, shop, api):
    line = "skeleton shop.duckdb --table sales --format json"
    assert json.loads(lpt(line).out) == json.loads(lpt(f"{line} --direct").out) != []


def test_findings_that_were_stored_late_emit_an_event_from_the_next_run(lpt, shop, api, prefect_server):
    line = f"{SCREEN} --x a --y b --given z --name late --wait 0"
    with holding(shop, read_only=True):
        lpt(f"{line} --direct", exits=1)
    lpt(f"{line} --fail-on new", exits=3)
    wanted = {"filter": {"resource": {"id": ["lpt.job.late"]}}}
    [event] = until(lambda: prefect_server.post("/events/filter", json=wanted).json()["events"])
    assert [(row["x"], row["y"], row["change"]) for row in event["payload"]["findings"]] == [("a", "b", "appeared")]


def test_each_run_leaves_an_artifact_and_only_new_findings_emit_an_event(lpt, shop, api):
    name = "Q1/{sales} <b>&"
    for link in (1, 1, -1):
        write_table(shop, sales(link).rename({"a": "<img src=x>"}))
        lpt(f"{SCREEN} --x '<img src=x>' --y b --given z --name {shlex.quote(name)}")
    texts = [artifact["data"] for run in flow_runs(api, name) for artifact in artifacts(api, run)]
    assert all("for each 1 more of" in text for text in texts)
    assert [" higher (" in text for text in texts] == [True, True, False]
    assert all("&lt;img src=x&gt;" in text and "<" not in text for text in texts)

    run_ids = [run_id for (run_id,) in query(shop, "SELECT run_id FROM lpt.runs ORDER BY started_at")]

    def announced():
        events = api("events", filter={"event": {"name": ["lpt.findings.new"]}, "order": "ASC"})["events"]
        return {event["payload"]["run_id"]: event["payload"] for event in events if event["payload"]["job"] == name}

    until(lambda: run_ids[2] in announced())
    assert list(announced()) == [run_ids[0], run_ids[2]]
    assert announced()[run_ids[2]]["findings"][0]["change"] == "changed_sign"


def test_input_found_bad_on_reading_fails_the_flow_run_and_writes_nothing(lpt, api, tmp_path):
    (tmp_path / "days.csv").write_text("day,a\n" + "".join(f"0{1 + i % 9}/0{1 + i % 7}/2025,{i}\n" for i in range(60)))
    assert "--date-order" in lpt("screen days.csv --x day --y a --name never", exits=2).err
    assert [run["state_type"] for run in flow_runs(api, "never")] == ["FAILED"]
    assert [path.name for path in tmp_path.iterdir()] == ["days.csv"]


def test_a_batch_is_retried_after_a_transient_fault_but_not_after_a_bug(lpt, shop, api, monkeypatch):
    errors = [ConnectionResetError()]
    calls = failing(monkeypatch, DefaultTest, "pairs", errors)
    lpt(f"{SCREEN} --x a --y b --name flaky")
    assert len(calls) == 2
    assert query(shop, "SELECT status FROM lpt.results") == [("ok",)]
    calls = failing(monkeypatch, Workspace, "run", [ZeroDivisionError("oops")] * 3)
    assert "oops" in lpt(f"{SCREEN} --x a --y b --name flaky", exits=1).err
    assert len(calls) == 1
    assert statuses(shop) == ["completed", "failed"]
    assert [run["state_type"] for run in flow_runs(api, "flaky")] == ["COMPLETED", "FAILED"]


def test_a_deployed_run_retries_a_locked_source_but_not_bad_input(shop, api, monkeypatch):
    from lpt_flows import flow

    calls = failing(monkeypatch, Plan, "__init__", [LockedError("locked")] * 2)
    run_id = flow.run_job(settings=JOB)
    assert len(calls) == 3
    with pytest.raises(InputError, match="no column 'gone'"):
        flow.run_job(settings=JOB | {"given": "gone"})
    assert len(calls) == 4
    [completed, failed] = query(shop, "SELECT run_id, status, error FROM lpt.runs ORDER BY started_at")
    assert completed == (run_id, "completed", None)
    assert (failed[1], "'gone'" in failed[2]) == ("failed", True)


def test_fail_on_shows_in_the_flows_state_and_the_exit_code(lpt, shop, api):
    lpt(f"{SCREEN} --x a --y b --fail-on any --name alarm", exits=3)
    assert [run["state_name"] for run in flow_runs(api, "alarm")] == ["Findings"]
    assert statuses(shop) == ["completed"]


@pytest.mark.slow
def test_a_configured_server_that_is_down_gets_one_sentence(lpt, shop, monkeypatch):
    from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    url = f"http://127.0.0.1:{free_port()}/api"
    with temporary_settings({PREFECT_API_URL: url, PREFECT_CLIENT_MAX_RETRIES: 0}):  # as a profile would set it
        answer = lpt(f"{SCREEN} --x a --y b", exits=1)
    assert (url in answer.err, "--direct" in answer.err, answer.err.count("\n")) == (True, True, 1)
    assert statuses(shop) == ["failed"]


def test_a_deployed_run_waits_for_a_share_to_be_mounted(api, monkeypatch, tmp_path):
    from lpt_flows.flow import run_job

    tries, plan = [], Plan.__init__

    def mounted_at_the_third_try(*arguments):
        tries.append(arguments)
        if len(tries) == 3:
            (tmp_path / "share").mkdir()
            write_table("share/shop.duckdb", sales())
        plan(*arguments)

    monkeypatch.setattr(Plan, "__init__", mounted_at_the_third_try)
    run_job(settings=JOB | {"source": "share/shop.duckdb"})
    assert len(tries) == 3 and statuses("share/shop.duckdb") == ["completed"]
    assert [path.name for path in tmp_path.iterdir()] == ["share"]


def test_an_explanation_flow_agrees_with_direct(lpt, shop, api):
    line = "explain shop.duckdb --table sales --x a --y c --format json"
    explained = json.loads(lpt(line).out)
    assert explained == json.loads(lpt(f"{line} --direct").out)
    assert explained[0]["column"] == "z"


def test_the_batches_of_a_patterns_tables_are_tasks_and_are_retried(lpt, shop, api, monkeypatch):
    calls = failing(monkeypatch, DefaultTest, "pairs", [ConnectionResetError()])
    lpt("screen shop.duckdb --table 'sal*' --x a --y b --name flaky-pattern")
    assert len(calls) == 2 and query(shop, "SELECT status FROM lpt.results") == [("ok",)]
    [run] = flow_runs(api, "flaky-pattern")
    done = {"flow_run_id": {"any_": [run["id"]]}, "state": {"type": {"any_": ["COMPLETED"]}}}
    until(lambda: len(api("task_runs", task_runs=done)) == 7)
    tries = {task["name"]: task["run_count"] for task in api("task_runs", task_runs=done)}
    assert tries.pop("test a vs b given nothing") == 2
    assert {name[:-4] for name in tries} == {"list-tables", "plan", "read-table", "correct", "store-results", "publish"}
