"""History that changes: repairs, rebuilds, muted days, and days that are screened again on request."""

import json

import duckdb
import polars as pl
import pytest

from tests.flows.pipeline.test_periods import JOB, ROWS, day, incidents, stored, table, texts
from tests.flows.tables import query, write_table

pytestmark = pytest.mark.slow

LINE = f"{JOB} --notify HOOK"


def titles(receiver):
    return [text.partition(" |")[0].removeprefix("job: ") for text in texts(receiver)]


@pytest.fixture(autouse=True)
def ten_days(lpt, receiver):
    table(10)
    lpt(LINE)


def test_a_day_that_is_repaired_in_place_closes_its_incident_which_returns_if_the_day_breaks_again(lpt, receiver):
    for broken, state in (([10], "open"), ([], "over"), ([10], "open")):
        table(11, broken)
        lpt(LINE, exits=3 * bool(broken))
        assert incidents() == [(10, 1, "c", "vanished", state)]
    assert titles(receiver) == ["1 incident", "1 incident ended", "1 incident"]


@pytest.mark.parametrize(
    ("still_broken", "told"), [([], ["1 incident ended"]), ([11, 12], ["1 incident, 1 incident ended"])]
)
def test_a_repair_of_an_earlier_day_is_told_and_hides_no_day_that_is_still_broken(lpt, receiver, still_broken, told):
    table(13, [10, 11, 12])
    lpt(LINE, exits=3)
    table(13, still_broken)
    lpt(LINE, exits=3 * bool(still_broken))
    assert titles(receiver)[1:] == told
    assert [(k, state) for k, *_, state in incidents()] == [(10, "over"), *([(11, "open")] if still_broken else [])]


def test_a_repair_after_the_incident_was_over_is_no_news(lpt, receiver):
    table(12, [10])
    lpt(LINE, exits=3)
    table(12)
    lpt(LINE)
    assert len(receiver.messages) == 1 and incidents() == [(10, 1, "c", "vanished", "over")]


def test_a_full_refresh_that_breaks_every_day_is_one_incident_until_the_next_mends_them(lpt, receiver):
    table(10, range(10))
    lpt(LINE, exits=3)
    table(11)
    lpt(LINE)
    assert titles(receiver) == ["1 incident", "1 incident ended"] and [each[-1] for each in incidents()] == ["over"]


@pytest.mark.parametrize("left_broken", [(), range(10, 18)])
def test_the_repair_of_a_fault_that_had_settled_is_a_recovery(lpt, receiver, left_broken):
    table(18, range(10, 18))
    lpt(LINE, exits=3)
    assert [each[-1] for each in incidents()] == ["settled"]
    table(21, left_broken)
    lpt(LINE)
    assert titles(receiver)[1:] == ["1 incident ended"] and incidents() == [(10, 1, "c", "vanished", "over")]
    table(22, [*left_broken, 21])
    assert "c lost its relation" in lpt(LINE, exits=3).prose


def in_cents(rows):
    return rows.with_columns(pl.col("c").abs() * 100)


def test_a_botched_repair_is_another_incident_which_no_earlier_answer_covers(lpt):
    rows = table(11, [10])
    lpt(LINE, exits=3)
    [(first,)] = query("store.duckdb", "SELECT incident_id FROM lpt.incidents")
    lpt(f"incidents store.duckdb --acknowledge {first}")
    write_table("shop.duckdb", pl.concat([rows[:-ROWS], in_cents(day(10))]))
    lpt(LINE, exits=3)
    answers = query("store.duckdb", "SELECT state, answer FROM lpt.incidents ORDER BY rank")
    assert answers == [("superseded", "acknowledged"), ("open", None)]


def test_a_refresh_that_also_adds_a_column_is_noticed(lpt):
    write_table("shop.duckdb", table(10, range(10)).with_columns(e=pl.col("a") > 0))
    assert "ordinary when it was first screened" in lpt(LINE, exits=3).prose


def test_a_refresh_that_is_accepted_raises_no_second_alarm(lpt):
    write_table("shop.duckdb", in_cents(table(10)))
    lpt(LINE, exits=3)
    [(incident,)] = query("store.duckdb", "SELECT incident_id FROM lpt.incidents")
    lpt(f"incidents store.duckdb --accept {incident}")
    write_table("shop.duckdb", in_cents(table(12)))
    lpt(LINE)


def test_a_repair_ends_an_incident_whose_first_day_the_job_no_longer_remembers(lpt, receiver, monkeypatch):
    monkeypatch.setattr("lpt_tasks.store.monitoring.history.MOST_PERIODS", 10)
    table(12, range(12))
    lpt(LINE, exits=3)
    for flags in ("", "--redo 2024-03-01..2024-03-12"):
        table(12)
        lpt(f"{LINE} {flags}")
        assert titles(receiver) == ["1 incident", "1 incident ended"] and incidents()[0][-1] == "over"


def test_muting_the_day_on_which_an_incident_ended_does_not_reopen_it(lpt):
    table(13, [10])
    lpt(LINE, exits=3)
    lpt(f"{LINE} --mute 2024-03-12")
    assert incidents() == [(10, 1, "c", "vanished", "over")]


def test_old_days_of_which_the_table_keeps_a_tenth_keep_their_results_and_a_wipe_is_told(lpt):
    rows = table(11)
    write_table("shop.duckdb", pl.concat([rows[: 3 * ROWS].gather_every(10), rows[3 * ROWS :]]))
    lpt(LINE)
    write_table("shop.duckdb", day(11))
    assert "lost the rows of all 11 days" in lpt(LINE).prose and stored() == [(k, ROWS) for k in range(12)]


def test_a_trickle_of_rows_after_an_empty_day_is_screened(lpt):
    write_table("shop.duckdb", pl.concat([table(10), day(11, rows=12)]))
    lpt(LINE, exits=3)
    assert stored()[10:] == [(10, 0), (11, 12)]


def test_a_rebuild_with_the_same_values_screens_nothing_again(lpt):
    rows = table(10)
    write_table("shop.duckdb", rows.with_columns(loaded_at=pl.date(2024, 4, 1)))
    assert "no complete day" in lpt(LINE).out
    rounded_otherwise = pl.col("a") * (1 + 1e-15)
    write_table("shop.duckdb", rows.reverse().with_columns(rounded_otherwise, loaded_at=pl.date(2024, 4, 2)))
    assert "no complete day" in lpt(LINE).out


def test_periods_without_a_checksum_get_one_and_are_not_screened_again_for_that(lpt):
    with duckdb.connect("store.duckdb") as connection:
        connection.execute("UPDATE lpt.readings SET checksum = NULL")
    assert "no complete day" in lpt(LINE).out
    table(10, [9])
    lpt(LINE, exits=3)


def test_redo_screens_the_days_that_it_names(lpt):
    before = {*query("store.duckdb", "SELECT run_id FROM lpt.runs")}
    out = lpt(f"{LINE} --redo 2024-03-03..2024-03-04,2024-03-09 --redo 2020-01-01").prose
    assert "3 days screened" in out and "2020-01-01 was not screened again" in out
    assert len(before - {*query("store.duckdb", "SELECT run_id FROM lpt.runs")}) == 3
    assert stored() == [(k, ROWS) for k in range(10)]


def test_a_muted_day_raises_no_alarm_and_teaches_nothing(lpt, receiver):
    def in_cents(k):
        return day(k).with_columns(pl.col("a") * 100)

    line = f"{LINE} --mute 2024-03-11..2024-03-16"
    write_table("shop.duckdb", pl.concat([*map(day, range(10)), *map(in_cents, range(10, 16))]))
    assert "because they are muted" in lpt(line).prose and len(stored()) == 16 and receiver.messages == []
    write_table("shop.duckdb", pl.concat([*map(day, range(10)), *map(in_cents, range(10, 17))]))
    assert "On 17 March 2024, a was" in lpt(line, exits=3).prose


def test_muting_a_day_afterwards_ends_its_incident_and_unmuting_it_brings_that_back(lpt):
    table(11, [10])
    lpt(LINE, exits=3)
    assert "because that period is muted" in lpt(f"{LINE} --mute 2024-03-11").prose
    lpt(LINE, exits=3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--mute 2024-13-01", "takes days such as"), ("--redo 2024-03-02..2024-03-01", "ranges"), ("--delay 6", "6h")],
)
def test_a_mistyped_day_or_delay_is_refused(lpt, flags, message):
    assert message in lpt(f"{JOB} {flags}", exits=2).err


def test_a_rerun_on_the_same_rows_says_so_and_does_not_make_their_fault_the_new_normal(lpt):
    line = "screen shop.duckdb --table sales --into whole.duckdb --direct --fail-on open"
    for k in range(3):
        table([k], broken=[2])
        assert "same rows" not in lpt(line, exits=3 * (k == 2)).prose
    for _ in range(3):
        out = lpt(line, exits=3).prose
        assert "the same rows as in the last run" in out and "c lost its relation" in out


@pytest.mark.parametrize(("factor", "exits"), [(100, 0), (10_000, 3)])
def test_backfilling_an_accepted_change_is_no_incident_unless_the_backfill_is_wrong(lpt, factor, exits):
    rows = table(13)
    write_table("shop.duckdb", pl.concat([rows[: 10 * ROWS], in_cents(rows[10 * ROWS :])]))
    lpt(LINE, exits=3)
    [(incident,)] = query("store.duckdb", "SELECT incident_id FROM lpt.incidents")
    lpt(f"incidents store.duckdb --accept {incident}")
    backfilled = in_cents(rows[: 10 * ROWS]).with_columns(pl.col("c") * factor / 100)
    write_table("shop.duckdb", pl.concat([backfilled, in_cents(rows[10 * ROWS :])]))
    lpt(LINE, exits=exits)
    assert (incident, "accepted") in query("store.duckdb", "SELECT incident_id, state FROM lpt.incidents")


def test_a_message_and_its_data_link_to_the_incident_when_the_job_says_where_its_report_is(lpt, receiver):
    table(11, [10])
    lpt(f"{LINE} --report-url https://reports.example/r.html", exits=3)
    [(incident,)] = query("store.duckdb", "SELECT incident_id FROM lpt.incidents")
    [message] = map(json.loads, receiver.messages)
    assert message["incidents"][0]["link"] == f"https://reports.example/r.html#incident/{incident}"
    assert message["incidents"][0]["link"] in message["message"] and message["message"].endswith("r.html#job/screen")
    assert "secret" not in lpt(f"{LINE} --report-url https://me:secret@reports.example/", exits=2).err


def test_an_incident_is_superseded_and_not_erased_when_the_day_before_it_breaks_too_and_is_news_if_it_returns(lpt):
    for broken, states in (([10], ["open"]), ([9, 10], ["open", "superseded"]), ([10], ["over", "open"])):
        table(11, broken)
        lpt(LINE, exits=3)
        assert [each[-1] for each in incidents()] == states


def test_keep_spares_an_incident_for_as_long_as_a_kept_run_tells_of_it(lpt):
    for days, exits, listed in ((13, 3, ["open"]), (14, 0, ["over"]), (15, 0, ["over"]), (16, 0, [])):
        table(days, [10, 11, 12])
        lpt(f"{LINE} --keep 2", exits=exits)
        assert [each[-1] for each in incidents()] == listed


def test_keep_does_not_reopen_an_incident_that_began_with_one_that_is_still_open(lpt):
    rows = table(14, [10])
    d_is_empty = pl.when(pl.col("at").dt.day() < 11).then("d").alias("d")
    write_table("shop.duckdb", rows.with_columns(d_is_empty))
    lpt(f"{LINE} --keep 2", exits=3)
    assert sorted((suspect, state) for _, _, suspect, _, state in incidents()) == [("c", "over"), ("d", "open")]
