"""What a dry run says that a job will cost."""

from __future__ import annotations

import os
import time
from copy import copy
from dataclasses import replace
from timeit import timeit

from lpt_tasks.core.errors import OverBudgetError
from lpt_tasks.engine.cost import Estimate, estimate, rows_that_fit, width
from lpt_tasks.engine.timing import seconds_for
from lpt_tasks.store.record import utc_now
from lpt_tasks.studies.kinds import study_of
from lpt_tasks.studies.screen.period import PeriodScreen

from .periods.backlog import Backlog
from .periods.screening import read_timeline
from .plan import Plan
from .recording import new_run
from .timing.progress import Progress

_REHEARSED_ROWS, _REHEARSED_VALUES = 20_000, 5_000_000  # at most
# Seconds, as measured: to fetch one value, to store one result, for the store and the summary whatever their size, and
# to start Prefect without a server or with one.
_VALUE, _RESULT, _STORE, _EMBEDDED_FLOW, _FLOW = 2e-8, 1.5e-5, 0.5, 6.0, 2.5
_USUAL_BLOCKS = 3  # that are read before every effect is precise enough, unless a flag is rare
_PERIOD = 0.06  # seconds to judge and store one


def forecast(plan: Plan, began: float) -> Estimate:
    """The time of the whole command. Tests are timed, since keys, labels and jumps in Z decide what they cost.

    A screen is timed on a sample of the rows. A search needs them all, since what it finds decides what it asks.
    The command `began` at this reading of `time.perf_counter`, before it loaded its libraries.
    """
    if plan.periodic:
        return _of_periods(plan, began)
    job, source, kind, work = plan.job, copy(plan.source), study_of(plan.job), plan.request.work
    most = plan.portion.rows
    if not kind.needs_all_rows and isinstance(job.binning, str):
        most = min(most, _REHEARSED_ROWS, max(_REHEARSED_VALUES // len(plan.columns), 2000))
    source.settings = job.model_copy(update={"sample": most or None})
    frame = source.read(plan.columns)
    start_up, start = time.perf_counter() - began, time.perf_counter()
    study = kind(frame, plan.request, job)
    typing, limit, batches = time.perf_counter() - start, study.deadline.left, study.rehearse()
    testing = time.perf_counter() - start - typing + seconds_for(study.workspace, batches)
    widths = [width(column) for column in study.workspace.columns.values()]
    portion = plan.portion
    sample, whole = (estimate(work, rows, job, widths) for rows in (frame.height, _that_fit(plan, widths)))
    blocks = portion.blocks if getattr(job, "precision", None) == 0 else min(portion.blocks, _USUAL_BLOCKS)
    rows = min(whole.rows * blocks, plan.source.rows)
    seconds = start_up + _VALUE * max(rows - frame.height, 0) * frame.width + typing * rows / frame.height
    seconds += min(testing * whole.seconds / sample.seconds, limit) * rows / whole.rows + _STORE + _RESULT * work.tests
    gigabytes = min(whole.gigabytes * min(blocks, whole.workers), whole.budget)
    return replace(whole, rows=rows, seconds=seconds + _prefect(plan), gigabytes=gigabytes)


def _that_fit(plan: Plan, widths: list[int]) -> int:
    """The rows that are held at once. Labels can make them fewer than the plan says."""
    try:
        return estimate(plan.request.work, plan.portion.rows, plan.job, widths).rows
    except OverBudgetError:
        return rows_that_fit(plan.request.work, plan.job, widths)


def _of_periods(plan: Plan, began: float) -> Estimate:
    """Of the periods that are due, from the time that a sample of the largest takes."""
    assert plan.periodic is not None
    job, timeline = plan.periodic, read_timeline(plan, Progress(lambda _: None))
    done = plan.store.periods_done(new_run(job, plan.source.description, None))
    due = Backlog.of(timeline, done, job.history, utc_now()).rows
    rows = [min(count, job.sample or count) for count in due.values()]
    whole, seconds = estimate(plan.request.work, max([2, *rows]), job), _STORE + _prefect(plan)
    if due:
        [frame] = timeline.read(plan.columns, [max(due, key=due.__getitem__)])
        screen = PeriodScreen("", frame.head(min(max(rows), _REHEARSED_ROWS)), plan.request, job, plots=False)
        screen.run()  # which loads the kernels
        taken = timeit(screen.run, number=1)
        seconds += sum(taken * max(count / _REHEARSED_ROWS, 1) + _PERIOD for count in rows)
    seconds += time.perf_counter() - began
    return replace(whole, tests=whole.tests * len(due), rows=sum(rows), seconds=seconds)


def _prefect(plan: Plan) -> float:
    return 0 if plan.job.direct else _FLOW if os.environ.get("PREFECT_API_URL") else _EMBEDDED_FLOW
