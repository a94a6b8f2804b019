"""The single message that a job over many tables sends to each address.

A table has a "trouble" if it is gone, is stale or could not be screened. Each trouble is reported once when it begins,
and once when it ends.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from lpt_tasks.report.incidents import news_sentences
from lpt_tasks.report.overview import GONE, Overview, tables_are
from lpt_tasks.report.text import count
from lpt_tasks.store.runs import News, Store

from ..messages import FAILED, RECOVERED, failing_findings, remember, told_troubles, undelivered
from ..notify import sent

# The prefix of a table's key in the file of reported troubles, which also has keys for the job as a whole.
_TABLE = "table "
_GONE, _UNSCREENED, _STALE = "gone", "unscreened", "stale"
_RECOVERED = {
    _GONE: "The table is back.",
    _UNSCREENED: "The table can be screened again.",
    _STALE: "The table is up to date again.",
}


def send_overview(overview: Overview, store: Store) -> None:
    """Send each address the news that it has not had. A failure to reach one is added to `overview.problems`."""
    job, failed = overview.job, []
    for address in job.notify:
        file = store.sidecar.troubles(job.job_name, job.kind, address)
        told = told_troubles(file)
        news = {table: store.unannounced(outcome.run, address) for table, outcome in overview.outcomes.items()}
        troubles = _troubles(overview, told)
        topics, lines = _message(overview, news, troubles, told)
        if not topics or sent(address, f"{job.job_name}: {', '.join(topics)}", lines, f"{overview.coverage}."):
            for each in news.values():
                each.delivered()
            remember(file, {_TABLE + table: kind for table, (kind, _) in troubles.items()})
        else:
            failed.append(address)
    if failed:
        overview.problems.append(undelivered(failed))


def _troubles(overview: Overview, told: Mapping[str, str]) -> dict[str, tuple[str, str]]:
    """Return, for each table that has a trouble, the kind of trouble and a sentence that describes it."""
    troubles = dict.fromkeys(overview.gone, (_GONE, GONE))
    troubles |= {table: (_UNSCREENED, reason) for table, reason in overview.reasons.items()}
    for table, outcome in overview.outcomes.items():
        periods = outcome.periods
        if periods and periods.staleness and (periods.is_stale_news or told.get(_TABLE + table) == _STALE):
            troubles[table] = (_STALE, periods.staleness)
    return troubles


def _message(
    overview: Overview, news: Mapping[str, News], troubles: Mapping[str, tuple[str, str]], told: Mapping[str, str]
) -> tuple[list[str], list[str]]:
    """Return the topics for the message's title, and the lines of its body.

    A long message is cut short, so every table's first line comes before any table's further lines.
    """
    began = {table: trouble for table, trouble in troubles.items() if told.get(_TABLE + table) != trouble[0]}
    recovered = [table for table in overview.outcomes if _TABLE + table in told and table not in troubles]
    sentences = {table: list[str]() for table in (*overview.gone, *overview.outcomes, *began)}
    for table, (_, sentence) in began.items():
        sentences[table].append(sentence)
    for table in recovered:
        sentences[table].append(_RECOVERED[told[_TABLE + table]])
    opened = ended = found = 0
    for table, outcome in overview.outcomes.items():
        number, findings = failing_findings(outcome, news[table])
        sentences[table] += [*news_sentences(news[table].incidents, outcome), *findings]
        opened += news[table].opened
        ended += news[table].incidents.filter(state="over").height
        found += number
    kinds = Counter(kind for kind, _ in began.values())
    topics = {
        count(opened, "incident"): opened,
        f"{count(ended, 'incident')} ended": ended,
        tables_are(kinds[_GONE], "gone"): kinds[_GONE],
        f"{count(kinds[_UNSCREENED], 'table')} could not be screened": kinds[_UNSCREENED],
        tables_are(kinds[_STALE], "stale"): kinds[_STALE],
        f"{count(len(recovered), 'table')} recovered": len(recovered),
        "the job runs again": FAILED in told,
        count(found, "new finding" if overview.job.fail_on == "new" else "finding"): found,
    }
    firsts = [f"{table}: {table_lines[0]}" for table, table_lines in sentences.items() if table_lines]
    others = [f"{table}: {sentence}" for table, table_lines in sentences.items() for sentence in table_lines[1:]]
    of_job = [RECOVERED[FAILED]] if FAILED in told else []
    return [topic for topic, many in topics.items() if many], [*of_job, *firsts, *others]
