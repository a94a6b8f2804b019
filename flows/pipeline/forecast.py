"""What a dry run says that a job will cost."""

from __future__ import annotations

import os
import time
from copy import copy
from dataclasses import replace
from timeit import timeit

from lpt_tasks.core.errors import OverBudgetError
from lpt_tasks.engine.cost import CostEstimate, estimate, rows_that_fit, width
from lpt_tasks.engine.timing import seconds_for
from lpt_tasks.store.record import utc_now
from lpt_tasks.studies.kinds import study_of
from lpt_tasks.studies.screen.period import PeriodScreen

from .periods.backlog import Backlog
from .periods.screening import read_timeline
from .plan import Plan
from .recording import new_run
from .timing.progress import Progress

# Limits on the sample that a dry run times: its rows, and its values (rows times columns).
_REHEARSED_ROWS, _REHEARSED_VALUES = 20_000, 5_000_000
# Measured costs, in seconds:
# _VALUE_SECONDS: fetching one value from the source.
# _RESULT_SECONDS: storing one result.
# _STORE_SECONDS: the fixed cost of writing the store and the summary.
# _EMBEDDED_FLOW_SECONDS: starting Prefect with an embedded server.
# _FLOW_SECONDS: starting Prefect when a server is already running.
_VALUE_SECONDS, _RESULT_SECONDS, _STORE_SECONDS, _EMBEDDED_FLOW_SECONDS, _FLOW_SECONDS = 2e-8, 1.5e-5, 0.5, 6.0, 2.5
# The number of blocks that a screen usually reads before every effect is precise enough. A rare flag needs more.
_USUAL_BLOCKS = 3
# The seconds that it takes to judge and store the results of one period.
_PERIOD_SECONDS = 0.06


def forecast(plan: Plan, began: float) -> CostEstimate:
    """Estimate the time and the memory that the whole command will take.

    Some tests are really run and timed, because their cost depends on the data: on cluster keys, categories and jumps
    in Z. A screen is timed on a sample of the rows. A skeleton search is timed on all the rows, because the results of
    its early tests decide which tests follow.

    `began` is the reading of `time.perf_counter` when the command started, before it loaded its libraries.
    """
    if plan.periodic:
        return _of_periods(plan, began)
    job, source, kind, work = plan.job, copy(plan.source), study_of(plan.job), plan.request.work
    sample_rows = plan.portion.rows
    if not kind.needs_all_rows and isinstance(job.binning, str):
        sample_rows = min(sample_rows, _REHEARSED_ROWS, max(_REHEARSED_VALUES // len(plan.columns), 2000))
    source.settings = job.model_copy(update={"sample": sample_rows or None})
    frame = source.read(plan.columns)
    start_up, start = time.perf_counter() - began, time.perf_counter()
    study = kind(frame, plan.request, job)
    typing_seconds, time_limit, batches = time.perf_counter() - start, study.deadline.seconds_left, study.rehearse()
    testing_seconds = time.perf_counter() - start - typing_seconds + seconds_for(study.workspace, batches)
    widths = [width(column) for column in study.workspace.columns.values()]
    portion = plan.portion
    sample, whole = (estimate(work, rows, job, widths) for rows in (frame.height, _that_fit(plan, widths)))
    blocks = portion.blocks if getattr(job, "precision", None) == 0 else min(portion.blocks, _USUAL_BLOCKS)
    rows = min(whole.rows * blocks, plan.source.rows)
    seconds = (
        start_up + _VALUE_SECONDS * max(rows - frame.height, 0) * frame.width + typing_seconds * rows / frame.height
    )
    seconds += (
        min(testing_seconds * whole.seconds / sample.seconds, time_limit) * rows / whole.rows
        + _STORE_SECONDS
        + _RESULT_SECONDS * work.tests
    )
    gigabytes = min(whole.gigabytes * min(blocks, whole.workers), whole.budget)
    return replace(whole, rows=rows, seconds=seconds + _prefect(plan), gigabytes=gigabytes)


def _that_fit(plan: Plan, widths: list[int]) -> int:
    """Return how many rows can be held in memory at once, given the columns' `widths`.

    This can be fewer than the plan assumed, because a categorical column can take more room than a number.
    """
    try:
        return estimate(plan.request.work, plan.portion.rows, plan.job, widths).rows
    except OverBudgetError:
        return rows_that_fit(plan.request.work, plan.job, widths)


def _of_periods(plan: Plan, began: float) -> CostEstimate:
    """Estimate the cost of the periods that are due, by timing a screen of a sample of the largest one."""
    assert plan.periodic is not None
    job, timeline = plan.periodic, read_timeline(plan, Progress(lambda _: None))
    done = plan.store.period_row_counts(new_run(job, plan.source.description, None))
    due = Backlog.of(timeline, done, job.history, utc_now()).rows
    rows = [min(count, job.sample or count) for count in due.values()]
    whole, seconds = estimate(plan.request.work, max([2, *rows]), job), _STORE_SECONDS + _prefect(plan)
    if due:
        [frame] = timeline.read(plan.columns, [max(due, key=due.__getitem__)])
        screen = PeriodScreen("", frame.head(min(max(rows), _REHEARSED_ROWS)), plan.request, job, plots=False)
        # The first call loads the compiled kernels, so only the second is timed.
        screen.run()
        taken = timeit(screen.run, number=1)
        seconds += sum(taken * max(count / _REHEARSED_ROWS, 1) + _PERIOD_SECONDS for count in rows)
    seconds += time.perf_counter() - began
    return replace(whole, tests=whole.tests * len(due), rows=sum(rows), seconds=seconds)


def _prefect(plan: Plan) -> float:
    """Return the seconds that starting Prefect adds to the job."""
    return 0 if plan.job.direct else _FLOW_SECONDS if os.environ.get("PREFECT_API_URL") else _EMBEDDED_FLOW_SECONDS
