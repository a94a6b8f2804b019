"""What a dry run says that a job will cost."""

from __future__ import annotations

import os
import time
from copy import copy
from dataclasses import replace
from timeit import repeat

from lpt_tasks.core.errors import OverBudgetError
from lpt_tasks.engine.cost import CostEstimate, estimate, rows_that_fit, width
from lpt_tasks.engine.timing import seconds_for
from lpt_tasks.sources.held import HeldTable
from lpt_tasks.studies.evaluation.evaluate import evaluate
from lpt_tasks.studies.evaluation.loading import load

from .periods.arrivals import Arrivals
from .periods.screening import find_backlog, read_timeline
from .plan import Plan
from .recording import new_run

# Limits on the sample that a dry run times: its rows, and its values (rows times columns).
_REHEARSED_ROWS = 20_000
_REHEARSED_VALUES = 5_000_000
# The limit on values never cuts the sample of a wide table below this many rows.
_FEWEST_REHEARSED_ROWS = 2000
# Measured costs, in seconds.
_VALUE_SECONDS = 2e-8  # fetching one value from the source
_RESULT_SECONDS = 1.5e-5  # storing one result
_STORE_SECONDS = 0.5  # the fixed cost of writing the store and the summary
_EMBEDDED_FLOW_SECONDS = 6.0  # starting Prefect with an embedded server
_FLOW_SECONDS = 2.5  # starting Prefect when a server is already running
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
        return _forecast_periods(plan, began)
    job = plan.job
    work = plan.request.work

    # Read the sample, and time each stage on it.
    source = copy(plan.source)
    source.settings = job.model_copy(update={"sample": _rows_to_rehearse(plan) or None})
    frame = source.read(plan.columns)
    start_up_seconds = time.perf_counter() - began
    start = time.perf_counter()
    study = plan.study(frame, plan.request, job)
    typing_seconds = time.perf_counter() - start  # building a study converts the frame to typed columns
    time_limit = study.deadline.seconds_left
    batches = study.rehearse()
    rehearsal_seconds = time.perf_counter() - start - typing_seconds
    testing_seconds = rehearsal_seconds + seconds_for(study.workspace, batches)

    # Model the cost of the sample, and of the rows that are in memory at once: the whole table, or one block of it.
    widths = [width(column) for column in study.workspace.columns.values()]
    rows_in_memory = _rows_in_memory(plan, widths)
    of_sample = estimate(work, frame.height, job, widths)
    in_memory = estimate(work, rows_in_memory, job, widths)
    reads_every_block = getattr(job, "precision", None) == 0
    blocks = plan.portion.blocks if reads_every_block else min(plan.portion.blocks, _USUAL_BLOCKS)
    rows = min(in_memory.rows * blocks, plan.source.rows)

    # Scale the timings up to all the rows that will be read.
    fetching_the_rest = _VALUE_SECONDS * max(rows - frame.height, 0) * frame.width
    typing_all = typing_seconds * rows / frame.height
    testing_in_memory = min(testing_seconds * in_memory.seconds / of_sample.seconds, time_limit)
    testing_all = testing_in_memory * rows / in_memory.rows
    seconds = start_up_seconds + fetching_the_rest + typing_all
    seconds += testing_all + _STORE_SECONDS + _RESULT_SECONDS * work.tests
    blocks_at_once = min(blocks, in_memory.workers)
    gigabytes = min(in_memory.gigabytes * blocks_at_once, in_memory.budget)
    return replace(in_memory, rows=rows, seconds=seconds + _prefect_seconds(plan), gigabytes=gigabytes)


def _rows_to_rehearse(plan: Plan) -> int:
    """Return the number of rows on which the tests are timed."""
    has_own_bins = not isinstance(plan.job.binning, str)
    if plan.study.needs_all_rows or has_own_bins:
        return plan.portion.rows
    within_value_limit = max(_REHEARSED_VALUES // len(plan.columns), _FEWEST_REHEARSED_ROWS)
    return min(plan.portion.rows, _REHEARSED_ROWS, within_value_limit)


def _rows_in_memory(plan: Plan, widths: list[int]) -> int:
    """Return how many rows can be held in memory at once, given the columns' `widths`.

    This can be fewer than the plan assumed, because a categorical column can take more room than a number.
    """
    try:
        return estimate(plan.request.work, plan.portion.rows, plan.job, widths).rows
    except OverBudgetError:
        return rows_that_fit(plan.request.work, plan.job, widths)


def _forecast_periods(plan: Plan, began: float) -> CostEstimate:
    """Estimate the cost of the periods that are due, by timing a screen of a sample of the largest one."""
    assert plan.periodic is not None
    job = plan.periodic
    timeline = read_timeline(plan)
    done = plan.store.screened_periods(new_run(job, plan.source.description, None))
    backlog = find_backlog(plan, timeline, done, Arrivals.load(plan.store.sidecar.arrivals(job.job_name)))
    due = {start: stamp.rows for start, stamp in backlog.due.items()}
    rows = [min(count, job.sample or count) for count in due.values()]
    of_largest = estimate(plan.request.work, max([2, *rows]), job)
    seconds = _STORE_SECONDS + _prefect_seconds(plan)
    if due:
        largest_period = max(due, key=lambda start: due[start])
        [frame] = timeline.read(plan.columns, [largest_period])
        sample = frame.head(min(max(rows), _REHEARSED_ROWS))
        piece = plan.period_slice(HeldTable(sample, seed=job.seed), "A sample", wants_plots=False)
        # The first call loads the compiled kernels, so only the second is timed.
        _, sample_seconds = repeat(lambda: evaluate(load(piece)), number=1, repeat=2)
        seconds += sum(sample_seconds * max(count / _REHEARSED_ROWS, 1) + _PERIOD_SECONDS for count in rows)
    seconds += time.perf_counter() - began
    return replace(of_largest, tests=of_largest.tests * len(due), rows=sum(rows), seconds=seconds)


def _prefect_seconds(plan: Plan) -> float:
    """Return the seconds that starting Prefect adds to the job."""
    if plan.job.direct:
        return 0
    return _FLOW_SECONDS if os.environ.get("PREFECT_API_URL") else _EMBEDDED_FLOW_SECONDS
