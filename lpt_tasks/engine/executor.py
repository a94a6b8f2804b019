"""Where the steps of a job run. The executor here uses threads, and the flows add one for Prefect and one for Dask."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any, Literal, Protocol

import polars as pl

from ..core.threads import thread_pool
from .batches import Batch

# Users see these names in Prefect, as the names of tasks.
type Step = Literal[
    "list-tables",
    "plan",
    "read-table",
    "read-timeline",
    "test-batch",
    "screen-period",
    "screen-table",
    "correct",
    "store-results",
    "publish",
]
# A function that hands a step to a worker. Its second argument is what the step works on, such as a batch or a table.
# Prefect's futures behave as Python's do.
type Submit = Callable[[Step, object, Callable[[], Any]], Future[Any]]
type SubmitBatch = Callable[[Batch], Future[pl.DataFrame]]


class RunsBatches(Protocol):
    def run(self, batch: Batch) -> pl.DataFrame: ...


class BatchWorkspace(RunsBatches, Protocol):
    """All that a worker needs to run the batches of one study."""

    workers: int

    def fingerprint(self) -> str: ...


class Executor:
    """Runs steps in this process, one at a time or in a pool of threads."""

    # Whether the workers are other processes, which may be unable to read the source.
    has_remote_workers = False

    def call[T](self, step: Step, work: Callable[[], T]) -> T:
        """Run a step in this process, and wait for it."""
        return work()

    @contextmanager
    def pool(self, workers: int) -> Iterator[Submit]:
        """Yield a function that hands steps to this many workers."""
        with thread_pool(workers) as threads:
            yield lambda step, subject, work: threads.submit(work)

    def capacity(self, workers: int) -> int:
        """How many steps a pool that is asked for this many `workers` really runs at once."""
        return workers

    def shared(self, workspace: BatchWorkspace) -> AbstractContextManager[RunsBatches]:
        """Give the workers of an open pool access to `workspace`, and yield the object through which they use it."""
        return nullcontext(workspace)

    @contextmanager
    def batch_pool(self, workspace: BatchWorkspace) -> Iterator[SubmitBatch]:
        """Yield a function that hands a batch of this `workspace` to a worker."""
        with self.pool(workspace.workers) as submit, self.shared(workspace) as shared:
            yield lambda batch: submit("test-batch", batch, partial(shared.run, batch))


THREADS = Executor()


def run_all(submit: SubmitBatch, batches: Sequence[Batch]) -> list[pl.DataFrame]:
    """Run the `batches` side by side, and return their results in the same order."""
    futures = [submit(batch) for batch in batches]
    return [future.result() for future in futures]
