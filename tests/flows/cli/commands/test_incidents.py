"""Listing incidents, and answering them."""

import json
from pathlib import Path

import polars as pl
import pytest

from tests.flows.pipeline.test_periods import JOB, day
from tests.flows.tables import query, write_table

pytestmark = pytest.mark.slow

OPEN = JOB.replace("--fail-on changed", "--fail-on open")


def in_cents_on(days, last):
    rows = (day(k).with_columns((pl.col("a") + 10) * (100 if k in days else 1)) for k in range(last + 1))
    write_table("shop.duckdb", pl.concat(rows))


def states():
    return query("store.duckdb", "SELECT state, answer FROM lpt.incidents ORDER BY period")


@pytest.fixture
def incident(lpt):
    in_cents_on([], 9)
    lpt(OPEN)
    in_cents_on([10], 10)
    lpt(OPEN, exits=3)
    [(incident_id,)] = query("store.duckdb", "SELECT incident_id FROM lpt.incidents")
    return incident_id


def test_an_open_incident_fails_every_run_until_it_is_acknowledged_and_is_still_mentioned(lpt, incident):
    assert incident in lpt(JOB).out and "1 open incident" in lpt(OPEN, exits=3).err
    assert incident in lpt("incidents store.duckdb").out
    lpt(f"incidents store.duckdb --acknowledge {incident}")
    in_cents_on([10, 11], 11)
    assert "Acknowledged: On 11 March 2024, a was" in lpt(f"{OPEN} --publish out --keep 2").prose
    [published] = pl.read_parquet("out/incident_answers.parquet").to_dicts()
    assert (published["incident_id"], published["answer"]) == (incident, "acknowledged") and published["answered_at"]
    in_cents_on([10, 11], 12)
    assert "a was back to normal" in lpt(OPEN).prose and states() == [("over", "acknowledged")]


def test_an_accepted_change_is_the_new_normal_at_once_and_undoing_it_is_an_incident(lpt, incident):
    lpt(f"incidents store.duckdb --accept {incident}")
    in_cents_on(range(10, 14), 13)
    lpt(OPEN)
    assert states() == [("accepted", "accepted")]
    lpt("prune store.duckdb --keep 1")  # the answer outlasts the incident's run
    in_cents_on(range(10, 14), 14)
    lpt(OPEN, exits=3)


def test_a_dismissed_period_joins_the_baseline(lpt, incident):
    lpt(f"incidents store.duckdb --dismiss {incident}")
    in_cents_on([10, 12], 12)
    assert "No incident" in lpt(f"{OPEN} --report r.html").out and '"state":"dismissed"' in Path("r.html").read_text()
    assert states() == [("dismissed", "dismissed")]


def test_an_open_incident_outlasts_pruning(lpt, incident):
    in_cents_on([10, 11, 12], 12)
    for _ in range(2):
        lpt(f"{OPEN} --keep 2", exits=3)


def test_every_answer_is_kept_and_one_that_cannot_apply_changes_nothing(lpt, incident):
    assert "no incident 'i0'" in lpt(f"incidents store.duckdb --dismiss {incident},i0", exits=2).err
    assert "at a time" in lpt(f"incidents store.duckdb --dismiss {incident} --accept {incident}", exits=2).err
    for answer in ("acknowledge", "dismiss"):
        lpt(f"incidents store.duckdb --{answer} {incident}")
    assert "because it is dismissed" in lpt(f"incidents store.duckdb --accept {incident}", exits=2).err
    answers = query("store.duckdb", "SELECT answer FROM lpt.incident_answers ORDER BY answered_at")
    assert answers == [("acknowledged",), ("dismissed",)]
    [row] = json.loads(lpt("incidents store.duckdb --name job --format json").out)
    assert (row["incident_id"], row["state"]) == (incident, "dismissed")
