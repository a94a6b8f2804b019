"""How a study's batches get run: resumed from checkpoints, ahead of the flow, or in plain threads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from queue import SimpleQueue
from typing import TYPE_CHECKING

import polars as pl

from lpt_tasks.warehouse.store.checkpoints import Checkpoints
from lpt_tasks.warehouse.store.faults import StoreError

from .output.progress import Progress

if TYPE_CHECKING:
    from prefect.futures import PrefectFuture

    from lpt_tasks.causal.study import SkeletonStudy
    from lpt_tasks.screening.study import ScreenStudy
    from lpt_tasks.screening.workspace import Batch, Workspace

    Study = ScreenStudy | SkeletonStudy
    Work = Callable[[Batch], pl.DataFrame]
    Submit = Callable[[Batch], Future[pl.DataFrame] | PrefectFuture[pl.DataFrame]]


@contextmanager
def in_threads(work: Work, workers: int) -> Iterator[Submit]:
    pool = ThreadPoolExecutor(workers)
    try:
        yield lambda batch: pool.submit(work, batch)
    finally:
        pool.shutdown(cancel_futures=True)


def as_finished(submit: Submit, batches: Sequence[Batch]) -> Iterator[tuple[Batch, pl.DataFrame]]:
    """Start `batches` in order, and give each with its results as it ends, so that a slow one holds none back."""
    ended: SimpleQueue[int] = SimpleQueue()
    futures = [submit(batch) for batch in batches]
    for index, future in enumerate(futures):
        future.add_done_callback(partial(lambda index, _: ended.put(index), index))
    for _ in futures:
        index = ended.get()
        yield batches[index], futures[index].result()


class ResumingRunner:
    """A study's runner that saves each finished batch, and never repeats one that an earlier run saved."""

    def __init__(self, submit: Submit, checkpoints: Checkpoints, progress: Progress) -> None:
        self._submit, self._checkpoints, self._progress = submit, checkpoints, progress
        self._saving = True

    def __call__(self, _: Workspace, batches: Sequence[Batch]) -> list[pl.DataFrame]:
        done = {batch.key: frame for batch in batches if (frame := self._checkpoints.get(batch.key)) is not None}
        remaining = [batch for batch in batches if batch.key not in done]
        if done:
            self._progress.say(f"Resuming: {len(done):,} of {len(batches):,} batches were finished by an earlier run.")
        self._progress.stage("Testing", total=sum(batch.size for batch in remaining))
        for batch, frame in as_finished(self._submit, remaining):
            done[batch.key] = frame
            self._save(batch, frame)
            self._progress.advance(batch.size)
        return [done[batch.key] for batch in batches]

    def _save(self, batch: Batch, frame: pl.DataFrame) -> None:
        if not self._saving or (frame["status"] == "failed").any():  # a test that failed deserves another try
            return
        try:
            self._checkpoints.put(batch.key, frame)
        except StoreError as error:
            self._saving = False
            self._progress.say(f"{error} The run goes on, but could not be resumed.")


class _TimeUp(BaseException):  # not an Exception, which a study would record as a failed test
    pass


def head_start(study: Study, until: Callable[[], bool]) -> Work:
    """Run batches `until` told to stop. The function returned runs a batch, or hands over its finished results."""
    workspace = study.workspace
    done: dict[str, pl.DataFrame] = {}

    def early(batch: Batch) -> pl.DataFrame:
        if until():
            raise _TimeUp
        done[batch.key] = workspace.run(batch)
        return done[batch.key]

    if not until():
        # An error will come again in the run, which records it.
        with suppress(_TimeUp, Exception), in_threads(early, workspace.workers) as submit:
            study.run(lambda _, batches: [future.result() for future in list(map(submit, batches))])
    return lambda batch: done.pop(batch.key) if batch.key in done else workspace.run(batch)
