"""A limit on time, kept by handing out batches a few at a time."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence

from .batches import Batch

_MOST_GROWTH = 4  # a slice has at most this many times the batches of the slice before it


class Deadline:
    def __init__(self, seconds: float | None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    @property
    def seconds_left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return not self.seconds_left

    def slices(self, batches: Sequence[Batch], workers: int) -> Iterator[Sequence[Batch]]:
        """Yield slices of `batches` until they are done or the deadline has passed.

        The caller must run each slice before asking for the next. That time is measured, and the next slice is sized to
        take at most a third of the time left, with at least one batch for each worker.
        """
        size = len(batches) if self._end == math.inf else workers
        while batches and not self.passed:
            start = time.monotonic()
            yield batches[:size]
            batches = batches[size:]
            now = time.monotonic()
            allowed = (self._end - now) / 3
            taken = now - start + 1e-9
            size = max(workers, int(size * min(_MOST_GROWTH, allowed / taken)))
