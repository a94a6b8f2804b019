"""A cache with a limit in bytes, in which each entry is computed once however many threads ask for it."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any


class Cache:
    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._lock = threading.Lock()
        self._entries: OrderedDict[Hashable, Future[Any]] = OrderedDict()
        self._sizes: dict[Hashable, int] = {}

    def __reduce__(self) -> tuple[type[Cache], tuple[int]]:
        return Cache, (self.capacity,)  # another process starts empty

    def get[T](self, key: Hashable, compute: Callable[[], T]) -> T:
        new_entry: Future[T] = Future()
        with self._lock:
            entry: Future[T] = self._entries.setdefault(key, new_entry)
            self._entries.move_to_end(key)
        if entry is not new_entry:
            return entry.result()
        try:
            value = compute()
        except BaseException as error:
            with self._lock:
                del self._entries[key]
            new_entry.set_exception(error)
            raise
        new_entry.set_result(value)
        with self._lock:
            self._sizes[key] = getattr(value, "nbytes", 0)
            finished = [each for each in self._entries if each in self._sizes]  # least recently used first
            for oldest in finished:
                if sum(self._sizes.values()) <= self.capacity:
                    break
                del self._entries[oldest], self._sizes[oldest]
        return value

    def clear(self) -> None:
        with self._lock:
            for key in self._sizes:
                del self._entries[key]
            self._sizes.clear()
