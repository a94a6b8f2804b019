"""A limit on waiting for a database server. Drivers have none once a query is under way."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

from ...core.errors import UnreachableError

# In seconds: the time between probes if the setting `wait` is 0, the least such time, and the longest wait for a probe.
_DEFAULT_WAIT = 60.0
_SHORTEST_WAIT = 2.0
_LONGEST_PROBE = 10.0
# One piece of work may last this many times the setting `wait`, even if the server still answers probes.
_MOST_WAITS = 30
# The server counts as gone after this many unanswered probes in a row.
_SILENT_PROBES = 2


def watched[T](work: Callable[[], T], probe: Callable[[], object], shown: str, seconds: float) -> T:
    """The result of `work`, or `UnreachableError` if the server at `shown` stops answering.

    A slow query and a dead server look alike. So after every so many `seconds`, `probe` opens another connection.
    """
    seconds = max(seconds or _DEFAULT_WAIT, _SHORTEST_WAIT)
    result = _started(work)
    deadline = time.monotonic() + _MOST_WAITS * seconds
    unanswered = 0
    # After an unanswered probe, the next one follows at once.
    while not wait([result], timeout=0 if unanswered else seconds).done:
        is_answered = wait([_started(probe)], timeout=min(seconds, _LONGEST_PROBE)).done
        unanswered = 0 if is_answered else unanswered + 1
        if result.done():
            break
        if unanswered == _SILENT_PROBES:
            raise UnreachableError(f"The database at {shown} stopped answering in the middle of a query.")
        if time.monotonic() > deadline:
            raise UnreachableError(
                f"The database at {shown} did not finish a query in {_MOST_WAITS * seconds:,.0f} s, which is "
                f"{_MOST_WAITS} times the setting 'wait'; raise that if the query is only slow."
            )
    return result.result()


def _started[T](work: Callable[[], T]) -> Future[T]:
    """Start `work` in a daemon thread, so that the program can end even if `work` never returns."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
