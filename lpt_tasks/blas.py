"""One BLAS thread, so that our own threads do not oversubscribe the cores and sums do not depend on their number."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

# The limit holds for the whole process, so the first thread to enter sets it and the last to leave restores it.
_lock, _holders, _limit = threading.Lock(), 0, ExitStack()


@cache
def _controller() -> ThreadpoolController:
    import numpy  # noqa: F401 - loads the BLAS that is to be found

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
