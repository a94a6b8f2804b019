"""Each database's types beside their twins in DuckDB."""

import sqlite3
from contextlib import closing

import pytest

from tests.columns.one_column import contents
from tests.sources.sources import database, table_of, typed_columns

# A type of the server's, its twin, and two values.
POSTGRES = [
    ("numeric(9,3)", "DECIMAL(9,3)", "1.234", "950"),
    ("numeric", "DECIMAL(38,2)", f"{10**30 + 1}.25", f"{10**30 + 4}.5"),
    ("money", "DECIMAL(9,2)", "1200.5", "-3"),
    ("positive", "INTEGER", "1", "7"),
    ("real", "FLOAT", "0.1", "Infinity"),
    ("bigint", "BIGINT", str(2**62 + 1), str(2**62 + 4)),
    ("boolean", "BOOLEAN", "true", "false"),
    ("date", "DATE", "1970-01-02", "infinity"),
    ("timestamp", "TIMESTAMP", "1969-01-01 00:00:00.25", "-infinity"),
    ("timestamptz", "TIMESTAMPTZ", "2025-03-30 03:00:00+02", "2025-03-30 03:00:00-07"),
    ("time", "TIME", "01:00:00.5", "24:00:00"),
    ("timetz", "TIMETZ", "01:00:00+02", "05:00:00+00"),
    ("interval", "INTERVAL", "1 year 1 month 1 day 1 second", "-5 minutes"),
    ("grade", "ENUM('2', '1')", "1", "2"),
    ("uuid", "UUID", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", "b0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
    ("jsonb", "JSON", "1.5", "2"),
    ("json", "JSON", '{"a":1}', "[2]"),
    ("char(9)", "VARCHAR", "north", "süd"),
    ("inet", "VARCHAR", "10.0.0.0/8", "10.0.0.0/9"),
    ("int[]", "INTEGER[]", None, None),
    ("grade[]", "VARCHAR[]", None, None),
    ("bytea", "BLOB", "a", "b"),
]
MARIADB = [
    *(POSTGRES[0], ("decimal(38,2)", *POSTGRES[1][1:]), POSTGRES[14], POSTGRES[16], POSTGRES[17]),
    ("bigint unsigned", "UBIGINT", str(2**63 + 1), str(2**63 + 4)),
    ("double", "DOUBLE", "0.1", "1e300"),
    ("boolean", "BOOLEAN", "1", "0"),
    ("date", "DATE", "1970-01-02", "2025-01-01"),
    ("datetime(2)", "TIMESTAMP", "1969-01-01 00:00:00.25", "2025-01-01 00:00:00"),
    ("time(1)", "INTERVAL", "01:00:00.5", "36:00:00"),
    ("enum('2', '1')", "ENUM('2', '1')", "1", "2"),
    ("blob", "BLOB", "a", "b"),
]


def statements(types, side, quote):
    rows = [", ".join("NULL" if kind[i] is None else f"'{kind[i]}'" for kind in types) for i in (2, 3)]
    columns = ", ".join(f"{quote}{i} %{kind[0]}{quote} {kind[side]}" for i, kind in enumerate(types))
    return (
        f"CREATE TABLE t ({columns})",
        f"INSERT INTO t VALUES ({'), ('.join([*rows, ', '.join(['NULL'] * len(types))])})",
    )


def treated(source, **settings):
    return {name: (c.skip, c.is_category, contents(c)) for name, c in typed_columns(source, **settings).items()}


@pytest.mark.parametrize("settings", [{}, {"query": "SELECT * FROM t"}])
def test_postgres_types_are_treated_as_their_twins(postgres, tmp_path, settings):
    own = "CREATE TYPE grade AS ENUM ('2', '1')", "CREATE DOMAIN positive AS int CHECK (VALUE > 0)"
    name = postgres.new_database()
    postgres.sql(name, *own, *statements(POSTGRES, 0, '"'), f"ALTER DATABASE {name} SET timezone = 'Asia/Tokyo'")
    twin = database(tmp_path / "a.duckdb", ";".join(statements(POSTGRES, 1, '"')))
    assert treated(postgres.url(name), **settings) == treated(twin)


def test_mariadb_types_are_treated_as_their_twins(mariadb, tmp_path):
    mariadb.sql(name := mariadb.new_database(), "ALTER DATABASE CHARACTER SET utf8mb4", *statements(MARIADB, 0, "`"))
    assert treated(mariadb.url(name)) == treated(database(tmp_path / "a.duckdb", ";".join(statements(MARIADB, 1, '"'))))
    mariadb.sql(name, "CREATE TABLE zero (d date)", "INSERT INTO zero VALUES ('0000-00-00'), ('1970-01-02')")
    assert table_of(mariadb.url(name), table="zero") == {"d": [None, 86400]}


def test_postgres_names_keep_their_case_and_a_join_may_repeat_them(postgres):
    tables = (
        """CREATE TABLE "Sales" AS SELECT n AS t, -n AS "T" FROM generate_series(1, 2) n""",
        "CREATE TABLE sales AS VALUES (5), (7)",
    )
    postgres.sql(name := postgres.new_database(), *tables)
    assert table_of(postgres.url(name), table="Sales") == {"t": [1, 2], "T": [-1, -2]}
    assert table_of(postgres.url(name), table="public.sales") == {"column1": [5, 7]}
    joined = "SELECT a.t, b.t, 1 / 3.0 / a.t AS r, 'NaN'::numeric AS n "
    joined += 'FROM "Sales" a JOIN "Sales" b ON a.t <> b.t ORDER BY 1'
    assert table_of(postgres.url(name), query=joined) == {
        "t": [1, 2],
        "t_1": [2, 1],
        "r": pytest.approx([1 / 3, 1 / 6]),
        "n": [None, None],
    }


@pytest.mark.parametrize("cells", [1, 1000])
def test_sqlite_mixed_types_are_read_as_text_is_however_they_fall_into_batches(tmp_path, monkeypatch, cells):
    monkeypatch.setattr("lpt_tasks.sources.sql.session._BATCH_CELLS", cells)
    rows = [
        (None, 1, 1, 1, "2025-01-01"),
        (1, "2.5", 2.5, b"\xff", None),
        (2.5, "NA", "a", 2, "2025-01-03"),
        (3, 4.0, 1, 3, ""),
    ]
    with closing(sqlite3.connect(tmp_path / "a.db")) as connection, connection:
        connection.execute("CREATE TABLE t (numbers, marked, words, bytes, day DATE)")
        connection.executemany("INSERT INTO t VALUES (?, ?, ?, ?, ?)", rows)
    listed = ", ".join(str(tuple("" if v is None else "junk" if v == b"\xff" else str(v) for v in row)) for row in rows)
    twin = treated(
        database(tmp_path / "b.db", f"CREATE TABLE t AS FROM (VALUES {listed}) v(numbers, marked, words, bytes, day)")
    )
    assert treated(tmp_path / "a.db") == treated(f"sqlite:///{tmp_path}/a.db") == twin
    assert twin["marked"][2] == [1, 2.5, None, 4]


def test_mariadb_floats_keep_every_digit_and_a_bit_is_a_flag(mariadb):
    name = mariadb.new_database()
    mariadb.sql(name, "CREATE TABLE t (f FLOAT, b BIT(1))")
    mariadb.sql(name, "INSERT INTO t VALUES (1234567, 1), (1234568, 0)")
    for settings in ({}, {"query": "SELECT * FROM t"}):
        assert table_of(mariadb.url(name), **settings) == {"f": [1234567, 1234568], "b": [1, 0]}


@pytest.mark.parametrize("batch", [1, 1000])
def test_a_sqlite_float_among_text_is_never_read_as_thousands(tmp_path, monkeypatch, batch):
    monkeypatch.setattr("lpt_tasks.sources.sql.session._BATCH_CELLS", batch)
    with closing(sqlite3.connect(tmp_path / "a.db")) as connection, connection:
        connection.execute("CREATE TABLE t (e REAL)")
        connection.executemany("INSERT INTO t VALUES (?)", [(1.125,), (2.375,), (950,), ("",)])
    assert table_of(tmp_path / "a.db") == {"e": [1.125, 2.375, 950, None]}
