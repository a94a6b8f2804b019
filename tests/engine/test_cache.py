import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from lpt_tasks.engine.cache import Cache


def test_threads_that_ask_together_share_one_computation():
    cache, barrier = Cache(100), threading.Barrier(4)

    def ask(_):
        barrier.wait()
        return cache.get("key", lambda: np.zeros(1))

    with ThreadPoolExecutor(4) as pool:
        assert len({id(value) for value in list(pool.map(ask, range(4)))}) == 1


def test_the_least_recently_used_entry_goes_first():
    cache, computed = Cache(16), []
    for key in "abacab":
        cache.get(key, lambda key=key: computed.append(key) or np.zeros(1))
    assert computed == list("abcb")


def test_a_failure_is_not_remembered():
    cache = Cache(100)
    with pytest.raises(ZeroDivisionError):
        cache.get("key", lambda: 1 / 0)
    assert cache.get("key", lambda: np.ones(1)) == 1
