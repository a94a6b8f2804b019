"""A user's query in DuckDB, which may read its own tables and nothing else."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb
import polars as pl

from ...core.errors import InputError, first_line
from ...core.sql import quote

_QUERY_VIEW = quote("lpt query")
# The kind of temporary object that holds each type of statement. DuckDB expands a PIVOT that finds its columns in the
# data into several statements, which a view cannot hold.
_HOLDERS = {duckdb.StatementType.SELECT: "VIEW", duckdb.StatementType.MULTI: "TABLE"}


def as_view(connection: duckdb.DuckDBPyConnection, query: str) -> str:
    """SQL for the query's rows. The connection's settings are locked from here on."""
    # Read-only mode stops writes to a database; these stop COPY, ATTACH, read_csv and URLs.
    connection.execute("SET enable_external_access = false; SET lock_configuration = true")
    statements = connection.extract_statements(query)
    holder = _HOLDERS.get(statements[0].type) if len(statements) == 1 else None
    if holder:
        with suppress(duckdb.ParserException):  # only a query can follow AS
            connection.execute(f"CREATE TEMP {holder} {_QUERY_VIEW} AS {query}")
            return f"temp.{_QUERY_VIEW}"
    raise InputError("The query must be a single SELECT.")


def seed_random(connection: duckdb.DuckDBPyConnection, seed: int) -> None:
    connection.execute(f"SELECT setseed({seed % 2**31 / 2**31})").fetchall()


@contextmanager
def explaining(what: str) -> Iterator[None]:
    """Turn DuckDB's errors in the `with` statement into an `InputError`. `what` names the action that failed."""
    try:
        yield
    except duckdb.OutOfMemoryException, duckdb.InterruptException:
        raise
    except duckdb.PermissionException:
        raise InputError("A query may read only the tables of its database, not files or the network.") from None
    except (duckdb.Error, pl.exceptions.ComputeError) as error:
        raise InputError(f"{what} failed: {_with_suggestion(error)}.") from None


def _with_suggestion(error: Exception) -> str:
    """DuckDB's first line, and its nearest valid name if it offers one."""
    hints = [line for line in str(error).splitlines() if line.startswith(("Did you mean", "Candidate bindings"))]
    return f"{first_line(error)} ({hints[0].strip()})" if hints else first_line(error)
