"""The count of cores, the thread pool, and the limit on BLAS that goes with it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

# The limit on BLAS holds for the whole process, so the first thread to enter `one_blas_thread` sets it and the last to
# leave restores it.
_lock = threading.Lock()
_holders = 0  # the threads that are inside `one_blas_thread`
_limit = ExitStack()


def cores() -> int:
    """The cores that this process may use, within its affinity and a container's CPU quota."""
    from joblib import cpu_count

    return int(cpu_count())


@contextmanager
def thread_pool(workers: int) -> Iterator[ThreadPoolExecutor]:
    """Yield a thread pool that cancels pending work on exit, so that an error or Ctrl-C ends the block quickly."""
    with one_blas_thread():
        pool = ThreadPoolExecutor(workers)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


def in_threads[T, R](work: Callable[[T], R], items: Sequence[T], workers: int) -> list[R]:
    if workers == 1 or len(items) <= 1:
        return [work(item) for item in items]
    with thread_pool(workers) as pool:
        return list(pool.map(work, items))


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - loads the copies of BLAS that are to be found, NumPy's and SciPy's

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread inside the block.

    Our own threads then do not oversubscribe the cores, and the rounding of sums does not depend on the core count.

    The thread that opens a pool must enter this block for its workers. threadpoolctl lets only one thread control the
    limit, and ignores the others. A worker could therefore neither set it for the caller, nor restore it for another.
    """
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
