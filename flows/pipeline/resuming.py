"""Running a study's batches of tests, and saving each as it finishes so that an interrupted run can resume."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from queue import SimpleQueue

import polars as pl

from lpt_tasks.engine.batches import Batch
from lpt_tasks.engine.executor import SubmitBatch
from lpt_tasks.store.disk.checkpoints import Checkpoints
from lpt_tasks.store.faults import StoreError

from .timing.pace import Pace
from .timing.progress import Progress


def as_finished(submit: SubmitBatch, batches: Sequence[Batch]) -> Iterator[tuple[Batch, pl.DataFrame]]:
    """Submit all `batches`, and yield each with its results as it finishes, so that a slow batch delays no other."""
    ended: SimpleQueue[int] = SimpleQueue()

    def note_end(index: int, _future: object) -> None:
        ended.put(index)

    futures = [submit(batch) for batch in batches]
    for index, future in enumerate(futures):
        future.add_done_callback(partial(note_end, index))
    for _ in futures:
        index = ended.get()
        yield batches[index], futures[index].result()


class ResumingRunner:
    """A study's runner that saves each finished batch, and never repeats one that an earlier run saved."""

    def __init__(self, submit: SubmitBatch, checkpoints: Checkpoints, progress: Progress, pace: Pace) -> None:
        self._submit = submit
        self._checkpoints = checkpoints
        self._progress = progress
        self._pace = pace
        self._can_save = True
        self._has_said_resuming = False

    def __call__(self, batches: Sequence[Batch]) -> list[pl.DataFrame]:
        done = self._saved_results(batches)
        remaining = [batch for batch in batches if batch.key not in done]
        if done and not self._has_said_resuming:
            self._has_said_resuming = True
            self._progress.say(f"Resuming: {len(done):,} of {len(batches):,} batches were finished by an earlier run.")
        self._progress.stage("Testing", total=sum(batch.size for batch in remaining))
        self._pace.start(batches, remaining)
        for batch, frame in as_finished(self._submit, remaining):
            done[batch.key] = frame
            self._save(batch, frame)
            self._progress.advance(batch.size, self._pace.left_after(batch))
        return [done[batch.key] for batch in batches]

    def _saved_results(self, batches: Sequence[Batch]) -> dict[str, pl.DataFrame]:
        """Return the results that an earlier run saved for any of `batches`, by the batch's key."""
        saved = {}
        for batch in batches:
            frame = self._checkpoints.get(batch.key)
            if frame is not None:
                saved[batch.key] = frame
        return saved

    def _save(self, batch: Batch, frame: pl.DataFrame) -> None:
        """Save a batch's results, unless one of its tests failed, in which case a resumed run should try it again."""
        if not self._can_save or (frame["status"] == "failed").any():
            return
        try:
            self._checkpoints.put(batch.key, frame)
        except StoreError as error:
            self._can_save = False
            self._progress.say(f"{error} The run goes on, but could not be resumed.")
