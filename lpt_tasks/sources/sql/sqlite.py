"""A SQLite file."""

from __future__ import annotations

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ...core.errors import InputError, LockedError, first_line
from ...core.signatures import is_sqlite
from ..relations import Relation
from .dialects import SQLITE
from .session import Session
from .source import SQLSource

# SQLite calls back into Python after this many steps of a query, which lets Ctrl-C interrupt it.
_STEPS = 100_000


def _hash(*values: object) -> int:
    return zlib.crc32(ascii(values).encode())


class _Session(Session):
    dialect = SQLITE

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def run(self, sql: str) -> sqlite3.Cursor:
        return self._connection.execute(sql)

    def relations(self, table: str | None) -> list[Relation]:
        listed = "SELECT name, type FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'"
        return [Relation("", "main", name, kind == "view", True) for name, kind in sorted(self.run(listed))]

    def numbered(self, rows: str, key: str, is_table: bool) -> tuple[str, str]:
        if is_table:
            rows += " NOT INDEXED"  # reading through an index would change the order of the rows
        return super().numbered(rows, key, is_table)


class SQLiteSource(SQLSource):
    dialect = SQLITE

    @staticmethod
    def opens(source: str) -> bool:
        return is_sqlite(source)

    @contextmanager
    def session(self) -> Iterator[Session]:
        name = self.settings.source
        uri = f"{Path(name).expanduser().absolute().as_uri()}?mode=ro"
        try:
            with closing(sqlite3.connect(uri, timeout=self.wait, uri=True, isolation_level=None)) as connection:
                connection.text_factory = lambda text: text.decode(errors="backslashreplace")
                connection.set_progress_handler(lambda: 0, _STEPS)
                connection.create_function("lpt_hash", -1, _hash, deterministic=True)
                connection.execute("BEGIN")
                yield _Session(connection)
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # the lowest byte is the primary error code
            if code == sqlite3.SQLITE_INTERRUPT:
                raise KeyboardInterrupt from None
            if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                raise LockedError(
                    f"The database {name!r} was still locked by another program after {self.wait:g} s."
                ) from None
            what = f"Reading {name!r}" if self.settings.query is None else "The query"
            raise InputError(f"{what} failed: {first_line(error)}.") from None
