"""A small warehouse with a known answer, and ways to look into it."""

import duckdb
import numpy as np
import polars as pl

ROWS = 400
SECRET = "s3cr3t-t0ken"  # in the address of the webhook
# Each has a conditioning set of its own, and so can be a batch of its own.
TRIPLES = [("a", "b", given) for given in (["z"], ["noise"], ["site"], ["z", "noise"], ["z", "site"], [])]


def sales(link=1.0, rows=ROWS):
    """Given z, only a and b are related, by `link`. c follows z alone."""
    z, a, b, c, noise = np.random.default_rng(0).normal(size=(5, rows))
    site = np.where(np.arange(rows) % 2, "north", "south")
    return pl.DataFrame({"z": z, "a": z + a, "b": z + link * a + b, "c": 2 * z + c, "noise": noise, "site": site})


def write_table(path, frame, table="sales"):
    with duckdb.connect(path) as connection:
        connection.register("incoming", frame.to_arrow())
        connection.execute(f"CREATE OR REPLACE TABLE {table} AS FROM incoming")
    return path


def query(path, sql):
    with duckdb.connect(path, read_only=True) as connection:
        return connection.execute(sql).fetchall()


def statuses(path):
    return [status for (status,) in query(path, "SELECT status FROM lpt.runs ORDER BY started_at")]


def results(path, job):
    """The job's latest results, without what differs from run to run."""
    columns = "* EXCLUDE (job, run_id, started_at)"
    return query(path, f"SELECT {columns} FROM lpt.latest_results WHERE job = '{job}' ORDER BY x, y, given, segment")


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
