"""What each address is told: incidents once, and failures and stale tables once and again when they recover."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl

from lpt_tasks.report.incidents import news_sentences
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.report.text import count
from lpt_tasks.report.wording import describe_finding
from lpt_tasks.settings.jobs import Job
from lpt_tasks.store.disk.atomic import replacing
from lpt_tasks.store.disk.sidecar import Sidecar
from lpt_tasks.store.runs import News, Store

from .notify import sent

FAILED, _STALE = "failed", "stale"
RECOVERED = {FAILED: "The job runs again, after it had failed.", _STALE: "The table is up to date again."}
_MOST_FINDINGS = 10


def send_alarms(outcome: Outcome, store: Store) -> str | None:
    """Tell each address what it has not been told. Returns a sentence if one could not be reached."""
    job, periods, failed = outcome.job, outcome.periods, []
    for address in job.notify:
        news, file = store.unannounced(outcome.run, address), store.sidecar.troubles(job.job_name, job.kind, address)
        told = told_troubles(file)
        is_stale = periods and periods.staleness and (periods.is_stale_news or _STALE in told)
        troubles = {_STALE: str(periods.staleness)} if periods and is_stale else {}
        topics, lines = _message(outcome, news, troubles, told)
        if not topics or sent(address, f"{job.job_name}: {', '.join(topics)}", lines, f"Run {outcome.run.run_id}."):
            news.delivered()
            remember(file, troubles)
        else:
            failed.append(address)
    return undelivered(failed) if failed else None


def undelivered(addresses: Sequence[str]) -> str:
    return f"The results are stored, but the alarm did not reach {', '.join(addresses)}; the next run sends it again."


def send_failure(job: Job, sidecar: Sidecar, why: str) -> None:
    """Tell each address that has not heard of a failure since the job last ran. Never raises."""
    for address in job.notify:
        told = told_troubles(file := sidecar.troubles(job.job_name, job.kind, address))
        footer = "There will be no further message about this until the job runs again."
        if FAILED not in told and sent(address, f"{job.job_name}: the run failed", [why], footer):
            remember(file, {**told, FAILED: ""})


def _message(
    outcome: Outcome, news: News, troubles: Mapping[str, str], told: Mapping[str, str]
) -> tuple[list[str], list[str]]:
    """The topics for its title, and its lines. It also has the findings that the job's `fail_on` objects to.

    That a change has become the new normal is no topic, and so is told only beside other news.
    """
    began = [sentence for kind, sentence in troubles.items() if kind not in told]
    recovered = [RECOVERED[kind] for kind in told if kind not in troubles]
    ended, wanted = news.incidents.filter(state="over").height, outcome.job.fail_on
    topics = {
        count(news.opened, "incident"): news.opened,
        f"{count(ended, 'incident')} ended": ended,
        "the table is stale": len(began),
        "recovered": len(recovered),
    }
    found, findings = objectionable(outcome, news)
    topics[count(found, "new finding" if wanted == "new" else "finding")] = found
    lines = [*began, *recovered, *news_sentences(news.incidents, outcome), *findings]
    return [topic for topic, many in topics.items() if many], lines


def objectionable(outcome: Outcome, news: News) -> tuple[int, list[str]]:
    """How many findings the job's `fail_on` objects to, and a sentence for each of the first."""
    if outcome.job.fail_on not in ("new", "any"):
        return 0, []
    own = outcome.own_new if outcome.job.fail_on == "new" else outcome.own_found
    found = pl.concat([own, news.missed], how="diagonal_relaxed")
    rows = found.head(_MOST_FINDINGS).to_dicts()
    return found.height, [describe_finding({**row, "status": "ok", "significant": True}) for row in rows]


def told_troubles(file: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        return dict(json.loads(file.read_text()))
    return {}


def remember(file: Path, troubles: Mapping[str, str]) -> None:
    """Where that cannot be written, as when the store's folder is gone, the message is repeated instead of lost."""
    with suppress(OSError):
        if not troubles:
            file.unlink(missing_ok=True)
        elif file.parents[2].is_dir():
            with replacing(file) as draft:
                draft.write_text(json.dumps(dict(troubles)))
