"""The part of a summary that says what the monitor saw."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import polars as pl

from ..monitor.effects import LEARNING_PERIODS
from ..words.document import Section
from ..words.text import count
from .outcome import Outcome


def news_sentences(incidents: pl.DataFrame, outcome: Outcome) -> list[str]:
    """Return a sentence for each incident, in time order. One that an earlier run could not announce is marked late."""
    own_runs = {run.run_id for run in outcome.runs}
    sentences = []
    for row in incidents.to_dicts():
        prefix = "" if row["run_id"] in own_runs else f"Late, from run {row['run_id']}: "
        sentences.append(prefix + row["sentence"])
    return sentences


def incident_sections(outcome: Outcome) -> Iterator[Section]:
    if outcome.log is None or outcome.findings.explanations is not None:
        return
    news = outcome.news.incidents
    log = outcome.log
    top = outcome.job.top
    replayed = [run.run_id for run in outcome.runs if run.is_replayed]
    if replayed:
        replayed_log = log.filter(pl.col("run_id").is_in(replayed), pl.col("state") != "ongoing")
        yield _replay(replayed_log, len(replayed), outcome)

    opened = news.filter(state="new")
    if opened.height:
        bullets = _most_recent(news_sentences(opened, outcome), top)
        yield Section(count(opened.height, "incident"), bullets=bullets, style="red")

    ended = news.filter(pl.col("state") != "new")
    if ended.height:
        bullets = _most_recent(news_sentences(ended, outcome), top)
        yield Section(f"{count(ended.height, 'incident')} ended", bullets=bullets)

    last_run = [run.run_id for run in outcome.runs[-1:]]
    # The section on the replay has listed the incidents that began in it.
    open_states = ["ongoing"] if replayed else ["new", "ongoing"]
    still_open = log.filter(pl.col("run_id").is_in(last_run), ~pl.col("is_news"), pl.col("state").is_in(open_states))
    if still_open.height:
        yield Section("Still open", bullets=_most_recent(still_open["sentence"].to_list(), top), style="yellow")

    if outcome.periods and outcome.periods.staleness:
        yield Section(lines=[outcome.periods.staleness])
    is_quiet = not (opened.height or still_open.height or replayed)
    if lines := list(_baseline_sentences(outcome, is_quiet=is_quiet)):
        yield Section(lines=[" ".join(lines)])


def _replay(log: pl.DataFrame, periods: int, outcome: Outcome) -> Section:
    """Return a section on the incidents that would have raised an alarm in the replayed history."""
    assert outcome.periods is not None
    replayed = count(periods, outcome.periods.calendar.every)
    opened = log.filter(state="new").height
    if not opened:
        return Section(lines=[f"In the {replayed} replayed, nothing would have raised an alarm."])
    return Section(
        f"In the {replayed} replayed, {count(opened, 'incident')} would have raised an alarm",
        bullets=_most_recent(log["sentence"].to_list(), outcome.job.top),
        footer="This is history, so no message was sent.",
        style="red",
    )


def _baseline_sentences(outcome: Outcome, *, is_quiet: bool) -> Iterator[str]:
    """Yield sentences on how far the lack of an alarm can be trusted.

    For example, the run may have started a new baseline, or the job may still be learning what is usual.
    """
    # Say nothing about monitoring after a first run, since the user may never run the job again.
    if not outcome.runs or (outcome.changes is None and outcome.periods is None):
        return
    if outcome.new_baseline and outcome.periods is None:
        yield f"This run starts a new baseline, and was not tested for change. {outcome.new_baseline}"
        return
    if outcome.new_baseline:
        yield f"The history was replayed to start a new baseline. {outcome.new_baseline}"
    if outcome.findings.edges is not None and not (outcome.findings.results["status"] == "ok").any():
        yield "The search ran no test, so it cannot tell whether any relation moved."
    elif is_quiet and not outcome.tested_nothing:
        yield "No incident: nothing moved further than it usually does."
    if outcome.baseline_runs <= LEARNING_PERIODS:
        unit = outcome.periods.calendar.every if outcome.periods else "run"
        yield (
            f"The job is still learning what is usual ({outcome.baseline_runs} of {count(LEARNING_PERIODS, unit)}), "
            "so only gross changes raise an alarm."
        )


def _most_recent(sentences: Sequence[str], top: int) -> list[str]:
    """Return the last `top` sentences, which are the most recent, after a line that counts any that were left out."""
    if len(sentences) <= top:
        return list(sentences)
    return [f"{len(sentences) - top:,} earlier events are left out; the view lpt.incidents has all.", *sentences[-top:]]
