"""The messages that a job sends to the addresses in its `notify` setting.

Each address hears once that an incident began, and once that it ended. The same holds for a "trouble", which is a
failed run or a stale table. The troubles that an address has been told of are remembered in a file.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl

from lpt_tasks.report.incidents import news_sentences
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.settings.jobs import Job
from lpt_tasks.store.disk.atomic import replacing
from lpt_tasks.store.disk.sidecar import Sidecar
from lpt_tasks.store.runs import News, Store
from lpt_tasks.words.text import count
from lpt_tasks.words.wording import describe_finding

from .notify import try_to_send

# The kinds of trouble, and the sentence that reports the end of each.
FAILED = "failed"
_STALE = "stale"
RECOVERED = {FAILED: "The job runs again, after it had failed.", _STALE: "The table is up to date again."}
_MOST_FINDINGS = 10  # the most findings that a message describes for one table


def send_alarms(outcome: Outcome, store: Store) -> str | None:
    """Send each address the news that it has not had. Return a sentence that names any that could not be reached."""
    job = outcome.job
    unreached = []
    for address in job.notify:
        news = store.unannounced(outcome.run, address)
        file = store.sidecar.troubles(job.job_name, job.kind, address)
        told = told_troubles(file)
        troubles = _troubles(outcome, told)
        topics, lines = _message(outcome, news, troubles, told)
        title = f"{job.job_name}: {', '.join(topics)}"
        if topics and not try_to_send(address, title, lines, f"Run {outcome.run.run_id}."):
            unreached.append(address)
            continue
        news.delivered()
        save_told_troubles(file, troubles)
    return describe_undelivered(unreached) if unreached else None


def _troubles(outcome: Outcome, told: Mapping[str, str]) -> dict[str, str]:
    """Return the troubles to report after a run that succeeded, each with its sentence: a stale table, or none."""
    periods = outcome.periods
    if not (periods and periods.staleness):
        return {}
    if periods.is_stale_news or _STALE in told:
        return {_STALE: periods.staleness}
    return {}


def describe_undelivered(addresses: Sequence[str]) -> str:
    return f"The results are stored, but the alarm did not reach {', '.join(addresses)}; the next run sends it again."


def send_failure(job: Job, sidecar: Sidecar, why: str) -> None:
    """Report a failed run to each address that has not been told of a failure since the job last succeeded.

    This never raises an error.
    """
    for address in job.notify:
        file = sidecar.troubles(job.job_name, job.kind, address)
        told = told_troubles(file)
        if FAILED in told:
            continue
        footer = "There will be no further message about this until the job runs again."
        if try_to_send(address, f"{job.job_name}: the run failed", [why], footer):
            save_told_troubles(file, {**told, FAILED: ""})


def _message(
    outcome: Outcome, news: News, troubles: Mapping[str, str], told: Mapping[str, str]
) -> tuple[list[str], list[str]]:
    """Return the topics for the message's title, and the lines of its body.

    `troubles` are the present ones, and `told` are those that the address already knows of. The message also lists the
    findings that trigger the job's `fail_on`. A change that has become the new normal adds no topic, so it is mentioned
    only if there is other news to send.
    """
    began = [sentence for kind, sentence in troubles.items() if kind not in told]
    recovered = [RECOVERED[kind] for kind in told if kind in RECOVERED and kind not in troubles]
    ended = news.incidents.filter(state="over").height
    # Each possible topic, with the number of things that it would report.
    topics = {
        count(news.opened, "incident"): news.opened,
        f"{count(ended, 'incident')} ended": ended,
        "the table is stale": len(began),
        "recovered": len(recovered),
    }
    found, findings = failing_findings(outcome, news)
    if found:
        topics[counted_alarms(found, outcome.job)] = found
    lines = [*began, *recovered, *news_sentences(news.incidents, outcome), *findings]
    return [topic for topic, number in topics.items() if number], lines


def counted_alarms(number: int, job: Job) -> str:
    """Count what triggers the job's `fail_on` in words, such as "2 incidents"."""
    nouns = {"changed": "incident", "new": "new finding"}
    return count(number, nouns.get(str(job.fail_on), "finding"))


def failing_findings(outcome: Outcome, news: News) -> tuple[int, list[str]]:
    """Return how many findings trigger the job's `fail_on`, and a sentence for each of the first `_MOST_FINDINGS`."""
    if outcome.job.fail_on not in ("new", "any"):
        return 0, []
    own = outcome.own_new if outcome.job.fail_on == "new" else outcome.own_found
    found = pl.concat([own, news.missed], how="diagonal_relaxed")  # with those that earlier runs did not deliver
    rows = found.head(_MOST_FINDINGS).to_dicts()
    return found.height, [describe_finding({**row, "status": "ok", "significant": True}) for row in rows]


def told_troubles(file: Path) -> dict[str, str]:
    """Return the troubles that an address has been told of, as saved in `file`, or none if it cannot be read."""
    with suppress(OSError, ValueError):
        return dict(json.loads(file.read_text()))
    return {}


def save_told_troubles(file: Path, troubles: Mapping[str, str]) -> None:
    """Save in `file` the troubles that an address has been told of.

    If the file cannot be written, as when the store's folder is gone, the next run repeats the message.
    """
    store_folder = file.parents[2]
    with suppress(OSError):
        if not troubles:
            file.unlink(missing_ok=True)
        elif store_folder.is_dir():
            with replacing(file) as draft:
                draft.write_text(json.dumps(dict(troubles)))
