"""Tables that load late, night after night."""

from datetime import datetime, timedelta
from pathlib import Path

import polars as pl
import pytest

from tests.flows.pipeline.test_periods import JOB, ROWS, START, day, incidents, stored, texts
from tests.flows.tables import query, write_table

pytestmark = pytest.mark.slow


@pytest.fixture
def night(lpt, monkeypatch):
    """Run the job at 02:00 on day `k`, when the table has the rows before the time `loaded`, counted in days."""

    def run(k, loaded, flags="", exits=0, spelling="at"):
        rows = pl.concat(map(day, range(k + 1))).filter(pl.col("at") < START + timedelta(loaded))
        write_table("shop.duckdb", rows.with_columns(spelling))
        monkeypatch.setattr("lpt_flows.pipeline.periods.screening.utc_now", lambda: START + timedelta(k, hours=2))
        return lpt(f"{JOB} {flags}", exits=exits).prose

    return run


def test_with_a_delay_only_whole_days_are_screened(night):
    for k in range(10, 13):
        night(k, k - 0.6, "--delay 1d")
        assert stored() == [(each, ROWS) for each in range(k - 1)]


@pytest.mark.parametrize("spelling", [pl.col("at"), pl.col("at").dt.date()])
def test_without_a_delay_the_job_learns_to_wait_and_says_so_once(night, receiver, spelling):
    printed = [night(k, k - 0.6, "--notify HOOK", spelling=spelling) for k in range(10, 15)]
    assert ["now waits" in each for each in printed] == [False, True, False, False, False]
    assert stored() == [(each, ROWS) for each in range(13)] and receiver.messages == []


def test_a_day_that_the_job_waited_for_in_vain_is_an_incident(night):
    for k in range(10, 13):
        night(k, k - 0.6)
    assert "there were 120 rows, where 300 are usual" in night(13, 11.4, exits=3)


def test_a_half_loaded_day_of_a_punctual_table_is_an_incident_and_one_does_not_teach_the_job_to_wait(night):
    for k in (10, 11):
        night(k, k)
    night(12, 11.4, exits=3)
    assert "as usual after all" in night(13, 13)
    night(14, 13.4, exits=3)


def test_a_table_that_is_always_a_day_behind_is_stale_only_when_it_stops(night, receiver):
    for k in range(10, 14):
        night(k, k - 1, "--notify HOOK")
    assert receiver.messages == []
    night(14, 12, "--notify HOOK")
    assert texts(receiver)[0].startswith("job: the table is stale | The table has no rows after 12 March 2024.")


def test_a_weekly_load_is_stale_only_when_one_is_missed(night):
    nights = [(7, 7), (13, 7), (14, 14), (20, 14), (21, 21), (27, 21), (28, 21)]
    assert [k for k, loaded in nights if "is stale" in night(k, loaded)] == [13, 28]  # the first week is not yet known


def test_one_long_stall_does_not_hide_the_next(night):
    nights = [(8, 8), (9, 9), (13, 9), (14, 14), (15, 14)]
    assert [k for k, loaded in nights if "is stale" in night(k, loaded)] == [13, 15]


def test_periods_that_the_table_covers_in_part_are_compared_with_none(lpt):
    write_table("shop.duckdb", pl.concat(map(day, range(12)))[ROWS - 40 : 40 - ROWS])
    assert "only in part: 1 March 2024, 12 March 2024." in lpt(JOB).prose
    assert incidents() == [] and len(stored()) == 12
    assert query("store.duckdb", "SELECT count(*) FROM lpt.runs WHERE unjudged = 'partial'") == [(2,)]


def test_delay_and_mute_follow_the_jobs_own_clock_for_hours_of_a_pattern_of_tables(lpt, monkeypatch):
    hours = pl.concat(day(k, rows=60).with_columns(at=START + timedelta(hours=k)) for k in range(12))
    write_table("shop.duckdb", hours)
    monkeypatch.setattr("lpt_flows.pipeline.periods.screening.utc_now", lambda: START + timedelta(hours=12))
    # 1 March begins at 05:00 UTC in New York.
    flags = "--timezone America/New_York --delay 3h --mute 2024-02-29"
    lpt(f"{JOB.replace('--every day', '--every hour').replace('sales', 'sal*')} {flags}")
    found = query("store.duckdb", "SELECT hour(period), unjudged FROM lpt.runs WHERE period IS NOT NULL ORDER BY 1")
    assert found == [*((k, "muted") for k in range(5)), (5, "no baseline"), (6, None), (7, None), (8, None)]


def test_the_report_says_that_the_table_is_stale_only_while_it_is(night):
    for k, loaded in ((10, 10), (11, 10), (12, 12)):
        night(k, loaded, "--report report.html")
        assert ("no rows after 10 March" in Path("report.html").read_text("utf-8")) == (k == 11)


def test_an_hour_that_the_clock_repeats_is_a_period_of_its_own(lpt):
    start = datetime(2023, 11, 5, 3)  # in UTC, three hours before New York's clocks go back
    write_table("shop.duckdb", pl.concat(day(k).with_columns(at=start + timedelta(hours=k)) for k in range(6)))
    lpt(f"{JOB.replace('--every day', '--every hour')} --timezone America/New_York")
    found = query("store.duckdb", "SELECT hour(period), row_count FROM lpt.runs ORDER BY period")
    assert found == [(hour, ROWS) for hour in range(3, 9)]
