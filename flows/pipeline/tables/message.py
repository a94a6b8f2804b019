"""The single message that a job over many tables sends to each address.

A table has a "trouble" if it is gone, is stale or could not be screened. Each trouble is reported once when it begins,
and once when it ends.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from lpt_tasks.report.incidents import news_sentences
from lpt_tasks.report.overview import GONE, Overview, tables_are
from lpt_tasks.store.runs import News, Store
from lpt_tasks.words.text import count

from ..messages import (
    FAILED,
    RECOVERED,
    counted_alarms,
    describe_undelivered,
    failing_findings,
    save_told_troubles,
    told_troubles,
)
from ..notify import try_to_send

# The prefix of a table's key in the file of reported troubles, which also has keys for the job as a whole.
_TABLE = "table "
# The kinds of trouble, and the sentence that reports the end of each.
_GONE = "gone"
_UNSCREENED = "unscreened"
_STALE = "stale"
_RECOVERED = {
    _GONE: "The table is back.",
    _UNSCREENED: "The table can be screened again.",
    _STALE: "The table is up to date again.",
}


class _Trouble(NamedTuple):
    kind: str
    sentence: str


def send_overview(overview: Overview, store: Store) -> None:
    """Send each address the news that it has not had. A failure to reach one is added to `overview.problems`."""
    job = overview.job
    unreached = []
    for address in job.notify:
        file = store.sidecar.troubles(job.job_name, job.kind, address)
        told = told_troubles(file)
        news = {table: store.unannounced(outcome.run, address) for table, outcome in overview.outcomes.items()}
        troubles = _troubles(overview, told)
        topics, lines = _message(overview, news, troubles, told)
        title = f"{job.job_name}: {', '.join(topics)}"
        if topics and not try_to_send(address, title, lines, f"{overview.coverage}."):
            unreached.append(address)
            continue
        for table_news in news.values():
            table_news.delivered()
        save_told_troubles(file, {_TABLE + table: trouble.kind for table, trouble in troubles.items()})
    if unreached:
        overview.problems.append(describe_undelivered(unreached))


def _troubles(overview: Overview, told: Mapping[str, str]) -> dict[str, _Trouble]:
    """Return the present trouble of each table that has one."""
    troubles = dict.fromkeys(overview.gone, _Trouble(_GONE, GONE))
    troubles |= {table: _Trouble(_UNSCREENED, reason) for table, reason in overview.reasons.items()}
    for table, outcome in overview.outcomes.items():
        periods = outcome.periods
        if not (periods and periods.staleness):
            continue
        if periods.is_stale_news or told.get(_TABLE + table) == _STALE:
            troubles[table] = _Trouble(_STALE, periods.staleness)
    return troubles


def _message(
    overview: Overview, news: Mapping[str, News], troubles: Mapping[str, _Trouble], told: Mapping[str, str]
) -> tuple[list[str], list[str]]:
    """Return the topics for the message's title, and the lines of its body.

    `troubles` are the present ones, and `told` are those that the address already knows of.
    """
    began = {table: trouble for table, trouble in troubles.items() if told.get(_TABLE + table) != trouble.kind}
    recovered = [table for table in overview.outcomes if _TABLE + table in told and table not in troubles]
    sentences = {table: list[str]() for table in (*overview.gone, *overview.outcomes, *began)}
    for table, trouble in began.items():
        sentences[table].append(trouble.sentence)
    for table in recovered:
        former_kind = told[_TABLE + table]
        sentences[table].append(_RECOVERED[former_kind])
    opened = ended = found = 0
    for table, outcome in overview.outcomes.items():
        number, findings = failing_findings(outcome, news[table])
        sentences[table] += [*news_sentences(news[table].incidents, outcome), *findings]
        opened += news[table].opened
        ended += news[table].incidents.filter(state="over").height
        found += number
    kinds = Counter(trouble.kind for trouble in began.values())
    # Each possible topic, with the number of things that it would report.
    topics = {
        count(opened, "incident"): opened,
        f"{count(ended, 'incident')} ended": ended,
        tables_are(kinds[_GONE], "gone"): kinds[_GONE],
        f"{count(kinds[_UNSCREENED], 'table')} could not be screened": kinds[_UNSCREENED],
        tables_are(kinds[_STALE], "stale"): kinds[_STALE],
        f"{count(len(recovered), 'table')} recovered": len(recovered),
        "the job runs again": FAILED in told,
        counted_alarms(found, overview.job): found,
    }
    of_job = [RECOVERED[FAILED]] if FAILED in told else []
    lines = [*of_job, *_first_sentences_first(sentences)]
    return [topic for topic, number in topics.items() if number], lines


def _first_sentences_first(sentences: Mapping[str, list[str]]) -> list[str]:
    """Return each table's sentences as lines that start with the table's name.

    A long message is cut short, so every table's first line comes before any table's further lines.
    """
    firsts = list[str]()
    others = list[str]()
    for table, of_table in sentences.items():
        lines = [f"{table}: {sentence}" for sentence in of_table]
        firsts += lines[:1]
        others += lines[1:]
    return [*firsts, *others]
