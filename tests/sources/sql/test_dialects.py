"""The SQL for warehouses that cannot be run here. sqlglot parses it as theirs, and translates it for SQLite to run."""

import socket
import sqlite3
import threading
from contextlib import closing
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import polars as pl
import pytest
import sqlglot
from sqlalchemy.dialects import registry
from sqlalchemy.dialects.sqlite.pysqlite import SQLiteDialect_pysqlite
from sqlglot import exp

from lpt_tasks import InputError
from lpt_tasks.core.errors import UnreachableError
from lpt_tasks.sources.interface import sample_of
from lpt_tasks.sources.rows.arithmetic import Term
from lpt_tasks.sources.rows.window import Window
from lpt_tasks.sources.sql.dialects import dialect_of
from tests.sources.sources import assert_deals_by_the_rule, opened

ROWS = 200
GRAMMARS = {name: name for name in ("snowflake", "bigquery", "redshift", "databricks", "trino")} | {"mssql": "tsql"}


class Warehouse(SQLiteDialect_pysqlite):
    """It refuses what the warehouse is known to, where sqlglot is more lenient."""

    supports_statement_cache = False

    def create_connect_args(self, url):
        self.scheme = url.get_backend_name()
        self.path = url.query["path"]
        if self.scheme in ("bigquery", "databricks"):
            self.identifier_preparer.initial_quote = self.identifier_preparer.final_quote = "`"
        return [":memory:"], {}

    def connect(self, *arguments, **options):
        connection = super().connect(*arguments, **options)
        connection.execute("ATTACH ? AS shop", [self.path])
        return connection

    def get_table_names(self, connection, schema=None, **options):
        names = super().get_table_names(connection, schema, **options)
        return [f"{schema}.{name}" for name in names] if self.scheme == "bigquery" else names

    def do_execute_no_params(self, cursor, statement, context=None):
        tree = sqlglot.parse_one(statement, read=GRAMMARS[self.scheme])
        self.check(statement, tree)
        for window in tree.find_all(exp.Window):
            window.set("order", None)
        cursor.execute(tree.sql("sqlite"))

    def check(self, statement, tree):
        assert {call.name.lower() for call in tree.find_all(exp.Anonymous)} <= {"monotonically_increasing_id"}
        if self.scheme in ("snowflake", "databricks", "mssql"):
            assert all(window.args.get("order") for window in tree.find_all(exp.Window))
        if self.scheme == "bigquery":
            assert "%" not in statement
        if self.scheme == "mssql":
            assert "MOD(" not in statement and "LIMIT" not in statement
            for inner in (subquery.this for subquery in tree.find_all(exp.Subquery)):
                assert not inner.ctes
                is_limited = bool(inner.args.get("limit") or inner.args.get("offset"))
                assert is_limited or not inner.args.get("order")


@pytest.fixture
def warehouse(tmp_path, monkeypatch):
    with closing(sqlite3.connect(path := tmp_path / "shop.db")) as connection, connection:
        connection.execute('CREATE TABLE sales (n, "net sales")')
        connection.executemany("INSERT INTO sales VALUES (?, ?)", [(n, n / 8) for n in range(ROWS)])

    def url(scheme):
        monkeypatch.setitem(registry.impls, f"{scheme}.translated", lambda: Warehouse)
        return f"{scheme}+translated://project?path={path}"

    return url


@pytest.mark.slow
@pytest.mark.parametrize("scheme", GRAMMARS)
def test_each_warehouse_gives_the_same_sample_and_blocks(warehouse, scheme):
    source = opened(warehouse(scheme), table="shop.sales", sample=70)
    assert source.read(["n"])["n"].to_list() == sample_of(ROWS, 70, 0).tolist()
    assert source.measures == ["net sales"] and not source.keeps_order
    assert source.extremes("n").to_list() == [0, ROWS - 1]
    assert_deals_by_the_rule(source)


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("WITH few AS (SELECT n FROM shop.sales WHERE n < 9) SELECT n FROM few", 9),
        (";with a (n) as (select n from shop.sales), /* ) */ b as (select ')' s, n from a) select * from b", ROWS),
        ("WITH a AS (SELECT n FROM shop.sales) SELECT n FROM a ORDER BY n DESC; -- newest first", ROWS),
        ("SELECT TOP 8 n FROM shop.sales ORDER BY n", 8),
        ("SELECT n FROM shop.sales ORDER BY n OFFSET 190 ROWS", 10),
        ("SELECT n, ROW_NUMBER() OVER (ORDER BY n) AS [order] FROM shop.sales", ROWS),
    ],
)
def test_sql_server_gets_no_with_or_bare_order_by_in_brackets(warehouse, query, rows):
    source = opened(warehouse("mssql"), query=query, sample=5)
    assert (source.all_rows, source.read(["n"]).height, source.measures) == (rows, 5, [])


def test_sql_server_divides_by_a_large_number_as_a_whole_one():
    assert str(Term("p", dialect_of("mssql+pyodbc").spelling) // 2**31) == "(p / CAST(2147483648 AS BIGINT))"


@pytest.mark.parametrize("dtype", [pl.Date, pl.Datetime("us")])
@pytest.mark.parametrize("scheme", GRAMMARS)
def test_the_bounds_of_a_window_parse_and_have_a_type_in_trino(scheme, dtype):
    window = Window("t", dtype, datetime(2025, 1, 1), datetime(2025, 1, 2))
    tree = sqlglot.parse_one(window.sql("t", dialect_of(scheme).literals), read=GRAMMARS[scheme])
    assert scheme != "trino" or len([*tree.find_all(exp.Cast)]) == 2


@pytest.mark.parametrize("settings", [{"table": "sales"}, {"query": "SELECT 1"}])
@pytest.mark.parametrize("form", ["trino://me@127.0.0.1:{}/hive/shop", "clickhousedb://127.0.0.1:{}/shop"])
def test_a_server_that_is_down_is_unreachable_whenever_its_driver_connects(form, settings):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    with pytest.raises(UnreachableError):
        opened(form.format(port), **settings)


@pytest.mark.parametrize(("status", "kind"), [(503, UnreachableError), (401, InputError)])
def test_the_status_of_a_trino_gateway_tells_an_outage_from_a_refusal(status, kind):
    class Gateway(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_error(status)

    with HTTPServer(("127.0.0.1", 0), Gateway) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        with pytest.raises(kind) as caught:
            opened(f"trino://me@127.0.0.1:{server.server_port}/hive/shop", table="sales")
        server.shutdown()
    assert type(caught.value) is kind
