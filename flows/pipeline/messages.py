"""What each address is told: incidents once, and failures and stale tables once and again when they recover."""

from __future__ import annotations

import json
from collections.abc import Mapping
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

_FAILED, _STALE = "failed", "stale"
_RECOVERED = {_FAILED: "The job runs again, after it had failed.", _STALE: "The table is up to date again."}
_MOST_FINDINGS = 10


def send_alarms(outcome: Outcome, store: Store) -> str | None:
    """Tell each address what it has not been told. Returns a sentence if one could not be reached."""
    job, periods, failed = outcome.job, outcome.periods, []
    for address in job.notify:
        news, file = store.unannounced(outcome.run, address), store.sidecar.troubles(job.job_name, job.kind, address)
        told = _told(file)
        is_stale = periods and periods.staleness and (periods.is_stale_news or _STALE in told)
        troubles = {_STALE: str(periods.staleness)} if periods and is_stale else {}
        topics, lines = _message(outcome, news, troubles, told)
        if not topics or sent(address, f"{job.job_name}: {', '.join(topics)}", lines, f"Run {outcome.run.run_id}."):
            news.delivered()
            _remember(file, troubles)
        else:
            failed.append(address)
    return (
        f"The results are stored, but the alarm did not reach {', '.join(failed)}; the next run sends it again."
        if failed
        else None
    )


def send_failure(job: Job, sidecar: Sidecar, why: str) -> None:
    """Tell each address that has not heard of a failure since the job last ran. Never raises."""
    for address in job.notify:
        told = _told(file := sidecar.troubles(job.job_name, job.kind, address))
        footer = "There will be no further message about this until the job runs again."
        if _FAILED not in told and sent(address, f"{job.job_name}: the run failed", [why], footer):
            _remember(file, {**told, _FAILED: ""})


def _message(
    outcome: Outcome, news: News, troubles: Mapping[str, str], told: Mapping[str, str]
) -> tuple[list[str], list[str]]:
    """The topics for its title, and its lines. It also has the findings that the job's `fail_on` objects to.

    That a change has become the new normal is no topic, and so is told only beside other news.
    """
    began = [sentence for kind, sentence in troubles.items() if kind not in told]
    recovered = [_RECOVERED[kind] for kind in told if kind not in troubles]
    ended, wanted = news.incidents.filter(state="over").height, outcome.job.fail_on
    topics = {
        count(news.opened, "incident"): news.opened,
        f"{count(ended, 'incident')} ended": ended,
        "the table is stale": len(began),
        "recovered": len(recovered),
    }
    lines = [*began, *recovered, *news_sentences(news.incidents, outcome)]
    if wanted in ("new", "any"):
        own = outcome.own_new if wanted == "new" else outcome.own_found
        found = pl.concat([own, news.missed], how="diagonal_relaxed")
        rows = found.head(_MOST_FINDINGS).to_dicts()
        lines += [describe_finding({**row, "status": "ok", "significant": True}) for row in rows]
        topics[count(found.height, "new finding" if wanted == "new" else "finding")] = found.height
    return [topic for topic, many in topics.items() if many], lines


def _told(file: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        return dict(json.loads(file.read_text()))
    return {}


def _remember(file: Path, troubles: Mapping[str, str]) -> None:
    """Where that cannot be written, as when the store's folder is gone, the message is repeated instead of lost."""
    with suppress(OSError):
        if not troubles:
            file.unlink(missing_ok=True)
        elif file.parents[2].is_dir():
            with replacing(file) as draft:
                draft.write_text(json.dumps(dict(troubles)))
