"""Publishing from a store that lacks some of the published runs, to a folder and to PostgreSQL."""

import shutil
from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace

import polars as pl
import pytest

from lpt_tasks.store import postgres as publishing
from lpt_tasks.store.publish import publish
from lpt_tasks.store.runs import Store
from tests.store.made_up import complete, execute, findings, new_run, result

pytestmark = pytest.mark.slow


@pytest.fixture(params=["folder", "PostgreSQL"])
def outlet(request, tmp_path):
    if request.param == "folder":
        folder = tmp_path / "job=[a]"  # neither a glob nor a partition
        return SimpleNamespace(
            publish=lambda store: publish(store, folder),
            read=lambda view, *names: sorted(pl.read_parquet((folder / f"{view}.parquet").read_bytes())[names].rows()),
        )
    server = request.getfixturevalue("postgres")
    name = server.new_database()
    return SimpleNamespace(
        publish=lambda store: publishing.publish(store, server.url(name)),
        read=lambda view, *names: sorted(server.sql(name, f"SELECT {', '.join(names)} FROM lpt.{view}")),
    )


def night(store, outlet, effect):
    run = complete(store, findings(result(effect=effect)))
    outlet.publish(store)
    return run.run_id


def log_incident(store, run_id, state):
    """As after an upgrade, only the row that opens an incident has its id."""
    incident_id = f"'i{run_id}'" if state == "new" else "NULL"
    values = f"'{run_id}', 1, 'a', 'vanished', NULL, '{state}', true, false, 'A sentence.', {incident_id}"
    columns = "run_id, rank, suspect, kind, segment, state, is_news, replayed, sentence, incident_id"
    execute(store.path, f"INSERT INTO lpt.incident_log ({columns}) VALUES ({values})")


def test_a_restored_store_keeps_the_later_nights_and_carries_on(store, outlet, tmp_path):
    first = night(store, outlet, 0.1)
    shutil.copy(store.path, tmp_path / "backup")
    log_incident(store, second := night(store, outlet, 0.2), "new")
    third = night(store, outlet, -0.3)
    shutil.copy(tmp_path / "backup", store.path)

    outlet.publish(store)
    assert outlet.read("latest_results", "run_id") == [(third,)]
    assert outlet.read("changes", "run_id", "previous_run_id") == [(third, second)]
    assert outlet.read("incidents", "run_id", "state") == [(second, "open")]

    fourth = night(store, outlet, -0.4)
    assert outlet.read("history", "effect", "run_id") == [(-0.4, fourth), (-0.3, third), (0.1, first), (0.2, second)]
    assert outlet.read("latest_results", "run_id") == [(fourth,)]
    assert outlet.read("changes", "run_id", "previous_run_id") == [(fourth, first)]
    began = dict(outlet.read("runs", "run_id", "started_at"))
    assert outlet.read("incidents", "run_id", "state", "ended_at") == [(second, "superseded", began[fourth])]

    store.prune("nightly", 1)
    outlet.publish(store)
    assert outlet.read("runs", "run_id") == outlet.read("history", "run_id") == sorted([(second,), (third,), (fourth,)])


def test_another_stores_job_stays(store, outlet, tmp_path):
    night(store, outlet, 0.1)
    complete(other := Store(tmp_path / "other.duckdb"), findings(result()), job="other")
    outlet.publish(other)
    assert outlet.read("latest_results", "job") == outlet.read("runs", "job") == [("nightly",), ("other",)]


def period(store, day, effect):
    run = replace(new_run(), period=datetime(2024, 3, day))
    store.finish(run, findings(result(effect=effect)))
    return run.run_id


def test_a_period_is_published_once_whether_it_is_done_again_or_rebuilt(store, outlet, tmp_path):
    period(store, 1, 0.1)
    outlet.publish(store)
    log_incident(store, first := period(store, 1, 0.2), "new")
    outlet.publish(store)
    log_incident(empty := Store(tmp_path / "empty.duckdb"), period(empty, 1, 0.3), "new")
    log_incident(empty, second := period(empty, 2, -0.4), "over")
    outlet.publish(empty)
    assert outlet.read("history", "effect", "run_id") == [(-0.4, second), (0.2, first)]
    assert outlet.read("changes", "run_id", "previous_run_id") == [(second, first)]
    assert outlet.read("incidents", "run_id", "state", "ended_at") == [(first, "over", datetime(2024, 3, 2))]
