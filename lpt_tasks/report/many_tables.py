"""The part of a summary that gives an overview of the tables of a pattern."""

from collections.abc import Iterator, Sequence

from ..words import wording
from ..words.cells import SCALE
from ..words.document import Grid, Section
from ..words.text import count
from .alarms import opened_in, still_open
from .result import JobResult, TableResult


def overview_sections(result: JobResult) -> list[Section]:
    reasons = result.reasons
    screened = [table for table in result.tables if table.name not in reasons]
    top = result.job.top
    return [*_tables(screened, result), *_strongest(screened, top), *_long_gone(result.long_gone, top)]


def _long_gone(tables: Sequence[str], top: int) -> Iterator[Section]:
    if tables:
        more = f" and {len(tables) - top:,} more" if len(tables) > top else ""
        yield Section(lines=[f"Still gone, and no longer in the source: {', '.join(tables[:top])}{more}."])


def _tables(screened: Sequence[TableResult], result: JobResult) -> Iterator[Section]:
    if not screened:
        return
    found = "Findings" if screened[0].findings.edges is None else "Edges"
    numbers = ("Periods", "Rows", "Tests", "Not run", found)
    rows = [[str(table.name), *_figures(table), _state(table, result)] for table in screened]
    footer = "Each table is corrected for multiple testing by itself."
    if result.job.period:
        footer += " Rows, tests and findings are those of its last period."
    yield Section("The tables", table=Grid(["Table", "Date column", *numbers, "State"], rows, numbers), footer=footer)


def _figures(table: TableResult) -> list[str]:
    """Return a table's cells from "Date column" to "Findings", for the summary of all the tables."""
    periods = ["", ""] if table.periods is None else [str(table.job.time), f"{len(table.runs):,}"]
    if not table.runs:
        return [*periods, "", "", "", ""]
    results = table.findings.results
    not_run = int((results["status"] != "ok").sum())
    tests = [f"{results.height:,}", f"{not_run:,}" if not_run else "", f"{table.found.height:,}"]
    return [*periods, f"{table.run.rows or 0:,}", *tests]


def _state(table: TableResult, result: JobResult) -> str:
    """Sum up what the monitor saw of a table."""
    if opened := opened_in(table, result):
        return count(opened, "new incident")
    if lasting := still_open(table, result):
        return count(len(lasting), "open incident")
    if not table.runs:
        return "No new period"
    if table.log is None or table.findings.readings is None:
        return "Not compared"
    if not (table.findings.results["status"] == "ok").any():
        return "No test could be run"
    if table.runs[-1].is_replayed:
        return f"History replayed, with {count(table.log.filter(state='new').height, 'incident')}"
    if table.changes is None and table.periods is None:
        return "First run"
    return "New baseline" if table.new_baseline else "No incident"


def _strongest(screened: Sequence[TableResult], top: int) -> Iterator[Section]:
    """Yield a section with each table's strongest finding.

    Only one is shown for each table, so that a table whose columns are near copies does not crowd out the others.
    """
    leaders = {str(table.name): max(table.found.to_dicts(), key=_size) for table in screened if table.found.height}
    if not leaders:
        return
    tables = sorted(leaders, key=lambda table: -_size(leaders[table]))[:top]
    rows = [[table, _sentence(leaders[table]), f"{_size(leaders[table]):.2f}"] for table in tables]
    more = f"These are the largest {top:,} of {len(leaders):,}; --top shows more. " if len(leaders) > top else ""
    yield Section(
        "The strongest finding of each table",
        table=Grid(["Table", "Finding", "Effect"], rows, numbers=["Effect"]),
        footer=f"{more}{SCALE} The dashboard has the other findings, with their warnings and each table's notes.",
        style="green",
    )


def _size(finding: wording.Row) -> float:
    return float(abs(finding["effect"] or 0))


def _sentence(finding: wording.Row) -> str:
    return wording.relation(finding) + (wording.context(finding) if "given" in finding else "")
