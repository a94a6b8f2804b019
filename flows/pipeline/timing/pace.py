"""The time that a study has left, from the pace of its batches so far."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from lpt_tasks.engine.batches import Batch
from lpt_tasks.studies.blocks.study import BlockScreen
from lpt_tasks.studies.interface import Study

# The time left is estimated only after this many seconds of testing, since the pace is unreliable before then.
_SETTLED = 3.0


class Pace:
    def __init__(self, study: Study[Any] | BlockScreen) -> None:
        self._study, self._pending = study, dict[str, float]()
        self._rounds, self._asked, self._done, self._seconds, self._last = 0, 0.0, 0.0, 0.0, 0.0

    def start(self, batches: Sequence[Batch], remaining: Sequence[Batch]) -> None:
        """Begin a round of `batches`. Only those in `remaining` are run, because an earlier run finished the others."""
        works = dict(zip((batch.key for batch in batches), self._study.work_of(batches), strict=True))
        self._pending = {batch.key: works[batch.key] for batch in remaining}
        self._rounds, self._asked, self._last = self._rounds + 1, self._asked + sum(works.values()), time.monotonic()

    def left_after(self, batch: Batch) -> float | None:
        """Record that `batch` has finished, and return the seconds left, or None if it is too early to tell.

        The work of future rounds is included only from the second round on, when rehearsing the study to predict that
        work is cheap.
        """
        now = time.monotonic()
        self._done += self._pending.pop(batch.key, 0.0)
        self._seconds, self._last = self._seconds + now - self._last, now
        if self._seconds < _SETTLED or not self._done:
            return None
        later = max(self._expected - self._asked, 0) if self._rounds > 1 else 0
        return min(
            (sum(self._pending.values()) + later) * self._seconds / self._done, self._study.deadline.seconds_left
        )

    @cached_property
    def _expected(self) -> float:
        """The total work that a rehearsal of the study predicts, over all its rounds."""
        return sum(self._study.work_of(self._study.rehearse()))
