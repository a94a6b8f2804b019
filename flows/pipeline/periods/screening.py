"""Screening the periods that are due. Each becomes a run of its own, and they are stored oldest first."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from lpt_tasks.core.findings import Findings
from lpt_tasks.core.results import RESULT_SCHEMA
from lpt_tasks.monitor.periods import Calendar
from lpt_tasks.report.result import Periods, TableResult
from lpt_tasks.sources.timeline import Timeline
from lpt_tasks.store.monitoring.history import Screened
from lpt_tasks.store.record import Run, utc_now
from lpt_tasks.structure.rows import count_column

from ..call import Call
from ..continuity import published_runs
from ..plan import Plan
from ..timing.progress import Progress
from .arrivals import Arrivals
from .backlog import Backlog
from .dispatch import Dispatcher
from .replay import PublishedPeriods, Replay
from .survey import Survey


def read_timeline(plan: Plan) -> Timeline:
    assert plan.periodic is not None and plan.time is not None
    calendar = Calendar(str(plan.periodic.every), plan.job.timezone or "UTC")
    return Timeline(plan.source, plan.time, calendar, plan.job, utc_now())


def find_backlog(plan: Plan, timeline: Timeline, done: Mapping[datetime, Screened], arrivals: Arrivals) -> Backlog:
    assert plan.periodic is not None
    watched = [*plan.request.columns, *count_column(plan.job, plan.source.columns)]
    return Survey(timeline, plan.periodic, done, utc_now()).backlog([*dict.fromkeys(watched)], arrivals)


def screen_periods(plan: Plan, call: Call, progress: Progress) -> TableResult:
    """Screen the periods that are due, and store each as a run of its own."""
    progress.stage("Finding the periods")
    timeline = call.executor.call("read-timeline", partial(read_timeline, plan))
    with call.recorder.recorded_run(plan) as run:
        return _screen_due_periods(plan, timeline, run, call, progress)


def _screen_due_periods(plan: Plan, timeline: Timeline, run: Run, call: Call, progress: Progress) -> TableResult:
    """`run` is a placeholder that stands for all the periods while they are screened. It stays only if that fails."""
    store = plan.store
    replay_file, arrivals_file = store.sidecar.replay_end(run.job), store.sidecar.arrivals(run.job)
    store.store_kept_records(run)
    done = store.screened_periods(run)
    arrivals = Arrivals.load(arrivals_file) if done else Arrivals()
    backlog = find_backlog(plan, timeline, done, arrivals)
    if backlog.restamped:
        store.adopt_checksums(run, backlog.restamped)
    published = PublishedPeriods.among(published_runs(plan.job), run.stored_question)
    replay = Replay.load(replay_file) if done else _begin_replay(backlog, published, replay_file)
    if done.keys() & backlog.due.keys():
        call.outbox.collect()  # a period that is screened again replaces its run, whose news may not have gone out yet
    dispatcher = Dispatcher(plan, timeline, backlog, call.workers)
    runs = list[Run]()
    shown_run = run
    shown_findings = Findings(RESULT_SCHEMA.to_frame())
    for stretch in dispatcher.stretches():
        progress.stage(f"Screening {timeline.calendar.label(stretch[0])} ({len(runs) + 1:,} of {len(backlog.due):,})")
        finished = []
        for start, findings in zip(stretch, dispatcher.screened(stretch), strict=True):
            # A period is rebuilt if it was published after the first replay but this store lacks it. It has been
            # announced before, so it is stored without a new alarm.
            is_new_to_store = start not in done
            is_rebuilt = is_new_to_store and replay.end < start <= published.last
            is_replayed = is_rebuilt or (is_new_to_store and start <= replay.end)
            period_run = replace(
                run,
                run_id=f"{run.run_id}-{len(runs):05}",
                started_at=utc_now(),
                period=start,
                stamp=backlog.due[start],
                is_replayed=is_replayed,
                was_announced=is_rebuilt,
            )
            runs.append(period_run)
            finished.append((period_run, findings))
        call.commit(run, finished)
        shown_run, shown_findings = _period_to_show(finished)
    # Staleness is not announced on a job's first run, nor for a table that had stopped growing long before that run and
    # is still far behind.
    is_still_an_archive = replay.is_of_an_archive and backlog.is_far_behind
    with store.as_store_error("The results are stored, but what the job saw of late rows could not be kept"):
        arrivals.save(arrivals_file)
        store.sidecar.note_staleness(run.job, None if is_still_an_archive else backlog.staleness)
    store.forget(run, "The periods are stored, but the database was locked when the run ended.")
    is_stale_news = bool(done) and not is_still_an_archive
    periods = Periods(timeline.calendar, runs, backlog.staleness, is_stale_news, backlog.remarks)
    return TableResult(plan.table, plan.job, shown_run, shown_findings, periods)


def _begin_replay(backlog: Backlog, published: PublishedPeriods, file: Path) -> Replay:
    """Decide where the replay ends, for a job that has no periods in the store, and save that in `file`.

    It ends where the job's first published call ended or, if nothing was published, with the last period that is due.
    """
    end = published.replay_end or max(backlog.due, default=datetime.min)
    replay = Replay(end, is_of_an_archive=backlog.is_far_behind)
    replay.save(file)
    return replay


def _period_to_show(finished: list[tuple[Run, Findings]]) -> tuple[Run, Findings]:
    """Return the last of the `finished` periods that has results or, if none has any, the last."""
    for run, findings in reversed(finished):
        if findings.results.height:
            return run, findings
    return finished[-1]
