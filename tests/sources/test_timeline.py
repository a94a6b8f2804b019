"""Cutting a table into periods, whatever stray times it holds and whichever source counts them."""

import sqlite3
from contextlib import closing
from datetime import datetime, timedelta

import duckdb
import polars as pl
import pytest

from lpt_tasks.monitor.periods import Calendar
from lpt_tasks.settings.reading import ColumnSettings
from lpt_tasks.sources.timeline import Timeline
from tests.sources.sources import opened

NOW, FIRST, LAST = datetime(2025, 6, 1), datetime(2024, 3, 1), datetime(2024, 3, 3)
HOURS = "SELECT TIMESTAMP '2024-03-01' + to_hours(n) AS t, n FROM range(72) r(n)"
# The rows of each day in New York, where a timestamp's day begins five hours after a date's.
OF_DATES, OF_MOMENTS = [24, 24, 24], [24, 24, 19]
TYPED = ["'0001-01-01'", "'1900-01-01'", "'1970-01-01'", "'9999-12-31'", "'infinity'", "'-infinity'", "'2025-05-01'"]
TEXT = ["'0000-00-00'", "'1900-01-01'", "'9999-12-31'", "''", "'unknown'", "'2025-05-01'", "'2024-03-32'"]
KINDS = {
    "timestamp": ("t", OF_MOMENTS, [*TYPED, "'290000-01-01'", "'0044-03-15 (BC)'"]),
    "zoned": ("(t || '+00')::TIMESTAMPTZ", OF_MOMENTS, ["'0001-01-01 00:00:00+00'", "'9999-12-31 23:59:59+00'"]),
    "nanoseconds": ("t::TIMESTAMP_NS", OF_MOMENTS, ["'1677-09-23'", "'2262-04-11'"]),
    "date": ("t::DATE", OF_DATES, [*TYPED, "'5000000-01-01'"]),
    "midnights": ("t::DATE::TIMESTAMP", OF_DATES, [*TYPED, "'1899-12-30 12:00:00'", "'9999-12-31 23:59:59'"]),
    "date key": (
        "strftime(t, '%Y%m%d')::INT",
        OF_DATES,
        ["0", "-1", "99991231", "19000101", "20250501", "20240399", "20240230"],
    ),
    "seconds": ("epoch(t)::BIGINT", OF_MOMENTS, ["0", "-1", "253402300799", "1709251200000", "9223372036854775807"]),
    "milliseconds": ("epoch_ms(t)::DOUBLE", OF_MOMENTS, ["0", "1709251200", "'nan'", "'inf'"]),
    "text date": ("t::DATE::TEXT", OF_DATES, [*TEXT, "'9999-12-31 23:59:59'"]),
    "text moment": ("t::TEXT", OF_MOMENTS, TEXT),
}


def timeline(source, **settings):
    calendar = Calendar("day", "America/New_York")
    return Timeline(opened(source, **settings), "t", calendar, ColumnSettings.checked(), NOW)


def assert_counts(line, expected, strays):
    tallies = line.tallies(FIRST, LAST, ["n"])
    assert [tally.rows for tally in tallies.values()] == expected
    assert [rows.height for rows in line.read(["t", "n"], [*tallies])] == expected
    assert line.span()[1] == LAST and line.rows_left_out(FIRST) == strays


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_strays_are_counted_and_change_no_period(tmp_path, kind):
    written, expected, strays = KINDS[kind]
    for k, chosen in enumerate([*([stray] for stray in strays), [*strays, "NULL"]]):
        with duckdb.connect(file := tmp_path / f"{k}.duckdb") as connection:
            connection.execute(f"CREATE TABLE t AS SELECT {written} AS t, n FROM ({HOURS})")
            for stray in chosen:
                connection.execute(f"INSERT INTO t VALUES ({stray}, 0)")
            connection.execute(f"COPY t TO '{tmp_path}/t.csv'")
        assert_counts(line := timeline(file), expected, len(chosen))
    assert line.filters
    if kind != "midnights":  # as text, those are moments
        assert_counts(timeline(tmp_path / "t.csv"), expected, len(chosen))


def test_a_placeholder_may_fill_most_of_the_rows(tmp_path):
    keys = [20240301, 20240302, 20240303] * 24 + [0] * 500
    pl.DataFrame({"t": keys, "n": 1}).write_parquet(file := tmp_path / "t.parquet")
    assert_counts(timeline(file), OF_DATES, 500)


def test_a_column_without_times_is_refused_with_its_commonest_value(tmp_path):
    pl.DataFrame({"t": [20240301, 7, 7, 8], "n": 1}).write_parquet(file := tmp_path / "t.parquet")
    with pytest.raises(ValueError, match="must hold dates, not '7'"):
        timeline(file)


def in_sqlite(rows, path, _):
    with closing(sqlite3.connect(path)) as connection, connection:
        rows.with_columns(pl.col("t").dt.to_string()).to_pandas().to_sql("t", connection)
    return path


def on_server(kind, time_type):
    def write(rows, _, request):
        server = request.getfixturevalue(kind)
        values = ", ".join(f"('{t}', {n}, '{label}')" for t, n, label in rows.rows())
        create = f"CREATE TABLE t (t {time_type}, n integer, label text)"
        server.sql(database := server.new_database(), create, f"INSERT INTO t VALUES {values}")
        return server.url(database)

    return write


def in_clickhouse(rows, path, _):
    import sqlalchemy

    url = f"clickhousedb://127.0.0.1/default?interface=chdb&path={path}"
    values = ", ".join(f"('{t}', {n}, '{label}')" for t, n, label in rows.rows())
    with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).connect() as connection:
        connection.exec_driver_sql("CREATE TABLE t (t DateTime, n Nullable(Int32), label String) ENGINE = Log")
        connection.exec_driver_sql(f"INSERT INTO t VALUES {values}")
    return url


WRITERS = {
    "t.parquet": lambda rows, path, _: rows.write_parquet(path) or path,
    "t.csv": lambda rows, path, _: rows.write_csv(path) or path,
    "delta": lambda rows, path, _: rows.write_delta(path) or path,
    "t.sqlite": in_sqlite,
    "postgres": on_server("postgres", "timestamp"),
    "mariadb": on_server("mariadb", "datetime"),
    "clickhouse": in_clickhouse,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", WRITERS)
def test_a_checksum_ignores_the_order_of_rows_and_changes_with_a_misjoin_in_its_own_period(tmp_path, request, kind):
    times = [FIRST + timedelta(hours=n) for n in range(72)]
    rows = pl.DataFrame({"t": times, "n": range(72), "label": ["a", "b"] * 36})
    misjoined = rows.with_columns(pl.col("n").replace({36: 37, 37: 36}))
    checksums = []
    for k, each in enumerate([rows, rows.reverse(), misjoined]):
        line = timeline(WRITERS[kind](each, tmp_path / f"{k}{kind}", request))
        assert_counts(line, OF_MOMENTS, 0)
        checksums.append([tally.checksum for tally in line.tallies(FIRST, LAST, ["n", "label"]).values()])
    original, reordered, changed = checksums
    assert reordered == original and [a == b for a, b in zip(original, changed, strict=True)] == [True, False, True]
