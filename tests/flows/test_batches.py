from lpt_flows.batches import head_start, in_threads
from lpt_flows.job_file import read_job
from lpt_flows.plan import make_plan
from lpt_tasks.screening.workspace import Workspace


def test_a_head_start_stops_when_told_and_its_batches_are_not_repeated(shop, monkeypatch):
    plan = make_plan(read_job(None, {"source": str(shop), "table": "sales", "triples": "questions", "workers": 1}))
    expected = plan.load().run(lambda workspace, batches: list(map(workspace.run, batches))).results
    keys, original = [], Workspace.run
    monkeypatch.setattr(Workspace, "run", lambda self, batch: keys.append(batch.key) or original(self, batch))
    study = plan.load()

    work = head_start(study, until=lambda: len(keys) == 2)
    assert len(keys) == 2
    assert study.run(lambda _, batches: list(in_threads(work, 2, batches))).results.equals(expected)
    assert len(keys) == len(set(keys)) > 2
