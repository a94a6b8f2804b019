"""The one message that a call of a job sends to each address in its `notify` setting.

Each address hears once that an incident began, and once that it ended. The same holds for a "trouble": a failed run,
or a table that is gone, is stale or could not be screened. The job's outbox remembers what each address has been told.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lpt_tasks.report.alarms import INCIDENT_FIELDS, about, counted_alarms, counted_tables, news_sentences, tables_are
from lpt_tasks.report.links import incident_link, job_link
from lpt_tasks.report.result import GONE, JobResult, TableName
from lpt_tasks.settings.jobs import Job
from lpt_tasks.store.outbox.news import News
from lpt_tasks.store.outbox.outbox import Outbox
from lpt_tasks.words.text import count
from lpt_tasks.words.wording import describe_finding

from .fitting import Line, Message
from .notify import try_to_send

# The kinds of trouble, and the sentence that reports the end of each.
_FAILED, _GONE, _UNSCREENED, _STALE = "failed", "gone", "unscreened", "stale"
_RECOVERED = {
    _FAILED: "The job runs again, after it had failed.",
    _GONE: "The table is back.",
    _UNSCREENED: "The table can be screened again.",
    _STALE: "The table is up to date again.",
}
_MOST_INCIDENTS = 100  # the most incidents that a webhook gets as data
_MOST_FINDINGS = 10  # the most findings that a message describes for one table


class _Trouble(NamedTuple):
    kind: str
    sentence: str


class _Told(NamedTuple):
    """The troubles that an address has been told of, and not yet told to be over."""

    has_failed: bool
    of_tables: Mapping[TableName, str]  # the kind of each table's trouble

    @classmethod
    def read(cls, outbox: Outbox, address: str) -> _Told:
        """The saved keys are "failed", "table NAME", and for a job's only table the kind of its trouble."""
        saved = outbox.told_troubles(address)
        of_tables = dict[TableName, str]()
        for key, kind in saved.items():
            word, _, name = key.partition(" ")
            if word == "table":
                of_tables[name] = kind
            elif key != _FAILED:
                of_tables[None] = key
        return cls(_FAILED in saved, of_tables)

    def save(self, outbox: Outbox, address: str) -> None:
        saved = {kind if name is None else f"table {name}": kind for name, kind in self.of_tables.items()}
        outbox.save_told_troubles(address, saved | ({_FAILED: ""} if self.has_failed else {}))


def send_messages(result: JobResult) -> None:
    """Send each address the news that it has not had. A failure to reach one is added to `result.problems`."""
    job, outbox = result.job, result.outbox
    footer = f"{result.coverage}." if result.has_pattern else f"Run {result.tables[0].run.run_id}."
    unreached = []
    for address in job.notify:
        parcel = outbox.parcel_for(address)
        told = _Told.read(outbox, address)
        troubles = _troubles(result, told)
        topics, lines = _message(result, parcel.news, troubles, told)
        incidents = parcel.news.incidents.tail(_MOST_INCIDENTS).select("table", *INCIDENT_FIELDS).to_dicts()
        incidents = [each | {"link": incident_link(job, each["incident_id"])} for each in incidents]
        message = Message(f"{job.job_name}: {', '.join(topics)}", lines, Line(footer, job_link(job)))
        if topics and not try_to_send(address, message, incidents):
            unreached.append(address)
            continue
        outbox.delivered(parcel)
        _Told(False, {name: trouble.kind for name, trouble in troubles.items()}).save(outbox, address)
    if unreached:
        result.problems.append(
            f"The results are stored, but the alarm did not reach {', '.join(unreached)}; the next run sends it again."
        )


def send_failure(job: Job, outbox: Outbox, why: str) -> None:
    """Report a failed run to each address that has not been told of a failure since the job last succeeded.

    This never raises an error.
    """
    for address in job.notify:
        told = _Told.read(outbox, address)
        footer = Line("There will be no further message about this until the job runs again.", job_link(job))
        if not told.has_failed and try_to_send(
            address, Message(f"{job.job_name}: the run failed", [Line(why)], footer)
        ):
            told._replace(has_failed=True).save(outbox, address)


def _troubles(result: JobResult, told: _Told) -> dict[TableName, _Trouble]:
    """Return the present trouble of each table that has one."""
    troubles: dict[TableName, _Trouble] = {name: _Trouble(_GONE, GONE) for name in result.gone}
    troubles |= {name: _Trouble(_UNSCREENED, reason) for name, reason in result.reasons.items()}
    for table in result.tables:
        periods = table.periods
        if periods and periods.staleness and (periods.is_stale_news or told.of_tables.get(table.name) == _STALE):
            troubles[table.name] = _Trouble(_STALE, periods.staleness)
    return troubles


def _message(
    result: JobResult, news: News, troubles: Mapping[TableName, _Trouble], told: _Told
) -> tuple[list[str], list[Line]]:
    """Return the topics for the message's title, and the lines of its body.

    The message also lists the findings that trigger the job's `fail_on`. A change that has become the new normal adds
    no topic, so it is mentioned only if there is other news to send.
    """
    began = {name: trouble for name, trouble in troubles.items() if told.of_tables.get(name) != trouble.kind}
    recovered = [table.name for table in result.tables if table.name in told.of_tables and table.name not in troubles]
    lines: list[tuple[TableName, Line]] = [(None, Line(_RECOVERED[_FAILED]))] if told.has_failed else []
    lines += [(name, Line(about(name, trouble.sentence))) for name, trouble in began.items()]
    lines += [(name, Line(about(name, _RECOVERED[told.of_tables[name]]))) for name in recovered]
    for row, sentence in zip(news.incidents.to_dicts(), news_sentences(news.incidents, result), strict=True):
        lines.append((row["table"], Line(sentence, incident_link(result.job, row["incident_id"]))))
    findings = 0
    if result.job.fail_on in ("new", "any"):
        objections = result.objections(news)
        findings = objections.height
        for row in objections.group_by("table", maintain_order=True).head(_MOST_FINDINGS).to_dicts():
            sentence = describe_finding({**row, "status": "ok", "significant": True})
            lines.append((row["table"], Line(about(row["table"], sentence))))
    kinds = Counter(trouble.kind for trouble in began.values())
    ended = news.incidents.filter(state="over").height
    # Each possible topic, with the number of things that it would report.
    topics = {
        count(news.opened, "incident"): news.opened,
        f"{count(ended, 'incident')} ended": ended,
        tables_are(kinds[_GONE], "gone", result): kinds[_GONE],
        f"{counted_tables(kinds[_UNSCREENED], result)} could not be screened": kinds[_UNSCREENED],
        tables_are(kinds[_STALE], "stale", result): kinds[_STALE],
    }
    if result.has_pattern:
        topics |= {f"{count(len(recovered), 'table')} recovered": len(recovered), "the job runs again": told.has_failed}
    else:
        topics["recovered"] = told.has_failed + len(recovered)
    if findings:
        topics[counted_alarms(findings, result.job)] = findings
    return [topic for topic, number in topics.items() if number], _first_lines_first(lines)


def _first_lines_first(lines: Sequence[tuple[TableName, Line]]) -> list[Line]:
    """Put every table's first line before any table's further lines, because a long message is cut short."""
    firsts = dict[TableName, Line]()
    others = list[Line]()
    for table, line in lines:
        if table in firsts:
            others.append(line)
        else:
            firsts[table] = line
    return [*firsts.values(), *others]
