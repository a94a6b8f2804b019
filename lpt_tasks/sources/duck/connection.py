"""Short-lived DuckDB connections that wait for a lock and never reach for the network."""

from __future__ import annotations

import math
import os
import random
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from ...core.disk import writing_temporary_files
from ...core.errors import AbsentError, InputError, LockedError, first_line
from ...core.sql import literal

_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,  # otherwise a table's name could resolve to a Python variable
    "storage_compatibility_version": "v1.0.0",  # many dashboards embed DuckDB 1.x
}
# Parts of DuckDB's messages for a file that is held by another process (on Unix, then on Windows), or by other code in
# this process.
_BUSY = (
    "Could not set lock",
    "already open in",
    "used by another process",
    "different configuration",
    "handle conflict",
)
_INTERRUPTED = "Query interrupted"  # DuckDB catches Ctrl-C, and raises a RuntimeError that says this
# The memory in GB that DuckDB needs to scan a wide table: a fixed amount, and a further amount for each thread.
_LEAST_MEMORY = 0.128
_SCAN_MEMORY_PER_THREAD = 0.032
_RETRY_SECONDS = 0.1  # short enough to slip in between another job's transactions

# Connections in one process share a database and its settings, so threads take turns.
_file_locks: dict[Path, threading.Lock] = {}


class ArrowStream:
    """A wrapper that exposes only a frame's Arrow stream. Given the frame itself, DuckDB would need pyarrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._frame.__arrow_c_stream__(requested_schema)


def check_folder_name(file: Path) -> None:
    """Refuse a folder with ? in its name. DuckDB would take the path for a URL, and fail to write its log."""
    for name in file.parent.parts[1:]:
        if "?" in name:
            raise InputError(
                f"DuckDB cannot write under the folder {name!r}; take the ? out of its name, or change --into."
            )


@contextmanager
def connect(path: str | os.PathLike[str], *, read_only: bool, wait: float) -> Iterator[duckdb.DuckDBPyConnection]:
    """Hold the database for the length of a `with`, after waiting up to `wait` seconds for others to let go."""
    file = Path(path).resolve()
    deadline = time.monotonic() + wait
    file_lock = _file_locks.setdefault(file, threading.Lock())
    if not file_lock.acquire(timeout=min(max(wait, 0), threading.TIMEOUT_MAX)):
        raise _locked(file, wait)
    try:
        while (connection := _open(file, read_only)) is None:
            if time.monotonic() >= deadline:
                raise _locked(file, wait)
            time.sleep(_RETRY_SECONDS * random.SystemRandom().uniform(0.5, 1.5))  # so that jobs do not retry together
        with _using(connection):
            yield connection
    finally:
        file_lock.release()


@contextmanager
def in_memory() -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection with no database, for reading data files."""
    connection = duckdb.connect(config=_CONFIG)
    with _using(connection):
        yield connection


@contextmanager
def limited(connection: duckdb.DuckDBPyConnection, memory: float | None) -> Iterator[None]:
    """Keep DuckDB within `memory` GB. What does not fit goes to a temporary folder, and not beside the database."""
    with writing_temporary_files(), tempfile.TemporaryDirectory(prefix="lpt-") as folder:
        connection.execute(f"SET temp_directory = {literal(folder)}")
        if memory is not None:
            _set_memory_limit(connection, memory)
        yield


@contextmanager
def without_cache(connection: duckdb.DuckDBPyConnection, memory: float | None) -> Iterator[None]:
    """Lower DuckDB's memory limit to what a plain scan needs, since it would otherwise cache the whole table."""
    settings = connection.sql("SELECT current_setting('threads'), current_setting('memory_limit')")
    [(threads, usual_limit)] = settings.fetchall()
    needed = _LEAST_MEMORY + _SCAN_MEMORY_PER_THREAD * threads
    _set_memory_limit(connection, min(needed, memory or math.inf))
    try:
        yield
    finally:
        connection.execute(f"SET memory_limit = {literal(usual_limit)}")


def _set_memory_limit(connection: duckdb.DuckDBPyConnection, memory: float) -> None:
    connection.execute(f"SET memory_limit = '{max(memory, _LEAST_MEMORY) * 1000:.0f}MB'")


@contextmanager
def _using(connection: duckdb.DuckDBPyConnection) -> Iterator[None]:
    """Close the connection at the end, and turn an interrupted query into `KeyboardInterrupt`."""
    with connection:
        try:
            connection.execute("SET enable_progress_bar = false")
            yield
        except Exception as error:
            if not (isinstance(error, duckdb.InterruptException) or str(error).endswith(_INTERRUPTED)):
                raise
            connection.interrupt()  # otherwise closing would wait for the query to finish
            raise KeyboardInterrupt from None


def _open(file: Path, read_only: bool) -> duckdb.DuckDBPyConnection | None:
    """A connection, or None while the file is busy."""
    if file.is_dir():
        raise InputError(f"{str(file)!r} is a folder, not a DuckDB database.")
    if not file.parent.is_dir():
        raise AbsentError(f"There is no folder {str(file.parent)!r}.")
    if not read_only:
        check_folder_name(file)
    if read_only and not file.exists():
        raise AbsentError(f"There is no file {str(file)!r}.")
    try:
        # Without the prefix, DuckDB opens a CSV file as a database in memory, and what is written there is lost.
        return duckdb.connect(f"duckdb:{file}", read_only=read_only, config=_CONFIG)
    except duckdb.Error as error:
        message = str(error)
        if any(sign in message for sign in _BUSY):
            return None
        if "not a valid DuckDB database" in message:
            raise InputError(f"{str(file)!r} is not a DuckDB database.") from None
        if read_only or "Permission denied" in message or "Read-only file system" in message:
            raise InputError(f"The database {str(file)!r} cannot be opened: {first_line(error)}.") from None
        raise


def _locked(file: Path, wait: float) -> LockedError:
    return LockedError(f"The database {str(file)!r} was still locked by another program after {wait:g} s.")
