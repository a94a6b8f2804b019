"""Real processes that race each other, and die."""

import random
import signal
import threading
import time

import pytest

from tests.store.made_up import complete, execute, findings, query, result
from tests.store.processes import started

PARTIAL = """
    SELECT run_id FROM lpt.runs
    FULL JOIN (SELECT run_id, count(*) AS stored FROM lpt.results GROUP BY run_id) USING (run_id)
    FULL JOIN (SELECT run_id, count(*) AS plotted FROM lpt.profiles GROUP BY run_id) USING (run_id)
    WHERE job IS DISTINCT FROM 'later'
        AND (stored, plotted) IS DISTINCT FROM CASE WHEN status = 'completed' THEN (19900, 8) ELSE (NULL, NULL) END
"""


def statuses(store):
    return dict(query(store, "SELECT run_id, status FROM lpt.runs"))


@pytest.mark.slow
def test_kills_at_random_moments_leave_everything_whole(store):
    execute(store.path, "CREATE TABLE sales AS FROM range(100000)")
    complete(store, findings(result()), job="later")
    moments, acknowledged = random.Random(0), []
    for _ in range(3):
        with started("repeat", store) as process:
            assert process.stdout.readline() == "ready\n"
            acknowledged.append(process.stdout.readline().strip())
            time.sleep(moments.uniform(0, 0.5))
        assert query(store, PARTIAL) == []
    complete(store, findings(result()), job="later")
    assert query(store, PARTIAL) == []
    assert set(statuses(store).values()) <= {"completed", "crashed"}
    assert {statuses(store)[run_id] for run_id in acknowledged} == {"completed"}
    assert query(store, "SELECT count(*), sum(range) FROM sales") == [(100_000, 4_999_950_000)]


@pytest.mark.slow
@pytest.mark.parametrize(("moment", "status"), [("in_transaction", "running"), ("after_commit", "completed")])
def test_results_in_hand_at_a_kill_are_stored_exactly_once(store, moment, status):
    with started("die", store, moment) as process:
        run_id = process.stdout.readline().strip()
        assert process.wait() == -signal.SIGKILL
    assert (statuses(store), query(store, PARTIAL)) == ({run_id: status}, [])
    complete(store, findings(result()), job="later")
    assert (statuses(store)[run_id], query(store, PARTIAL)) == ("completed", [])


@pytest.mark.slow
@pytest.mark.parametrize("next_job", ["nightly", "later"])
def test_a_dead_run_is_marked_and_a_live_one_is_not(store, next_job):
    with started("work", store, "nightly") as process:
        run_id = process.stdout.readline().strip()
        complete(store, findings(result()), job="later")
        assert statuses(store)[run_id] == "running"
    complete(store, findings(result()), job=next_job)
    [(status, error, found)] = query(store, f"SELECT status, error, findings FROM lpt.runs WHERE run_id = '{run_id}'")
    assert (status, found) == ("crashed", None)
    assert "killed" in error


def test_a_run_waits_for_the_one_before_it(store):
    waited = threading.Event()
    with started("work", store, "nightly") as process:
        run_id = process.stdout.readline().strip()
        with store.job_lock("nightly", on_wait=lambda: (waited.set(), process.stdin.close())):
            assert waited.is_set()
            assert statuses(store) == {run_id: "completed"}


@pytest.mark.slow
def test_two_jobs_that_start_together_on_a_new_file_both_succeed(store):
    with started("work", store, "one") as one, started("work", store, "two") as two:
        one.stdin.close()
        two.stdin.close()
        assert (one.wait(), two.wait()) == (0, 0)
    assert list(statuses(store).values()) == ["completed"] * 2
    assert query(store, PARTIAL) == []
