"""Jobs with `every`, from the command line down."""

import json
import signal
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime, timedelta

import duckdb
import numpy as np
import polars as pl
import pytest

from tests.flows.pipeline.test_run import DOOMED, posix_only
from tests.flows.processes import python, until
from tests.flows.tables import query, write_table

START, ROWS = datetime(2024, 3, 1), 300
EVERY = "--time at --every day --name job --into store.duckdb --direct --fail-on changed"
JOB = f"screen shop.duckdb --table sales {EVERY}"


def day(k, broken=False, rows=ROWS, start=START):
    rng = np.random.default_rng(k)
    size, *noise = rng.standard_normal((5, rows))
    columns = {name: size + 0.6 * own for name, own in zip("abcd", noise, strict=True)}
    columns["c"] = rng.permutation(columns["c"]) if broken else columns["c"]
    times = [start + timedelta(days=k, seconds=86_400 * i // rows) for i in range(rows)]
    return pl.DataFrame({"at": times, **columns})


def table(days, broken=(), **more):
    frame = pl.concat(day(k, k in broken, **more) for k in (range(days) if isinstance(days, int) else days))
    write_table("shop.duckdb", frame)
    return frame


def stored():
    sql = "SELECT period, row_count FROM lpt.runs WHERE status = 'completed' ORDER BY period"
    return [((period - START).days, rows) for period, rows in query("store.duckdb", sql)]


def incidents():
    sql = "SELECT period, rank, suspect, kind, state FROM lpt.incidents ORDER BY period, rank"
    return [((period - START).days, *rest) for period, *rest in query("store.duckdb", sql)]


def texts(receiver):
    return [f"{message['title']} | {message['message']}" for message in map(json.loads, receiver.messages)]


@pytest.mark.slow
def test_a_first_run_replays_its_history_in_silence_and_later_ones_tell_each_thing_once(lpt, receiver):
    table(16, broken=[12])
    out = lpt(line := f"{JOB} --history 14 --notify HOOK").out
    assert "On 13 March 2024, c lost its relation to" in out and "On 14 March 2024, c was back to normal" in out
    assert stored() == [(k, ROWS) for k in range(2, 16)] and receiver.messages == []
    assert "no complete day that is new" in lpt(line).out
    table(19, broken=[12, 17, 18])
    lpt(line, exits=3)
    table(20, broken=[12, 17, 18])
    for _ in range(2):
        lpt(line)
    began, ended = texts(receiver)
    assert began.startswith("job: 1 incident | On 18 March 2024, c lost") and "c was back to normal" in ended
    assert incidents() == [(12, 1, "c", "vanished", "over"), (17, 1, "c", "vanished", "over")]
    assert stored() == [(k, ROWS) for k in range(2, 20)]
    assert query("store.duckdb", "SELECT DISTINCT period FROM lpt.latest_results") == [(START + timedelta(19),)]


@pytest.mark.slow
def test_a_period_whose_rows_have_changed_is_done_again_and_its_incident_is_not_repeated(lpt, receiver):
    usual = table(12)
    lpt(line := f"{JOB} --notify HOOK")
    for rows, broken, code in ((ROWS, True, 3), (ROWS + 1, True, 0), (ROWS + 2, False, 0)):
        write_table("shop.duckdb", pl.concat([usual, day(12, broken, rows)]))
        lpt(line, exits=code)
        assert stored()[11:] == [(11, ROWS), (12, rows)]
    began, ended = texts(receiver)
    assert "c lost" in began and "c is as usual after all" in ended
    assert incidents() == [(12, 1, "c", "vanished", "over")]


@pytest.mark.slow
def test_a_table_that_is_rebuilt_wrongly_is_one_incident_that_stays_open(lpt, receiver):
    table(14)
    lpt(line := f"{JOB} --notify HOOK")
    table(15, broken=range(15), rows=ROWS + 3)
    lpt(line, exits=3)
    [message] = texts(receiver)
    assert message.startswith("job: 1 incident |") and incidents() == [(1, 1, "c", "vanished", "open")]


@pytest.mark.slow
def test_a_few_rows_on_a_day_that_usually_has_none_are_no_incident(lpt):
    write_table("shop.duckdb", pl.concat(day(k)[: ROWS if k % 7 < 5 else k // 10] for k in range(29)))
    lpt(JOB)
    assert incidents() == []


@pytest.mark.slow
@pytest.mark.parametrize("stray", [None, datetime(1900, 1, 1), START - timedelta(20)])
def test_rows_that_expire_leave_their_periods_as_they_were(lpt, stray):
    frame, stray_row = pl.concat(map(day, range(6))), day(0)[:1].with_columns(at=pl.lit(stray, pl.Datetime("us")))
    for rows in (frame, frame[int(2.5 * ROWS) :]):
        write_table("shop.duckdb", pl.concat([stray_row, rows]))
        lpt(JOB)
        assert stored() == [(k, ROWS) for k in range(6)]


@pytest.mark.slow
def test_stray_rows_are_counted_and_make_no_empty_periods(lpt):
    strays = day(0)[:3].with_columns(at=pl.Series([None, datetime(9999, 12, 31), START + timedelta(6)]))
    write_table("shop.duckdb", pl.concat([*map(day, range(3)), strays]))
    assert "Left out: 2 rows in which at is missing" in lpt(JOB).prose and stored() == [(k, ROWS) for k in range(3)]


@pytest.mark.slow
@pytest.mark.parametrize("bad", [-3, None, 0.5, 1e300])
def test_one_bad_count_stops_no_period(lpt, bad):
    rows = pl.concat(map(day, range(3))).with_columns(n=2.0)
    write_table("shop.duckdb", pl.concat([rows, rows[:1].with_columns(n=pl.lit(bad, pl.Float64))]))
    lpt(f"{JOB} --count n")
    [(notes,)] = query("store.duckdb", "SELECT notes FROM lpt.runs ORDER BY period LIMIT 1")
    assert len(stored()) == 3 and notes[0].startswith("Left out of 1 March 2024: 1 row in which n is negative")
    assert "This was in 1 March 2024" in lpt(f"{JOB} --count a", exits=2).err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "suspect", "sentence"),
    [
        (lambda rows: rows.clear(), None, "there were no rows, where 300 are usual"),
        (lambda rows: rows[:1], None, "there was only one row"),
        (lambda rows: pl.concat([rows, day(12, rows=400)]), None, "there were 700 rows"),
        (lambda rows: rows.with_columns(b=pl.when(pl.col("a") > 0).then("b")), "b", "b was missing in"),
        (lambda rows: rows.with_columns(b=1.0), "b", "b had only one value"),
        (lambda rows: rows.with_columns(b="a"), "b", "b was a copy of a"),
    ],
)
def test_what_an_operator_expects_to_hear_of_is_one_incident(lpt, fault, suspect, sentence):
    write_table("shop.duckdb", pl.concat([*map(day, range(12)), fault(day(12)), day(13)]))
    assert sentence in " ".join(lpt(JOB).out.split())
    assert [(k, name, state) for k, _, name, _, state in incidents()] == [(12, suspect, "over")]


@pytest.mark.slow
def test_a_column_that_becomes_a_function_of_the_given_one_is_an_incident(lpt):
    write_table("shop.duckdb", pl.concat([*map(day, range(10)), day(10).with_columns(b=2 * pl.col("d"))]))
    lpt(f"{JOB} --given d")
    assert incidents() == [(10, 1, "b", "untested", "open")]


@pytest.mark.slow
def test_a_change_in_one_segment_names_it(lpt):
    days = [
        day(k, k == 12 and site == "north").with_columns(site=pl.lit(site))
        for k in range(13)
        for site in ("north", "south")
    ]
    write_table("shop.duckdb", pl.concat(days))
    lpt(f"{JOB} --by site")
    assert query("store.duckdb", "SELECT suspect, segment FROM lpt.incidents") == [("c", "north")]


@pytest.mark.slow
def test_a_stale_table_is_told_once_and_again_when_it_recovers(lpt, receiver):
    start = datetime.combine(datetime.now(UTC).date() - timedelta(12), datetime.min.time())
    for days in (10, 10, 10, 13):  # the last is today, which is not complete
        table(days, start=start)
        lpt(f"{JOB} --notify HOOK")
    stale, recovered = texts(receiver)
    assert "The table has no rows after" in stale and "up to date again" in recovered
    assert query("store.duckdb", "SELECT count(*) FROM lpt.runs") == [(12,)]


def as_sqlite(frame):
    with closing(sqlite3.connect("shop.sqlite")) as connection, connection:
        frame.with_columns(pl.col("at").dt.to_string()).to_pandas().to_sql("sales", connection)
    return "shop.sqlite"


SOURCES = {
    "DuckDB": lambda frame: write_table("shop.duckdb", frame),
    "zoned": lambda frame: write_table("shop.duckdb", frame.with_columns(pl.col("at").dt.replace_time_zone("UTC"))),
    "epoch": lambda frame: write_table("shop.duckdb", frame.with_columns(pl.col("at").dt.epoch("s"))),
    "Parquet": lambda frame: frame.write_parquet("shop.parquet") or "shop.parquet",
    "CSV": lambda frame: frame.write_csv("shop.csv") or "shop.csv",
    "Delta": lambda frame: frame.write_delta("shop") or "shop",
    "SQLite": as_sqlite,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SOURCES)
def test_every_source_is_cut_at_midnight_in_the_jobs_zone(lpt, kind):
    source = SOURCES[kind](pl.concat(day(k, rows=240) for k in range(29, 32)))
    lpt(f"screen {source} {EVERY} --timezone Europe/Paris")
    assert stored() == [(29, 230), (30, 230), (31, 240), (32, 20)]  # summer time began on day 30


@pytest.mark.slow
@pytest.mark.parametrize(
    "spelling",
    [pl.col("at").dt.date(), pl.col("at").dt.strftime("%Y%m%d").cast(pl.Int64), pl.col("at").dt.truncate("1d")],
)
def test_a_date_is_the_same_day_in_every_zone(lpt, spelling):
    write_table("shop.duckdb", pl.concat(map(day, range(2))).with_columns(spelling))
    lpt(f"{JOB} --timezone America/New_York")
    assert stored() == [(0, ROWS), (1, ROWS)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "time_type"), [("postgres", "timestamp"), ("postgres", "timestamptz"), ("mariadb", "datetime")]
)
def test_a_server_cuts_the_periods_itself(lpt, request, monkeypatch, kind, time_type):
    server, zone = request.getfixturevalue(kind), "+00" * (time_type == "timestamptz")
    rows = pl.concat(day(k, rows=240) for k in range(29, 32)).select("at", "a", "b").rows()
    values = ", ".join(f"('{at}{zone}', {a}, {b})" for at, a, b in rows)
    create = f"CREATE TABLE sales (at {time_type}, a double precision, b double precision)"
    server.sql(database := server.new_database(), create, f"INSERT INTO sales VALUES {values}")
    monkeypatch.setenv("URL", server.url(database))
    lpt(f"screen ${{URL}} {EVERY} --timezone Europe/Paris --history 3")
    assert stored() == [(30, 230), (31, 240), (32, 20)]


def test_dates_cannot_be_cut_into_hours(lpt):
    write_table("shop.duckdb", day(0).with_columns(pl.col("at").dt.date()))
    assert "dates without hours" in lpt(JOB.replace("every day", "every hour"), exits=2).err


@pytest.mark.slow
def test_only_the_rows_of_the_periods_are_fetched(lpt):
    table(6)
    with duckdb.connect("shop.duckdb") as connection:
        guarded = f"CASE WHEN \"at\" < '{date(2024, 3, 5)}' THEN (a || 'x')::DOUBLE ELSE a END AS a"
        connection.execute(f'CREATE VIEW recent AS SELECT * REPLACE ({guarded}) FROM (FROM sales ORDER BY "at" DESC)')
    assert "Conversion" in lpt(f"screen shop.duckdb --table recent {EVERY} --history 3", exits=2).err
    lpt(f"screen shop.duckdb --table recent {EVERY} --history 2")
    assert stored() == [(4, ROWS), (5, ROWS)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--every day", "needs 'time'"),
        ("--history 5", "needs 'every'"),
        ("--every day --time a", "must hold dates"),
        ("--every day --time at --timezone Paris", "no time zone 'Paris'"),
    ],
)
def test_bad_settings_are_refused(lpt, flags, message):
    table(2)
    assert message in lpt(f"screen shop.duckdb --direct {flags}", exits=2).err


def test_a_dry_run_counts_the_periods_that_are_due(lpt):
    table(5)
    [plan] = json.loads(lpt(f"{JOB} --history 3 --dry-run --format json").out)
    assert (plan["rows"], plan["tests"]) == (3 * ROWS, 3 * 6)


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(
    ("owner", "method", "call"), [("store.disk.kept", "keep", 5), ("store.session:Session", "append", 9)]
)
def test_a_replay_that_is_killed_goes_on_as_a_replay(lpt, receiver, owner, method, call):
    table(14, broken=[11])
    line = f"{JOB} --notify HOOK"
    assert python("-c", DOOMED, f"lpt_tasks.{owner}", method, call, *line.split()).returncode == -signal.SIGKILL
    lpt(line)
    assert stored() == [(k, ROWS) for k in range(14)] and len(incidents()) == 1 and receiver.messages == []


@pytest.mark.xdist_group("prefect")
def test_in_the_flow_each_period_is_a_task(lpt, api):
    table(3)
    lpt(JOB.replace("--direct", ""))
    wanted = {"name": {"like_": "March 2024"}}
    assert until(lambda: len(api("task_runs", task_runs=wanted)) == 3) and len(stored()) == 3


@pytest.mark.slow
def test_a_weekend_that_is_empty_as_usual_does_not_end_the_incident_of_an_empty_friday(lpt):
    working_days = [k for k in range(40) if (START + timedelta(k)).weekday() < 5]
    table([k for k in working_days if k < 28])
    lpt(JOB)
    table([k for k in working_days if k < 28 or k == 31])
    out = lpt(JOB, exits=3).prose
    assert "On 29 March 2024, there were no rows" in out
    assert "On 1 April 2024, the number of rows was back to normal" in out
    assert (28, 1, None, "rows", "over") in incidents()
