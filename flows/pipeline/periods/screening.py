"""Screening the periods that are due. Each becomes a run of its own, and they are stored oldest first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from lpt_tasks.core.results import RESULT_SCHEMA, Findings
from lpt_tasks.monitor.periods import Calendar
from lpt_tasks.report.outcome import Outcome, Periods
from lpt_tasks.sources.timeline import Timeline
from lpt_tasks.store.record import Run, utc_now
from lpt_tasks.studies.screen.period import PeriodScreen

from ..plan import Plan
from ..steps import checked
from ..timing.progress import Progress
from .backlog import Backlog
from .replay import Replay

SubmitPeriod = Callable[[PeriodScreen], Any]  # gives the future of its findings: Python's or Prefect's


def read_timeline(plan: Plan, progress: Progress) -> Timeline:
    assert plan.periodic is not None and plan.time is not None
    progress.stage("Finding the periods")
    calendar = Calendar(str(plan.periodic.every), plan.job.timezone or "UTC")
    return Timeline(plan.source, plan.time, calendar, plan.job)


def screen_periods(plan: Plan, timeline: Timeline, run: Run, submit: SubmitPeriod, progress: Progress) -> Outcome:
    """`run` stands in the store for this whole call while it lasts, and stays there only if the call fails."""
    assert plan.periodic is not None
    store, file = plan.store, plan.store.sidecar.replay_end(run.job)
    store.catch_up(run)
    done = store.periods_done(run)
    backlog = Backlog.of(timeline, done, plan.periodic.history, utc_now())
    if done:
        replay = Replay.load(file)
    else:
        replay = Replay(max(backlog.rows, default=datetime.min), backlog.is_far_behind)
        replay.save(file)
    last_with_rows = max(backlog.rows, key=lambda start: (backlog.rows[start] > 0, start), default=datetime.min)
    runs, shown = list[Run](), (run, Findings(RESULT_SCHEMA.to_frame()))
    for stretch in backlog.stretches():
        progress.stage(f"Screening {timeline.calendar.label(stretch[0])} ({len(runs) + 1:,} of {len(backlog.rows):,})")
        screens = _screens(plan, timeline, stretch, last_with_rows)
        futures, finished = [submit(screen) for screen in screens], []
        for start, screen, future in zip(stretch, screens, futures, strict=True):
            is_replayed = start <= replay.end and start not in done
            own = {"run_id": f"{run.run_id}-{len(runs):05}", "started_at": utc_now(), "rows": screen.rows.height}
            runs.append(replace(run, **own, period=start, is_replayed=is_replayed))  # type: ignore[arg-type]
            finished.append((runs[-1], checked(plan, future.result())))
        store.finish_all(run, finished, plan.job.notify)
        shown = next((each for each in reversed(finished) if each[1].results.height), finished[-1])
    store.forget(run, "The periods are stored, but the database was locked when the run ended.")
    # An archive that stays as it was is no news, and nor is the state in which a first run finds a table.
    is_stale_news = bool(done) and not (replay.is_of_an_archive and backlog.is_far_behind)
    periods = Periods(timeline.calendar, runs, backlog.staleness, is_stale_news)
    return Outcome(plan.job, store.path, *shown, periods)


def _screens(plan: Plan, timeline: Timeline, stretch: Sequence[datetime], last: datetime) -> list[PeriodScreen]:
    """Several periods share the cores among them. The `last` one with rows is the one that the dashboard plots."""
    assert plan.periodic is not None
    job = plan.periodic
    if len(stretch) > 1:
        job = job.model_copy(update={"workers": 1, "memory": plan.estimate.budget / plan.estimate.workers})
    return [
        PeriodScreen(timeline.calendar.label(start), rows, plan.request, job, plots=start == last)
        for start, rows in zip(stretch, timeline.read(plan.columns, stretch), strict=True)
    ]
