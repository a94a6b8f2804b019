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
    nouns = {"changed": "incident", "new": "new finding"}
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
    lasting = [about(table.name, sentence) for table in result.tables for sentence in still_open(table)]
    gone = [about(name, GONE) for name in result.gone if name not in result.long_gone]
    # The results of a job's only table are shown in full, and say why nothing was tested.
    unscreened = [about(name, reason) for name, reason in result.reasons.items() if name is not None]
    stale = [about(table.name, table.staleness) for table in result.tables if table.staleness]
    top = result.job.top
    for heading, bullets, style in (
        (count(len(opened), "incident"), last_few(opened, top), "red"),
        (f"{count(len(ended), 'incident')} ended", last_few(ended, top), ""),
        ("Still open", last_few(lasting, top), "yellow"),
        (tables_are(len(gone), "gone", result), gone, "red"),
        (f"{counted_tables(len(unscreened), result)} could not be screened", unscreened, "yellow"),
        (tables_are(len(stale), "stale", result), stale, "yellow"),
    ):
        if bullets:
            yield Section(heading[0].upper() + heading[1:], bullets=bullets, style=style)


def still_open(table: TableResult) -> list[str]:
    """Return a sentence for each incident that is open in the table's last run, and is not being announced as news."""
    if table.log is None or not table.runs:
        return []
    last = table.log.filter(run_id=table.runs[-1].run_id, is_news=False)
    return [*map(with_way_to_rows, last.filter(pl.col("state").is_in(["new", "ongoing"])).to_dicts())]


def opened_in(table: TableResult, result: JobResult) -> int:
    """Count the incidents of this table whose beginning the summary announces."""
    return result.news.incidents.filter(pl.col("table").eq_missing(table.name), state="new").height


def last_few(sentences: Sequence[str], top: int) -> list[str]:
    """Return the last `top` sentences, which are the most recent, after a line that counts any that were left out."""
    if len(sentences) <= top:
        return list(sentences)
    return [f"{len(sentences) - top:,} more are left out; the view lpt.incidents has all.", *sentences[-top:]]
