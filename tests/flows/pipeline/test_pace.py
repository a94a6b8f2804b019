from itertools import count
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from benchmarks.inputs.dags import random_dag
from lpt_flows.pipeline.timing import pace, progress
from lpt_tasks.engine.timing import work
from lpt_tasks.studies.skeleton.settings import SkeletonSettings
from lpt_tasks.studies.skeleton.study import SkeletonStudy


@pytest.mark.slow
def test_the_time_left_counts_the_rounds_to_come(monkeypatch):
    """On a clock that runs at a thousand times the modelled work."""
    frame, settings = pl.DataFrame(random_dag(12, 1500, np.random.default_rng(0))[0]), SkeletonSettings(search="pc")
    study, now, told = SkeletonStudy(frame, SkeletonStudy.request(settings, frame.columns), settings), [0.0], []
    monkeypatch.setattr(pace, "time", SimpleNamespace(monotonic=lambda: now[0]))
    clock = pace.Pace(study)

    def run(batches):
        clock.start(batches, batches)
        for batch, seconds in zip(batches, work(study.workspace, batches), strict=True):
            now[0] += 1000 * seconds
            told.append((now[0], clock.left_after(batch)))
        return [study.workspace.run(batch) for batch in batches]

    study.gather(run)
    at, left = told[1]
    assert 0.5 < left / (now[0] - at) < 2


def test_a_log_gets_the_time_left_now_and_then(monkeypatch):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=count(step=20).__next__))
    lines = []
    log = progress.Progress(lines.append)
    for left in (600, 500, 400):
        log.advance(1, left)
    assert lines == ["Testing: about 8 min left."]
