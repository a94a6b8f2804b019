"""A locked database or a full disk loses no results."""

import json
import threading
import zipfile

import pytest

from lpt_tasks.store.disk import kept
from lpt_tasks.store.runs import Store, StoreError
from tests.store.made_up import complete, fail, findings, new_run, profile, query, result
from tests.store.processes import dashboard, started

COUNTS = """
    SELECT runs.status, count(results.x) FROM lpt.runs LEFT JOIN lpt.results USING (run_id)
    GROUP BY runs.status, started_at ORDER BY started_at
"""


@pytest.fixture
def used(store):
    complete(store, findings(result()))
    return store


def test_a_write_waits_for_a_lock_to_go(used):
    run = new_run()
    with dashboard(used) as holder:
        threading.Timer(0.5, holder.stdin.close).start()
        used.finish(run, findings(result()))
    assert query(used, COUNTS) == [("completed", 1)] * 2


def test_results_outlast_a_lock_and_are_stored_exactly_once(used):
    impatient, run = Store(used.path, wait=0.1), new_run()
    with dashboard(used):
        impatient.check()
        impatient.begin(run)
        with pytest.raises(StoreError, match=r"still locked.*kept in .*next run will store them") as refusal:
            impatient.finish(run, findings(result(effect=-0.4), result("c")))
        impatient.fail(run, str(refusal.value))
    assert refusal.value.kept
    copies = {path: path.read_bytes() for path in kept.waiting(used.sidecar.kept)}
    complete(used, findings(), job="other")
    for path, content in copies.items():  # as if a backup were restored
        path.write_bytes(content)
    complete(used, findings(), job="other")
    assert query(used, COUNTS) == [("completed", 1), ("completed", 2), ("completed", 0), ("completed", 0)]
    assert sorted(used.changes("nightly")["change"]) == ["appeared", "changed_sign"]
    assert kept.waiting(used.sidecar.kept) == []


def test_runs_that_failed_or_died_under_a_lock_are_recorded_later(used):
    impatient = Store(used.path, wait=0)
    with dashboard(used):
        fail(impatient, "No such table.")
        impatient.begin(new_run())
    complete(used, findings(result()))
    assert query(used, COUNTS) == [("completed", 1), ("failed", 0), ("crashed", 0), ("completed", 1)]


def test_a_kept_file_that_cannot_be_read_is_reported_and_stops_no_run(used, caplog):
    damaged, newer = used.sidecar.kept / "damaged.zip", used.sidecar.kept / "newer.zip"
    damaged.write_bytes(b"PK")
    with zipfile.ZipFile(newer, "w") as archive:
        archive.writestr("run.json", json.dumps({"format": kept.FORMAT + 1}))
    complete(used, findings(result()))
    assert query(used, COUNTS) == [("completed", 1)] * 2
    assert kept.waiting(used.sidecar.kept) == [damaged, newer]
    assert "damaged.zip was not stored, and stays where it is: it cannot be read" in caplog.text
    assert "newer.zip was not stored, and stays where it is: a newer version" in caplog.text


def test_results_that_the_database_refuses_leave_no_rows_and_stop_no_later_run(used):
    with pytest.raises(StoreError, match="did not accept"):
        complete(used, findings(result(), profiles=profile(x=None)))
    complete(used, findings(result()))
    assert query(used, COUNTS) == [("completed", 1), ("crashed", 0), ("completed", 1)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bytes_allowed", "is_kept", "outcome"), [(50_000, False, ("failed", 0)), (1_000_000, True, ("completed", 19_900))]
)
def test_a_full_disk_gives_a_clear_error_and_damages_nothing(used, bytes_allowed, is_kept, outcome):
    with started("fill_disk", used, bytes_allowed) as process:
        _, message = process.stdout.read().splitlines()
        assert process.wait() == 0
    assert message.startswith(str(is_kept))
    assert "the disk is full" in message
    assert ("results are kept" in message) == is_kept
    complete(used, findings(result()))
    assert query(used, COUNTS) == [("completed", 1), outcome, ("completed", 1)]
    assert list(used.sidecar.kept.iterdir()) == []
