from threading import Event

from lpt_flows.batches import as_finished, head_start, in_threads
from lpt_flows.job_file import read_job
from lpt_flows.plan import make_plan
from lpt_tasks.screening.workspace import Workspace
from tests.flows.processes import PATIENCE


def test_a_head_start_stops_when_told_and_its_batches_are_not_repeated(shop, monkeypatch):
    plan = make_plan(read_job(None, {"source": str(shop), "table": "sales", "triples": "questions", "workers": 1}))
    expected = plan.load().run(lambda workspace, batches: list(map(workspace.run, batches))).results
    keys, original = [], Workspace.run
    monkeypatch.setattr(Workspace, "run", lambda self, batch: keys.append(batch.key) or original(self, batch))
    study = plan.load()

    work = head_start(study, until=lambda: len(keys) == 2)
    assert len(keys) == 2
    assert study.run(lambda _, batches: list(map(work, batches))).results.equals(expected)
    assert len(keys) == len(set(keys)) > 2


def test_a_slow_batch_does_not_hold_back_the_others():
    released = Event()
    with in_threads(lambda batch: batch == "quick" or released.wait(PATIENCE), 2) as submit:
        finished = as_finished(submit, ["slow", "quick"])
        first = next(finished)
        released.set()
        assert [first, *finished] == [("quick", True), ("slow", True)]
