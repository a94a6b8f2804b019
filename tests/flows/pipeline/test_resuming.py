from functools import partial
from threading import Event

from lpt_flows.pipeline.resuming import as_finished
from lpt_tasks.core.threads import thread_pool
from tests.flows.processes import PATIENCE


def test_a_slow_batch_does_not_hold_back_the_others():
    released = Event()
    with thread_pool(2) as pool:
        finished = as_finished(
            partial(pool.submit, lambda b: b == "quick" or released.wait(PATIENCE)), ["slow", "quick"]
        )
        first = next(finished)
        released.set()
        assert [first, *finished] == [("quick", True), ("slow", True)]
