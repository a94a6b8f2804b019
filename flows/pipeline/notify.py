"""Alarms as messages, through Apprise or a Prefect block. Their addresses are secrets, and are never shown."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from typing import Any

import polars as pl

from lpt_tasks.core.errors import InputError
from lpt_tasks.report.document import escaped
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.report.summary import change_sentences
from lpt_tasks.report.text import count, plain
from lpt_tasks.report.wording import describe_finding
from lpt_tasks.settings.passwords import BLOCK
from lpt_tasks.settings.secrets import revealed
from lpt_tasks.store.runs import News, Store

from .blocks import load_block

_MOST_SENTENCES = 10


def check_addresses(addresses: Sequence[str]) -> None:
    for address in addresses:
        if not address.startswith(BLOCK) and _service(revealed(address)) is None:
            raise InputError(f"The address in {address} is not a URL that can be notified; see the manual on alarms.")


def send_alarms(outcome: Outcome, store: Store) -> str | None:
    """Tell each address what it has not been told. Returns a sentence if one could not be reached."""
    failed = []
    for address in outcome.job.notify:
        news = store.unannounced(outcome.run, address)
        if (message := _message(outcome, news)) is None or _sent(address, *message):
            news.delivered()
        else:
            failed.append(address)
    return (
        f"The results are stored, but the alarm did not reach {', '.join(failed)}; the next run sends it again."
        if failed
        else None
    )


def _message(outcome: Outcome, news: News) -> tuple[str, list[str]] | None:
    """Real changes, and also the findings that the job's `fail_on` objects to."""
    run, wanted = outcome.run, outcome.job.fail_on
    lines = change_sentences(news.changed, run.run_id, _MOST_SENTENCES)
    counts = [count(news.changed.height, "real change")] if lines else []
    if wanted in ("new", "any"):
        found = pl.concat([outcome.own_new if wanted == "new" else outcome.found, news.missed], how="diagonal_relaxed")
        lines += [
            describe_finding({**row, "status": "ok", "significant": True})
            for row in found.head(_MOST_SENTENCES).to_dicts()
        ]
        counts += [count(found.height, "new finding" if wanted == "new" else "finding")] if found.height else []
    return (f"{run.job}: {' and '.join(counts)}", [*lines, f"Run {run.run_id}."]) if lines else None


def _sent(address: str, title: str, lines: list[str]) -> bool:
    try:
        target = load_block(address) if address.startswith(BLOCK) else revealed(address)
        if not isinstance(target, str):
            with target.raise_on_failure():
                target.notify(_inert(lines, markup=True), _inert([title], markup=True), _sync=True)
            return True
        service = _service(target)
        markup = service[0].notify_format == "markdown"
        return bool(
            service.notify(
                title=_inert([title], markup), body=_inert(lines, markup), body_format="markdown" if markup else "text"
            )
        )
    except Exception:  # its message may hold the address
        return False


def _inert(lines: list[str], markup: bool) -> str:
    """Users' text, with nothing in it that a chat would take for markup or a mention."""
    text = "\n\n".join(map(escaped if markup else plain, lines))
    return re.sub(r"@(?=\w)|<(?=[!@#])", "\\g<0>\u200b", text)


def _service(url: str) -> Any:
    from apprise import Apprise

    logging.getLogger("apprise").disabled = True  # it logs addresses
    service = Apprise()
    # Apprise knows the web addresses of Slack, Teams and others. Any other gets the message as JSON.
    place, mark, query = re.sub("^http", "json", url).partition("?")
    as_json = place + mark + re.sub(r"(^|&)(?=.)", r"\1-", query)  # it passes on the keys that start with a dash
    return service if service.add(url) or (url.startswith("http") and service.add(as_json)) else None
