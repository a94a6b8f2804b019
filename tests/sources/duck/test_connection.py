import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from lpt_tasks.core.errors import InputError
from lpt_tasks.core.sql import literal, quote
from lpt_tasks.sources.duck.connection import LockedError, connect

HOLD = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"


def test_a_new_file_opens_in_duckdb_1_and_installs_nothing(tmp_path):
    with connect(tmp_path / "new.duckdb", read_only=False, wait=0) as connection:
        tags = connection.sql("SELECT tags FROM duckdb_databases() WHERE NOT internal").fetchall()
        installs = connection.sql("SELECT current_setting('autoinstall_known_extensions')").fetchall()
    assert tags[0][0]["storage_version"].startswith("v1.0.0")
    assert installs == [(False,)]


def test_a_lock_of_another_process_is_waited_for(tmp_path):
    path = tmp_path / "held.duckdb"
    with subprocess.Popen([sys.executable, "-c", HOLD, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(LockedError, match="still locked"), connect(path, read_only=True, wait=0.2):
            pass
        threading.Timer(0.3, holder.stdin.close).start()
        with connect(path, read_only=True, wait=60) as connection:
            assert connection.sql("SELECT 1").fetchall() == [(1,)]


def test_threads_that_read_and_write_take_turns(tmp_path):
    def run(sql):
        with connect(tmp_path / "shared.duckdb", read_only=sql.startswith("FROM"), wait=60) as connection:
            return connection.execute(sql).fetchall()

    run("CREATE TABLE t AS SELECT 0 AS n")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, ["UPDATE t SET n = n + 1", "FROM t"] * 3))
    assert run("FROM t") == [(3,)]


@pytest.mark.parametrize("read_only", [True, False])
def test_a_file_that_is_no_database_is_refused_and_untouched(tmp_path, read_only):
    path = tmp_path / "data.csv"
    path.write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match="not a DuckDB database"), connect(path, read_only=read_only, wait=0):
        pass
    assert path.read_text() == "a,b\n1,2\n"


def test_quoted_text_stays_text(tmp_path):
    text = """a"; DROP TABLE t; --'"""
    with connect(tmp_path / "a.duckdb", read_only=False, wait=0) as connection:
        result = connection.sql(f"SELECT {literal(text)} AS {quote(text)}")
        assert (result.columns, result.fetchall()) == ([text], [(text,)])
