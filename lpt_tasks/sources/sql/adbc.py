"""Connections to PostgreSQL through ADBC, and what their errors mean."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any

from ...core.errors import InputError, UnreachableError
from ...settings.addresses import Address
from .query import WRITES

_CONNECT_SECONDS = 15  # without a limit, a host that does not answer is waited for for minutes
# A failure to connect has no error code, so its message is matched. Trying again would not help with these.
_REFUSALS = re.compile(
    r"authentication failed|no password|does not exist|pg_hba|permission denied|not permitted|invalid|in URI"
)
# The SQLSTATE classes of temporary errors: a lost connection, a conflict, a lack of resources, a lock, and a shutdown
# or timeout.
_TRANSIENT = ("08", "40", "53", "55P03", "57", "58")
# An error raised while rows are arriving has no code either. This matches the messages that blame the query or its
# data. A lost connection does not match, since the server reports it as FATAL and not as ERROR.
_BAD_DATA = re.compile(r"ERROR:\s+(?!\s|canceling|deadlock|out of|could not (?:serialize|write|read|extend))")
_READ_ONLY = "25006"  # the SQLSTATE of a write in a read-only transaction
_DRIVER_PREFIX = re.compile(
    r"^.*?(?:ERROR|FATAL):\s+|^.*connection to server .*? failed: |^.*\[libpq\] (?:Failed to [^:]*: )?"
)


def is_postgres(address: Address) -> bool:
    return address.scheme.partition("+")[0] in ("postgresql", "postgres")


def is_installed() -> bool:
    return all(map(find_spec, ("adbc_driver_postgresql", "pyarrow")))


@contextmanager
def transaction(address: Address, doing: str, wait: float, *, read_only: bool) -> Iterator[Any]:
    """Yield a cursor in a transaction, which is committed unless it is `read_only`.

    `doing` names the action, such as "Publishing", at the start of error messages.
    """
    if not is_installed():
        raise InputError("PostgreSQL needs the extra 'postgres': install adaptive-lpt[postgres].")
    from adbc_driver_postgresql import dbapi
    from pyarrow import ArrowException

    try:
        connection = dbapi.connect(_uri(address), autocommit=True)
    except dbapi.Error as error:
        why = _cause(address, error)
        if _REFUSALS.search(why):
            raise InputError(f"PostgreSQL refused {address.shown}: {why}.") from None
        raise UnreachableError(f"PostgreSQL did not answer at {address.shown}: {why}.") from None
    try:
        with connection.cursor() as cursor:
            isolation = "REPEATABLE READ READ ONLY" if read_only else "READ COMMITTED"
            cursor.execute(f"BEGIN ISOLATION LEVEL {isolation}")
            cursor.execute(f"SET LOCAL lock_timeout = {max(int(1000 * wait), 1)}")
            yield cursor
            if not read_only:
                cursor.execute("COMMIT")
    except (dbapi.Error, ArrowException, OSError) as error:
        state = getattr(error, "sqlstate", None)
        why = _cause(address, error)
        if state == _READ_ONLY and read_only:
            raise InputError(WRITES) from None
        if state:
            is_transient = state.startswith(_TRANSIENT)
        else:
            is_transient = isinstance(error, dbapi.OperationalError | OSError) and not _BAD_DATA.search(str(error))
        if is_transient:
            raise UnreachableError(f"{doing} was cut off at {address.shown}: {why}.") from None
        raise InputError(f"{doing} failed: {why}.") from None
    finally:
        with suppress(dbapi.Error, RuntimeError):
            connection.close()


def _uri(address: Address) -> str:
    uri = "postgresql://" + address.url.partition("://")[2]
    options = ["client_encoding=UTF8", "fallback_application_name=adaptive-lpt"]
    if "connect_timeout=" not in uri and "PGCONNECT_TIMEOUT" not in os.environ:
        options.append(f"connect_timeout={_CONNECT_SECONDS}")
    separator = "&" if "?" in uri.rstrip("?") else "?"
    return uri.rstrip("?&") + separator + "&".join(options)


def _cause(address: Address, error: Exception) -> str:
    return _DRIVER_PREFIX.sub("", address.scrubbed(str(error))) or "the connection was lost"
