import json
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from lpt_tasks.core.errors import InputError
from lpt_tasks.core.findings import Findings
from lpt_tasks.store.runs import Store
from tests.store.made_up import (
    complete,
    edge,
    fail,
    findings,
    many_findings,
    new_run,
    profile,
    query,
    result,
    untested,
)

HOSTILE = '\'); DROP TABLE lpt.runs; -- "{lpt}" $id <b>=1+1 ü ../名'


def test_findings_come_back_exactly_as_they_were_stored(store):
    found = findings(
        result(HOSTILE, given=[HOSTILE, "z"], segment=HOSTILE, p=1e-300, warnings=[HOSTILE]),
        untested("c", given=[]),
        edges=[edge(), edge("c", present=False), edge("d", present=False, separating_set=["a"])],
        profiles=profile(label=HOSTILE),
    )
    complete(store, found, job=HOSTILE)
    with store.reading() as session:
        for table in ("results", "edges", "profiles"):
            stored = session.frame(f"SELECT * EXCLUDE (run_id) FROM {{lpt}}.{table}")
            assert_frame_equal(stored, getattr(found, table), check_column_order=False, check_exact=True)
    assert query(store, "SELECT job, tests, findings FROM lpt.runs") == [(HOSTILE, 2, 1)]


def test_a_run_is_recorded_with_its_settings_and_times_in_utc(store):
    run = new_run()
    store.begin(run)
    assert query(store, "SELECT status, finished_at, tests FROM lpt.runs") == [("running", None, None)]
    run.rows, run.sample = 500, 500
    store.finish(run, findings(result(), result("c", p=0.5), notes=("Skipped id.",)))
    [(settings, started, finished, *rest)] = query(
        store,
        "SELECT settings, started_at, finished_at, status, row_count, sample, seed, notes, findings FROM lpt.runs",
    )
    assert json.loads(settings) == run.settings
    assert started < finished
    assert abs(started.replace(tzinfo=UTC) - datetime.now(UTC)) < timedelta(minutes=20)
    assert rest == ["completed", 500, 500, 7, ["Skipped id."], 1]


def test_a_failed_run_has_no_count_of_findings_and_leaves_the_latest_results(store):
    good = complete(store, findings(result()))
    fail(store, "No file b\udcff.csv")
    assert query(store, "SELECT error, findings FROM lpt.runs WHERE status = 'failed'") == [("No file b?.csv", None)]
    assert query(store, "SELECT run_id FROM lpt.latest_results") == [(good.run_id,)]


def test_a_run_without_tests_replaces_the_latest_results(store):
    complete(store, findings(result()))
    complete(store, findings())
    assert query(store, "FROM lpt.latest_results") == []
    assert query(store, "SELECT findings FROM lpt.latest_runs") == [(0,)]


def test_repeated_or_late_calls_do_not_change_a_completed_run(store):
    run = complete(store, findings(result()))
    store.finish(run, findings(result()))
    store.fail(run, "The report could not be written.")
    store.begin(run)
    assert query(store, "SELECT status, error FROM lpt.runs") == [("completed", None)]
    assert query(store, "SELECT count(*) FROM lpt.results") == [(1,)]


def test_a_screen_and_a_skeleton_of_one_name_each_have_a_latest_run(store):
    complete(store, findings(result()))
    complete(store, findings(result("c"), edges=[edge("c")]))
    assert query(store, "SELECT kind, x FROM lpt.latest_results ORDER BY x") == [("screen", "a"), ("skeleton", "c")]
    assert query(store, "SELECT x FROM lpt.latest_edges") == [("c",)]


@pytest.mark.slow
def test_half_a_million_results_are_stored_and_compared(store):
    complete(store, many_findings(1000))
    complete(store, many_findings(1000, shift=1))
    assert query(store, "SELECT count(*) FROM lpt.latest_results") == [(499_500,)]
    assert dict(store.changes("nightly")["change"].value_counts().rows()) == {"appeared": 4995, "vanished": 4995}


def test_sliced_and_chunked_frames_are_stored_whole(store):
    rows = findings(*(result(f"x{index}", given=[f"z{index}"]) for index in range(6))).results
    complete(store, Findings(pl.concat([rows[4:], rows[1:2]], rechunk=False)))
    assert query(store, "SELECT x, given FROM lpt.results") == [("x4", ["z4"]), ("x5", ["z5"]), ("x1", ["z1"])]


def test_check_writes_nothing(store):
    store.check()
    assert list(store.path.parent.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "prepare", "message"),
    [
        ("missing/results.duckdb", lambda path: None, "no folder"),
        ("table.csv", lambda path: path.write_text("a,b\n1,2\n"), "not a DuckDB database"),
        ("folder", lambda path: path.mkdir(), "is a folder"),
        ("locked.duckdb", lambda path: (complete(Store(path), findings()), path.chmod(0o444)), "read-only.*--into"),
    ],
)
def test_check_refuses_a_place_that_cannot_take_results(tmp_path, name, prepare, message):
    prepare(tmp_path / name)
    with pytest.raises(InputError, match=message):
        Store(tmp_path / name).check()


@pytest.mark.slow
def test_pruning_keeps_the_last_completed_runs_and_all_that_came_after(store):
    found = findings(result(), edges=[edge()], profiles=profile())
    other = complete(store, found, job="other")
    old = [complete(store, found), fail(store, "old"), complete(store, findings(result()))]
    new = [complete(store, found), complete(store, findings(result())), fail(store, "new")]
    assert store.prune("nightly", keep=3) == 0
    assert store.prune("nightly", keep=2) == 1  # the failure, which two completed screens follow
    assert store.prune("nightly", keep=1) == len(old) - 1
    assert {row[0] for row in query(store, "SELECT run_id FROM lpt.runs")} == {run.run_id for run in (other, *new)}
    for table in ("results", "edges", "profiles"):
        assert query(store, f"FROM lpt.{table} ANTI JOIN lpt.runs USING (run_id)") == []
    assert query(store, "SELECT count(*) FROM lpt.results") == [(3,)]


def test_pruning_every_job_spares_a_run_that_is_under_way(store):
    store.begin(new_run("slow"))
    with store.job_lock("slow"):
        for job in ("a", "a", "b", "b"):
            complete(store, findings(result()), job)
        assert store.prune(None, keep=1) == 2
    assert query(store, "SELECT job, status FROM lpt.runs ORDER BY job")[2] == ("slow", "running")


def test_pruning_refuses_bad_input_and_creates_nothing(store):
    with pytest.raises(InputError, match="no file"):
        store.prune(None, keep=1)
    assert list(store.path.parent.iterdir()) == []
    complete(store, findings(result()))
    with pytest.raises(InputError, match="nearest is 'nightly'"):
        store.prune("nigthly", keep=1)
    with pytest.raises(InputError, match="at least 1"):
        store.prune(None, keep=0)
