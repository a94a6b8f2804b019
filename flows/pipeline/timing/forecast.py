"""What a dry run says that a job will cost."""

from __future__ import annotations

import os
import time
from copy import copy
from dataclasses import replace

import psutil

from lpt_tasks.engine.cost import Estimate, estimate, width
from lpt_tasks.engine.timing import seconds_for
from lpt_tasks.studies.kinds import study_of

from ..plan import Plan

_REHEARSED_ROWS, _REHEARSED_VALUES = 20_000, 5_000_000  # at most
# Seconds, as measured: to fetch one value, to store one result, for the store and the summary whatever their size, and
# to start Prefect without a server or with one.
_VALUE, _RESULT, _STORE, _EMBEDDED_FLOW, _FLOW = 2e-8, 1.5e-5, 0.5, 6.0, 2.5


def forecast(plan: Plan) -> Estimate:
    """The time of the whole command. Tests are timed, since keys, labels and jumps in Z decide what they cost.

    A screen is timed on a sample of the rows. A search needs them all, since what it finds decides what it asks.
    """
    job, source, kind, work = plan.job, copy(plan.source), study_of(plan.job), plan.request.work
    if not kind.needs_all_rows and isinstance(job.binning, str):
        most = min(_REHEARSED_ROWS, max(_REHEARSED_VALUES // len(plan.columns), 2000))
        source.settings = job.model_copy(update={"sample": min(source.rows, most)})
    frame = source.read(plan.columns)
    start_up, start = time.time() - psutil.Process().create_time(), time.perf_counter()
    study = kind(frame, plan.request, job)
    typing, limit, batches = time.perf_counter() - start, study.deadline.left, study.rehearse()
    testing = time.perf_counter() - start - typing + seconds_for(study.workspace, batches)
    widths = [width(column) for column in study.workspace.columns.values()]
    sample, whole = (estimate(work, rows, job, widths) for rows in (frame.height, plan.source.rows))
    unread = (plan.source.rows - frame.height) * frame.width
    seconds = start_up + _VALUE * unread + typing * plan.source.rows / frame.height
    seconds += min(testing * whole.seconds / sample.seconds, limit) + _STORE + _RESULT * work.tests
    if not job.direct:
        seconds += _FLOW if os.environ.get("PREFECT_API_URL") else _EMBEDDED_FLOW
    return replace(whole, seconds=seconds)
