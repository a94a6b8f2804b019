"""Any database that SQLAlchemy has a driver for."""

from __future__ import annotations

import errno
import os
import re
import socket
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError, UnreachableError
from ...settings.addresses import Address, is_address
from ...settings.reading import SourceSettings
from ..relations import Relation
from .dialects import Dialect, dialect_of
from .query import WRITES, Subquery
from .session import Session
from .source import SQLSource

if TYPE_CHECKING:
    import sqlalchemy

_FILE_SCHEMES = ("http", "https", "ftp", "sftp", "file", "s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "hdfs")
_MYSQL = ("mysql", "mariadb")
_FLOAT, _BIT = 4, 16  # MySQL's codes of types
# The statements that make a transaction read-only. In other databases, the only guard is that it is never committed.
_READ_ONLY = {
    **dict.fromkeys(_MYSQL, ("START TRANSACTION READ ONLY",)),
    **dict.fromkeys(("postgresql", "redshift", "cockroachdb", "oracle"), ("SET TRANSACTION READ ONLY",)),
    "sqlite": ("PRAGMA query_only = true",),
}
_SYSTEM_SCHEMAS = ("information_schema", "performance_schema", "mysql", "sys", "pg_catalog")
_REFUSALS = ("denied", "authentication", "password", "login failed", "unknown database", "does not exist")
_TRANSIENT = ("lost connection", "gone away", "was killed", "shutdown", "interrupted", "lock wait", "deadlock")
_UNAVAILABLE = re.compile(r"(?:error|status|code|http)\W*(?:429|50[234])\b")  # HTTP statuses of a temporary failure


class _Session(Session):
    def __init__(self, connection: sqlalchemy.Connection, dialect: Dialect, query: Subquery | None) -> None:
        from sqlalchemy import inspect

        self._connection = connection
        self._inspector = inspect(connection)
        self.dialect = dialect
        self._query = query
        self._cursor: Any = None

    def run(self, sql: str) -> Any:
        if self._query is not None and self._query.rows in sql:
            sql = self._query.preamble + sql
        result = self._connection.exec_driver_sql(
            sql, execution_options={"stream_results": True, "no_parameters": True}
        )
        self._cursor = result.cursor
        kinds = (column[1:] for column in result.cursor.description)
        description = [(name, *kind) for name, kind in zip(result.keys(), kinds, strict=True)]
        return SimpleNamespace(description=description, fetchall=result.fetchall, fetchmany=result.fetchmany)

    def abandon(self) -> None:
        """Drop the connection without reading the rest of a result, which PyMySQL would try, and complain of."""
        result: Any = getattr(self._cursor, "_result", None)
        if hasattr(result, "unbuffered_active"):
            result.unbuffered_active = False
        self._connection.invalidate()

    def quote(self, name: str) -> str:
        preparer = self._connection.dialect.identifier_preparer
        start, end = preparer.initial_quote, preparer.final_quote  # preparer.quote would also double a %
        return name if preparer.quote(name) == name else start + name.replace(end, 2 * end) + end

    def relations(self, table: str | None) -> list[Relation]:
        """List the default schema's tables and views. Other schemas are slow to list, so need a dot in `table`."""
        default = self._inspector.default_schema_name
        names_a_schema = "." in (table or "")
        schemas = self._inspector.get_schema_names() if names_a_schema or default is None else [default]
        return [
            Relation("", schema, name, is_view, needs_no_schema=schema == default)
            for schema in schemas
            if schema.lower() not in _SYSTEM_SCHEMAS
            for name, is_view in self._listed(schema).items()
        ]

    def _listed(self, schema: str) -> dict[str, bool]:
        """The names in a schema, and whether each is a view's. Some drivers list views among the tables too."""
        listed = dict.fromkeys(self._inspector.get_table_names(schema), False)
        listed |= dict.fromkeys(self._inspector.get_view_names(schema), True)
        prefix = f"{schema}." if self.dialect.lists_with_schema else ""
        return {name.removeprefix(prefix): is_view for name, is_view in listed.items()}

    def key_of(self, relation: Relation) -> list[str]:
        with suppress(NotImplementedError):
            return self._inspector.get_pk_constraint(relation.name, relation.schema)["constrained_columns"]
        return []

    def labels_of(self, relation: Relation) -> list[str]:
        from sqlalchemy import Enum

        with warnings.catch_warnings(action="ignore"):  # SQLAlchemy warns of types that it does not know
            columns = self._inspector.get_columns(relation.name, relation.schema)
        return [column["name"] for column in columns if isinstance(column["type"], Enum)]

    def exact(self, column: str, description: Sequence[Any]) -> str:
        """Convert MySQL's FLOAT and BIT(1) to doubles, since they would arrive rounded to six digits, and as a byte."""
        if self._connection.dialect.name not in _MYSQL:
            return column
        type_code = description[1]
        is_flag = type_code == _BIT and description[3] == 1  # the fourth item is the column's size
        return f"({column} + 0e0)" if type_code == _FLOAT or is_flag else column

    def numbered(self, rows: str, key: str, is_table: bool) -> tuple[str, str]:
        if key or self._connection.dialect.name not in _MYSQL:
            return super().numbered(rows, key, is_table)
        if is_table:
            rows += " USE INDEX ()"  # reading through an index would change the order of the rows
        # Count with a variable, because MySQL's ROW_NUMBER would reorder rows that have no key.
        return "@lpt_place := @lpt_place + 1", f"(SELECT @lpt_place := 0) zero, {rows}"


class AlchemySource(SQLSource):
    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        self._address = Address(settings.source)
        self.dialect = dialect_of(self._address.scheme)
        super().__init__(settings, seed=seed, wait=wait)

    @staticmethod
    def opens(source: str) -> bool:
        return is_address(source) and Address(source).scheme not in _FILE_SCHEMES

    @contextmanager
    def session(self) -> Iterator[Session]:
        engine = self._engine()
        with ExitStack() as stack:
            try:
                connection = stack.enter_context(engine.connect())
            except Exception as error:  # drivers raise what they like for a bad option
                raise self._connecting_error(error) from None
            try:
                if engine.dialect.name in _MYSQL and self.settings.query is None:  # a query keeps the user's zone
                    connection.exec_driver_sql("SET time_zone = '+00:00'")
                for statement in _READ_ONLY.get(engine.dialect.name, ()):
                    connection.exec_driver_sql(statement)
                session = _Session(connection, self.dialect, self.query)
                try:
                    yield session
                except BaseException:
                    session.abandon()
                    raise
            except Exception as error:
                if not _is_from_driver(error, engine):
                    raise
                raise self._reading_error(error) from None

    def _connecting_error(self, error: Exception) -> InputError | UnreachableError:
        from sqlalchemy.exc import DBAPIError

        why = self._cause(error)
        could_be_down = isinstance(error, DBAPIError | OSError) or _is_transient(error, why)
        is_refusal = any(sign in why.lower() for sign in _REFUSALS)
        if could_be_down and not is_refusal:
            return UnreachableError(f"The database did not answer at {self._address.shown}: {why}.")
        return InputError(f"The database refused {self._address.shown}: {why}.")

    def _reading_error(self, error: Exception) -> InputError | UnreachableError:
        why = self._cause(error)
        doing = "Reading the table" if self.settings.query is None else "The query"
        if _is_transient(error, why):
            return UnreachableError(f"{doing} was cut off at {self._address.shown}: {why}.")
        if "read only" in why.lower().replace("-", " "):
            return InputError(WRITES)
        return InputError(f"{doing} failed: {why}.")

    def _engine(self) -> sqlalchemy.Engine:
        from sqlalchemy import NullPool, create_engine, make_url
        from sqlalchemy.exc import ArgumentError, NoSuchModuleError

        scheme = self._address.scheme
        try:
            url = make_url(self._address.url)
            if scheme in _MYSQL and not find_spec("MySQLdb"):
                url = url.set(drivername=f"{scheme}+pymysql")
            if scheme.startswith(_MYSQL) and url.password is None:
                url = url.set(password=os.environ.get("MYSQL_PWD"))
            return create_engine(url, poolclass=NullPool)
        except ImportError as error:
            raise InputError(f"A {scheme}:// URL needs the driver {error.name!r}, which is not installed.") from None
        except NoSuchModuleError:
            raise InputError(f"A {scheme}:// URL needs its SQLAlchemy driver, and none is installed.") from None
        except ArgumentError, ValueError:
            raise InputError(f"{self._address.shown} is not a URL of the form scheme://user@host:port/name.") from None

    def _cause(self, error: Exception) -> str:
        """The first line of the driver's own message, without secrets."""
        original = getattr(error, "orig", None) or error
        message = str(original.args[-1] if original.args else original)
        return self._address.scrubbed(message) or "the connection was lost"


def _is_from_driver(error: Exception, engine: sqlalchemy.Engine) -> bool:
    """Whether `error` comes from SQLAlchemy, the driver or an HTTP library.

    SQLAlchemy wraps only the errors that the DB-API names, and drivers that speak HTTP raise others too.
    """
    driver = getattr(engine.dialect.dbapi, "__name__", "").partition(".")[0]
    return type(error).__module__.partition(".")[0] in ("sqlalchemy", "requests", "urllib3", driver)


def _is_transient(error: BaseException, why: str) -> bool:
    """Whether another try could succeed. Some drivers first connect at a query, so any step can find a server down."""
    if getattr(error, "connection_invalidated", False) or _UNAVAILABLE.search(why.lower()):
        return True
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ConnectionError | TimeoutError | socket.gaierror):
            return True
        if isinstance(cause, OSError) and cause.errno in (errno.ENETUNREACH, errno.EHOSTUNREACH):
            return True
        cause = cause.__cause__ or cause.__context__
    return any(sign in why.lower() for sign in _TRANSIENT)
