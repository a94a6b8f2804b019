"""What a dry run says that a job will cost."""

from __future__ import annotations

import time
from dataclasses import replace

from lpt_tasks.engine.cost import Estimate
from lpt_tasks.engine.timing import seconds_for
from lpt_tasks.studies.kinds import study_of

from .plan import Plan


def forecast(plan: Plan) -> Estimate:
    """From the table's size alone, unless the cost depends on what is found: then it is read, and tests are timed."""
    kind, start = study_of(plan.job), time.perf_counter()
    if not kind.timed:
        return plan.estimate
    study = kind(plan.source.read(plan.columns), plan.request, plan.job)
    limit, batches = time.perf_counter() - start + study.deadline.left, study.rehearse()
    seconds = time.perf_counter() - start + seconds_for(study.workspace, batches)
    return replace(plan.estimate, seconds=min(seconds, limit))
