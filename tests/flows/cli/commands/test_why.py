"""From an alarm to its rows."""

import io
import json
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest

from tests.flows.tables import query, write_table
from tests.monitor.orders import orders

pytestmark = pytest.mark.slow

JOB = "--name job --into store.duckdb --direct --fail-on changed"
DAILY = f"screen shop.duckdb --table sales --time day --every day {JOB}"
IS_EAST = pl.col("shop") == "east"
IN_CENTS = pl.when(IS_EAST).then(100 * pl.col("price")).otherwise("price")


def day(number):
    return pl.from_pandas(orders(number, 400)).with_columns(day=date(2024, 3, 1) + timedelta(number))


def two_nights(lpt, last, flags=""):
    usual = [day(number) for number in range(4)]
    for days in (usual, [*usual, last]):
        write_table("shop.duckdb", pl.concat(days))
        printed = lpt(f"{DAILY} {flags}", exits=3 * (days is not usual)).out
    return printed, *query("store.duckdb", "SELECT incident_id, affected_rows, predicate FROM lpt.incidents")


def listed(lpt, incident):
    return pl.read_csv(io.StringIO(lpt(f"why store.duckdb {incident} --format csv --top 1000").out))


def test_the_alarm_leads_to_the_rows_and_their_right_values_until_they_are_repaired(lpt, receiver):
    sound = day(4).filter(IS_EAST)
    flags = "--notify HOOK --publish published --report report.html"
    printed, (incident, rows, predicate) = two_nights(lpt, day(4).with_columns(price=IN_CENTS), flags)
    assert query("shop.duckdb", f"SELECT count(*) FROM sales WHERE day = '2024-03-05' AND {predicate}") == [(rows,)]
    assert rows == sound.height and incident in printed and incident in Path("report.html").read_text()
    [sent] = json.loads(receiver.messages[0])["incidents"]
    for copy in (sent, pl.read_parquet("published/incidents.parquet").row(0, named=True)):
        assert (copy["incident_id"], copy["affected_rows"], copy["predicate"]) == (incident, rows, predicate)

    shown = listed(lpt, incident).sort("order_id")
    assert shown["order_id"].equals(sound["order_id"])
    # Noise alone puts a price 8 from its expected value, and the prices' own standard deviation is 40.
    assert (shown["expected price"] - sound["price"]).std() < 12
    assert "have changed" not in lpt(f"why store.duckdb {incident}").out
    write_table("shop.duckdb", pl.concat(map(day, range(5))))
    assert "The rows have changed since" in lpt(f"why store.duckdb {incident}").out


def test_repeated_rows_are_listed_and_keep_their_id_when_the_period_is_screened_again(lpt):
    doubled = pl.concat([day(4), day(4).head(100)])
    _, (incident, rows, _) = two_nights(lpt, doubled)
    assert rows == 100 and listed(lpt, incident)["copies"].to_list() == [2] * 200
    write_table("shop.duckdb", pl.concat([*map(day, range(4)), doubled, day(4).tail(1)]))
    lpt(DAILY)
    assert query("store.duckdb", "SELECT incident_id, affected_rows FROM lpt.incidents") == [(incident, 101)]


@pytest.mark.parametrize(
    ("fault", "column"),
    [(pl.col("price") * 100, "price"), (pl.col("shop").replace("east", "=1+1"), "shop")],
)
def test_a_job_without_periods_needs_no_earlier_rows(lpt, fault, column):
    for number in range(3):
        day(number).with_columns([fault] if number == 2 else []).write_csv("sales.csv")
        lpt(f"screen sales.csv {JOB}", exits=3 * (number == 2))
    [(incident,)] = query("store.duckdb", "SELECT incident_id FROM lpt.incidents")
    Path("sales.csv").rename("moved.csv")
    assert "--origin" in lpt(f"why store.duckdb {incident}", exits=2).err
    shown = listed(lpt, f"{incident} --origin moved.csv")
    if column == "price":
        assert (shown["price"] / shown["expected price"]).median() == pytest.approx(100, rel=0.05)
    else:
        assert {*shown["shop"]} == {"'=1+1"} and "=1+1" not in shown["expected shop"]
    assert "There is no incident 'i0'" in lpt("why store.duckdb i0", exits=2).err


def test_a_search_blames_only_the_broken_column_though_other_pairs_are_tested_given_it(lpt):
    for number in range(3):
        day(number).with_columns(price=IN_CENTS if number == 2 else "price").write_parquet("sales.parquet")
        lpt(f"skeleton sales.parquet {JOB}", exits=3 * (number == 2))
    [(incident, sentence)] = query("store.duckdb", "SELECT incident_id, sentence FROM lpt.incidents")
    assert "Also" not in sentence and {*listed(lpt, incident)["shop"]} == {"east"}


def test_the_table_of_rows_shows_what_is_missing_and_a_replay_gives_the_id(lpt):
    last = day(4).with_columns(shop=pl.when(pl.col("order_id") % 2 == 0).then("shop"))
    write_table("shop.duckdb", pl.concat([*map(day, range(4)), last]))
    printed = lpt(DAILY).out
    [(incident,)] = query("store.duckdb", "SELECT incident_id FROM lpt.incidents")
    assert incident in printed and " null " in lpt(f"why store.duckdb {incident}").out


def test_an_incident_of_one_table_of_a_pattern_leads_to_that_table(lpt):
    for number in range(3):
        write_table("shop.duckdb", day(number), "sales_a")
        write_table("shop.duckdb", day(number + 5).with_columns(price=IN_CENTS if number == 2 else "price"), "sales_b")
        lpt(f"screen shop.duckdb --table 'sales_*' {JOB}", exits=3 * (number == 2))
    [(incident,)] = query("store.duckdb", "SELECT incident_id FROM lpt.incidents")
    assert listed(lpt, incident)["order_id"].sort().equals(day(7).filter(IS_EAST)["order_id"])


def test_a_lost_segment_of_by_is_one_incident(lpt):
    for number in range(6):
        day(number).filter(~IS_EAST | (number < 5)).write_parquet("sales.parquet")
        lpt(f"screen sales.parquet {JOB} --by shop", exits=3 * (number == 5))
    [(sentence,)] = query("store.duckdb", "SELECT sentence FROM lpt.incidents")
    assert "the rows where shop is east are gone" in sentence


def test_an_excluded_column_is_neither_tested_nor_watched_nor_missed(lpt):
    for number, flags in enumerate(["", "--exclude 'pri*,day'"]):
        day(number).with_columns(price=IN_CENTS if number else "price").write_parquet("sales.parquet")
        lpt(f"screen sales.parquet {JOB} {flags}")
    assert query("store.duckdb", "FROM lpt.latest_results WHERE 'price' IN (x, y)") == []
    assert query("store.duckdb", "SELECT new_baseline FROM lpt.latest_runs") == [(None,)]
    lpt(f"screen sales.parquet {JOB} --exclude price --categorical price")
    assert "both excluded and named" in lpt(f"screen sales.parquet {JOB} --exclude price --y price", exits=2).err
    assert "'prize'" in lpt(f"screen sales.parquet {JOB} --exclude prize", exits=2).err
