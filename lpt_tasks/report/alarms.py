"""The incidents and troubles of a job in words, for its summary, its messages and its log."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from ..settings.jobs import Job
from ..words.document import Section
from ..words.text import count
from .result import GONE, JobResult, TableName, TableResult

# What a webhook and a Prefect event say of each incident.
INCIDENT_FIELDS = ("incident_id", "suspect", "kind", "state", "sentence", "affected_rows", "predicate")


def about(table: TableName, sentence: str) -> str:
    """Begin a sentence with the name of its table, if the job has several."""
    return sentence if table is None else f"{table}: {sentence}"


def news_sentences(incidents: pl.DataFrame, result: JobResult) -> list[str]:
    """Return a sentence for each incident, in time order. One that an earlier run could not announce is marked late."""
    own_runs = {run.run_id for table in result.tables for run in table.runs}
    sentences = []
    for row in incidents.to_dicts():
        prefix = "" if row["run_id"] in own_runs else f"Late, from run {row['run_id']}: "
        sentences.append(about(row["table"], prefix + with_way_to_rows(row)))
    return sentences


def with_way_to_rows(entry: Mapping[str, Any]) -> str:
    """Return the sentence of an `entry` of the incident log and, if it opens an incident, its id and its predicate."""
    if entry["state"] != "new" or entry.get("incident_id") is None:
        return str(entry["sentence"])
    rows = f", rows WHERE {entry['predicate']}" if entry["predicate"] not in (None, "true") else ""
    return f"{entry['sentence']} (Incident {entry['incident_id']}{rows})"


def counted_alarms(number: int, job: Job) -> str:
    """Count what triggers the job's `fail_on` in words, such as "2 incidents"."""
    nouns = {"changed": "incident", "open": "open incident", "new": "new finding"}
    return count(number, nouns.get(str(job.fail_on), "finding"))


def counted_tables(number: int, result: JobResult) -> str:
    """Name some of the job's tables as the subject of a clause, such as "2 tables"."""
    return count(number, "table") if result.has_pattern else "the table"


def tables_are(number: int, state: str, result: JobResult) -> str:
    return f"{counted_tables(number, result)} {'is' if number == 1 else 'are'} {state}"


def alarm_sections(result: JobResult) -> Iterator[Section]:
    """Yield sections on the incidents, and on the tables that are gone, could not be screened or are stale."""
    incidents = result.news.incidents
    opened = news_sentences(incidents.filter(state="new"), result)
    ended = news_sentences(incidents.filter(pl.col("state") != "new"), result)
    lasting = [about(table.name, sentence) for table in result.tables for sentence in still_open(table, result)]
    gone = [about(name, GONE) for name in result.gone if name not in result.long_gone]
    # The results of a job's only table are shown in full, and say why nothing was tested.
    unscreened = [about(name, reason) for name, reason in result.reasons.items() if name is not None]
    stale = [about(table.name, table.staleness) for table in result.tables if table.staleness]
    remarks = [about(table.name, remark) for table in result.tables for remark in _remarks(table)]
    top = result.job.top
    for heading, bullets, style in (
        (count(len(opened), "incident"), last_few(opened, top), "red"),
        (f"{count(len(ended), 'incident')} ended", last_few(ended, top), ""),
        ("Still open", last_few(lasting, top), "yellow"),
        (tables_are(len(gone), "gone", result), gone, "red"),
        (f"{counted_tables(len(unscreened), result)} could not be screened", unscreened, "yellow"),
        (tables_are(len(stale), "stale", result), stale, "yellow"),
        ("Worth knowing", remarks, ""),
    ):
        if bullets:
            yield Section(heading[0].upper() + heading[1:], bullets=bullets, style=style)


def _remarks(table: TableResult) -> Iterator[str]:
    if table.is_unchanged:
        yield "The table has the same rows as in the last run. If it should have changed, it is stale."
    if table.periods:
        yield from table.periods.remarks
        for why, clause in (("muted", "they are muted"), ("partial", "the table covers them only in part")):
            starts = [run.period for run in table.runs if run.period and run.stamp and run.stamp.unjudged == why]
            if starts:
                listed = ", ".join(map(table.periods.calendar.label, starts))
                yield f"These periods were not compared with others, because {clause}: {listed}."


def still_open(table: TableResult, result: JobResult) -> list[str]:
    """Return a sentence for each of the table's open incidents whose beginning the summary does not announce."""
    announced = result.news.incidents.filter(state="new")["incident_id"].to_list()
    return [
        ("Acknowledged: " if row["answer"] else "") + with_way_to_rows(row | {"state": "new"})
        for row in table.open_incidents.to_dicts()
        if row["incident_id"] not in announced
    ]


def opened_in(table: TableResult, result: JobResult) -> int:
    """Count the incidents of this table whose beginning the summary announces."""
    return result.news.incidents.filter(pl.col("table").eq_missing(table.name), state="new").height


def last_few(sentences: Sequence[str], top: int) -> list[str]:
    """Return the last `top` sentences, which are the most recent, after a line that counts any that were left out."""
    if len(sentences) <= top:
        return list(sentences)
    return [f"{len(sentences) - top:,} more are left out; the view lpt.incidents has all.", *sentences[-top:]]
