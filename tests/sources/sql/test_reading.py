import socket
import sqlite3
import sys
import threading
from contextlib import closing, contextmanager, suppress

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from lpt_tasks import InputError
from lpt_tasks.core.errors import LockedError, UnreachableError
from lpt_tasks.settings.reading import SourceSettings
from lpt_tasks.sources.choose import open_source
from tests.databases import PASSWORD
from tests.flows.processes import free_port
from tests.sources.sources import assert_deals_by_the_rule, opened

ROWS = 20_000
TABLE = pl.DataFrame(np.random.default_rng(0).standard_normal((ROWS, 10))).with_columns(n=pl.int_range(ROWS))
WRITES = [
    "DELETE FROM t",
    "SELECT * FROM t; DELETE FROM t",
    "SELECT * FROM t) q; COMMIT; DELETE FROM t; SELECT * FROM (SELECT 1",
    "WITH gone AS (DELETE FROM t RETURNING *) SELECT * FROM gone",
    "SELECT * INTO copied FROM t",
]


@contextmanager
def relay(port):
    """A way to the server that counts what it sends, and drops the connection after `limit` bytes."""
    listener = socket.create_server(("127.0.0.1", 0))
    state = {"port": listener.getsockname()[1], "sent": 0, "limit": np.inf}

    def pump(source, sink, counted):
        with suppress(OSError):
            while (data := source.recv(65536)) and state["sent"] < state["limit"]:
                state["sent"] += len(data) * counted
                sink.sendall(data)
        with suppress(OSError), sink:
            sink.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError):
            while True:
                ends = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                for arguments in ((*ends, False), (*ends[::-1], True)):
                    threading.Thread(target=pump, args=arguments, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    with listener:
        yield state


@pytest.fixture
def shop(server):
    server.load(name := server.new_database(), "t", TABLE)
    return name


def test_only_the_columns_and_the_sample_that_are_needed_travel(server, shop, tmp_path):
    TABLE.write_parquet(tmp_path / "t.parquet")
    with relay(server.port) as way:
        url, sent = server.url(shop).replace(str(server.port), str(way["port"])), []
        for names, sample in ((TABLE.columns, None), (["column_3"], None), (TABLE.columns, 500)):
            source, before = opened(url, seed=3, sample=sample), way["sent"]
            assert_frame_equal(source.read(names), opened(tmp_path / "t.parquet", seed=3, sample=sample).read(names))
            sent.append(way["sent"] - before)
    assert sent[1] < sent[0] / 5 and sent[2] < sent[0] / 10


def test_the_server_deals_the_blocks_and_sends_only_those_wanted(server, shop):
    assert_deals_by_the_rule(opened(server.url(shop), query="SELECT n, column_0 FROM t WHERE n < 900", sample=600))
    with relay(server.port) as way:
        source, before = opened(server.url(shop).replace(str(server.port), str(way["port"]))), way["sent"]
        [block] = source.read_blocks(TABLE.columns, 20, range(3, 4), 1)
        for_the_block, before = way["sent"] - before, way["sent"]
        source.read(TABLE.columns)
        # In a table this small, the spot check has about as many rows as the block.
        assert for_the_block < (way["sent"] - before) / 5
    assert_frame_equal(block, TABLE.filter(source.selection(ROWS, 20).block(np.arange(ROWS)) == 3))


def test_a_sample_goes_by_the_primary_key_however_the_rows_are_stored(server, shop):
    server.load(shop, "reversed", TABLE.reverse())
    server.sql(shop, "ALTER TABLE reversed ADD PRIMARY KEY (n)")
    assert_frame_equal(*(opened(server.url(shop), table=table, sample=50).read(["n"]) for table in ("t", "reversed")))


def test_a_dropped_connection_never_gives_part_of_a_table(server, shop):
    with relay(server.port) as way:
        source, before = opened(server.url(shop).replace(str(server.port), str(way["port"]))), way["sent"]
        source.read(TABLE.columns)
        whole = way["sent"] - before
        for share in (0.001, 0.5, 0.95):
            way["limit"] = way["sent"] + share * whole
            with pytest.raises(UnreachableError):
                source.read(TABLE.columns)


def test_a_query_that_writes_is_refused_and_changes_nothing(server, shop):
    bodies = {
        "postgresql": "LANGUAGE sql AS 'DELETE FROM t; SELECT 1'",
        "mysql+pymysql": "BEGIN DELETE FROM t; RETURN 1; END",
    }
    server.sql(shop, f"CREATE FUNCTION wipe() RETURNS int {bodies[server.scheme]}")
    for query in [*WRITES, "SELECT wipe() AS a UNION ALL SELECT 2"]:
        with pytest.raises(InputError, match=r"single SELECT|must only read"):
            opened(server.url(shop), query=query)
    assert server.sql(shop, "SELECT count(*) FROM t") == [(ROWS,)]
    harmless = opened(server.url(shop), query="/* a; */ SELECT n, 'delete from t; 5%' AS s FROM t WHERE n < 3; -- b")
    assert harmless.read(["s"])["s"].to_list() == ["delete from t; 5%"] * 3


def test_a_mistake_gets_one_sentence(server, shop):
    for url, settings, said in [
        (server.url(shop, password="wrong-one"), {}, "refused .*(authentication failed|Access denied)"),
        (server.url("nowhere"), {}, "refused .*nowhere"),
        (server.url(shop), {"table": "tt"}, "no table 'tt'; the nearest is 't'"),
        (server.url(shop), {"query": "SELECT nothing_here FROM t"}, "The query failed: .*nothing_here"),
        (server.url(shop), {"delimiter": ";"}, "is a database"),
    ]:
        with pytest.raises(InputError, match=said) as caught:
            opened(url, **settings)
        assert not any(part in str(caught.value) for part in ("\n", "wrong-one", "s3cr3t", "libpq"))
    with pytest.raises(UnreachableError, match=r"did not answer.*refused"):
        opened(server.url(shop).replace(str(server.port), str(free_port())))


def test_the_drivers_usual_variable_gives_the_password(server, shop, monkeypatch):
    for name in ("PGPASSWORD", "MYSQL_PWD"):
        monkeypatch.setenv(name, PASSWORD)
    assert opened(server.url(shop, password=None)).rows == ROWS


@pytest.mark.parametrize(
    ("scheme", "said"),
    [("postgresql", r"adaptive-lpt\[postgres\]"), ("snowflake", "its SQLAlchemy driver"), ("mssql+pyodbc", "'pyodbc'")],
)
def test_a_missing_driver_is_named(monkeypatch, scheme, said):
    monkeypatch.setitem(sys.modules, "adbc_driver_postgresql", None)
    with pytest.raises(InputError, match=said):
        opened(f"{scheme}://me:pw@127.0.0.1:{free_port()}/db")


def test_a_sqlite_file_is_sampled_never_written_and_waited_for(tmp_path):
    path = tmp_path / "a #?%.db"
    TABLE.write_parquet(tmp_path / "t.parquet")
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        TABLE.to_pandas().to_sql("t", connection, index=False, method="multi", chunksize=500)
        before = path.read_bytes()
        for query in WRITES:
            with pytest.raises(InputError, match=r"single SELECT|must only read"):
                opened(path, query=query)
        assert_frame_equal(*(opened(file, sample=99).read(TABLE.columns) for file in (path, tmp_path / "t.parquet")))
        assert_deals_by_the_rule(opened(path, sample=99))
        assert path.read_bytes() == before
        connection.execute("BEGIN EXCLUSIVE")
        with pytest.raises(LockedError):
            open_source(SourceSettings(source=path), wait=0)


def test_an_index_does_not_change_a_sample(server, shop):
    before = opened(server.url(shop), sample=50).read(["column_0"])
    server.sql(shop, "CREATE INDEX by_value ON t (column_0)")
    assert opened(server.url(shop), sample=50).read(["column_0"]).equals(before)


def test_nor_does_one_in_sqlite(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "a.db")) as connection, connection:
        connection.execute("CREATE TABLE t (x, padding TEXT)")
        connection.executemany("INSERT INTO t VALUES (?, 'p')", TABLE["column_0",].rows())
        connection.execute("CREATE INDEX by_value ON t (x)")
    source = opened(path, sample=50)
    assert source.read(["x"])["x"].equals(source.read(["x", "padding"])["x"])


def test_postgres_tells_bad_data_from_a_lost_connection_and_reads_the_columns_it_may(postgres):
    postgres.load(name := postgres.new_database(), "t", TABLE)
    with pytest.raises(InputError, match="division by zero"):
        opened(postgres.url(name), query="SELECT n, 1 / (n - 15000) AS y, E'it\\'s; ok' AS s FROM t").read(["n", "y"])
    postgres.sql(name, "CREATE ROLE narrow LOGIN PASSWORD 'p'")
    postgres.sql(name, "GRANT SELECT (n, column_1) ON t TO narrow")
    source = opened(postgres.url(name, "p", "narrow"))
    assert source.read(source.columns).equals(TABLE["column_1", "n"])
