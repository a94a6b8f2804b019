"""The time that a study has left, from the pace of its batches so far."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from lpt_tasks.engine.batches import Batch
from lpt_tasks.studies.interface import Procedure

# The time left is estimated only after this many seconds of testing, since the pace is unreliable before then.
_SETTLING_SECONDS = 3.0


class Pace:
    """Estimates the time left as the work left, times the seconds that a unit of work has taken so far.

    A batch's work is the study's own estimate of how long it takes, relative to the other batches.
    """

    def __init__(self, study: Procedure[Any]) -> None:
        self._study = study
        self._rounds = 0
        self._pending_work: dict[str, float] = {}  # of each unfinished batch of this round, by its key
        self._requested_work = 0.0  # of all the rounds so far, including batches that an earlier run finished
        self._finished_work = 0.0
        self._testing_seconds = 0.0
        self._last_clock_reading = 0.0

    def start(self, batches: Sequence[Batch], remaining: Sequence[Batch]) -> None:
        """Begin a round of `batches`. Only those in `remaining` are run, because an earlier run finished the others."""
        keys = [batch.key for batch in batches]
        work_by_key = dict(zip(keys, self._study.work_of(batches), strict=True))
        self._pending_work = {batch.key: work_by_key[batch.key] for batch in remaining}
        self._rounds += 1
        self._requested_work += sum(work_by_key.values())
        self._last_clock_reading = time.monotonic()

    def left_after(self, batch: Batch) -> float | None:
        """Record that `batch` has finished, and return the seconds left, or None if it is too early to tell.

        The work of future rounds is included only from the second round on, when rehearsing the study to predict that
        work is cheap.
        """
        now = time.monotonic()
        self._finished_work += self._pending_work.pop(batch.key, 0.0)
        self._testing_seconds = self._testing_seconds + now - self._last_clock_reading
        self._last_clock_reading = now
        if self._testing_seconds < _SETTLING_SECONDS or not self._finished_work:
            return None
        future_work = max(self._predicted_work - self._requested_work, 0) if self._rounds > 1 else 0
        work_left = sum(self._pending_work.values()) + future_work
        seconds_left = work_left * self._testing_seconds / self._finished_work
        return min(seconds_left, self._study.deadline.seconds_left)

    @cached_property
    def _predicted_work(self) -> float:
        """The total work that a rehearsal of the study predicts, over all its rounds."""
        return sum(self._study.work_of(self._study.rehearse()))
