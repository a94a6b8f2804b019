"""A job carries on with a store of format 5: no false alarm about its rows, and no sound baseline dropped."""

import tarfile
from datetime import datetime

import pytest

from tests.flows.earlier_counts import JOBS, NIGHTS, command
from tests.store.freeze import FROZEN

pytestmark = pytest.mark.slow


@pytest.fixture
def run(lpt, tmp_path, monkeypatch):
    with tarfile.open(FROZEN / "row-counts-5.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    # The stored runs all began on one day. A row count is first watched on a weekday that the job has seen before.
    same_day = datetime.fromisoformat("2027-01-09")
    minutes = iter(range(1, 60))
    for module in ("lpt_tasks.store.record", "lpt_flows.pipeline.periods.screening"):
        monkeypatch.setattr(f"{module}.utc_now", lambda: same_day.replace(hour=23, minute=next(minutes)))
    return lambda job, *shares, exits=0: lpt("", *command(job, [*[1.0] * NIGHTS, *shares]), exits=exits).prose


@pytest.mark.parametrize("job", JOBS)
def test_an_ordinary_night_raises_no_alarm(run, job):
    assert "No incident" in run(job, 1.0)


@pytest.mark.parametrize("job", ["whole", "grouped", "sampled periods"])
def test_a_count_that_was_right_still_shows_lost_rows_at_once(run, job):
    assert "there were 400 rows, where 4,000 are usual" in run(job, 0.1, exits=3)


def test_the_size_of_a_sample_is_never_taken_for_the_usual_count(run):
    run("sampled", 1.0)
    assert "there were 400 rows, where 4,000 are usual" in run("sampled", 0.1, exits=3)
