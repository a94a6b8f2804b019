"""A limit on waiting for a database server. Drivers have none once a query is under way."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from ...core.errors import UnreachableError

T = TypeVar("T")

_DEFAULT_WAIT, _SHORTEST_WAIT, _LONGEST_PROBE = 60.0, 2.0, 10.0  # seconds
# One piece of work may last this many times the setting `wait`, even if the server still answers probes.
_WAITS = 30
# The server counts as gone after this many unanswered probes in a row.
_SILENT_PROBES = 2


def watched(work: Callable[[], T], probe: Callable[[], object], shown: str, seconds: float) -> T:
    """The result of `work`, or `UnreachableError` if the server at `shown` stops answering.

    A slow query and a dead server look alike. So after every so many `seconds`, `probe` opens another connection.
    """
    seconds = max(seconds or _DEFAULT_WAIT, _SHORTEST_WAIT)
    result, deadline, silent = _started(work), time.monotonic() + _WAITS * seconds, 0
    while not wait([result], 0 if silent else seconds).done:
        silent = 0 if wait([_started(probe)], min(seconds, _LONGEST_PROBE)).done else silent + 1
        if result.done():
            break
        if silent == _SILENT_PROBES:
            raise UnreachableError(f"The database at {shown} stopped answering in the middle of a query.")
        if time.monotonic() > deadline:
            raise UnreachableError(
                f"The database at {shown} did not finish a query in {_WAITS * seconds:,.0f} s, which is {_WAITS} times "
                "the setting 'wait'; raise that if the query is only slow."
            )
    return result.result()


def _started(work: Callable[[], T]) -> Future[T]:
    """Start `work` in a daemon thread, so that the program can end even if `work` never returns."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
