"""`lpt why`"""

from itertools import accumulate

lazy import polars as pl

from lpt_tasks.settings.jobs import WhyOptions
from lpt_tasks.words.text import count, tell
lazy from lpt_tasks.store.monitoring.lookup import StoredIncident, find_incident
lazy from lpt_tasks.store.runs import Store
lazy from lpt_tasks.words.document import Grid, Section

lazy from ...pipeline.why.listing import KINDS_WITHOUT_ROWS, Listing, listing
lazy from ...pipeline.why.rereading import Reread, reread
lazy from ..export import export
lazy from ..terminal import line_width, show

_GAP = 2  # the spaces before each column of a table


def why(options: WhyOptions) -> None:
    """Read an incident's period again, and print its oddest rows, with each value beside the expected one."""
    with Store(options.source, wait=options.wait).reading() as session:
        incident = find_incident(session, options.incident)
    found = reread(incident, options)
    listed = listing(incident, found)
    rows = listed.rows.head(options.top)
    notes = _notes(incident, found, listed, rows.height)
    if options.format != "table":
        tell(*notes)
        export(rows, options.format)
        return
    table = _grid(rows, listed.leading_columns) if rows.height else None
    show([Section(f"Incident {incident.incident_id}", [incident.sentence, *notes], table)])


def _grid(rows: pl.DataFrame, leading_columns: int) -> Grid:
    """Lay out the leading columns, and as many more as fit beside them. CSV and JSON have all."""
    texts = [[*map(_cell, column)] for column in rows]
    widths = [max(map(len, [name, *cells])) + _GAP for name, cells in zip(rows.columns, texts, strict=True)]
    shown = max(leading_columns, sum(total <= line_width() for total in accumulate(widths)), 1)
    numbers = [name for name, kind in rows.schema.items() if kind.is_numeric()]
    return Grid(rows.columns[:shown], [list(row) for row in zip(*texts[:shown], strict=True)], numbers)


def _cell(value: object) -> str:
    return "null" if value is None else str(value).strip() or repr(value)


def _notes(incident: StoredIncident, found: Reread, listed: Listing, shown: int) -> list[str]:
    notes = []
    if found.has_changed:
        notes.append("The rows have changed since the incident was found. What follows shows them as they are now.")
    elif found.has_changed is None:
        notes.append("It is not known whether the rows have changed since the incident was found.")
    if found.rows.height < found.source_rows:
        notes.append(f"A sample of {found.rows.height:,} of the {found.source_rows:,} rows was read.")
    if incident.kind in KINDS_WITHOUT_ROWS:
        return [
            *notes,
            f"This kind of incident has no wrong rows to show. There are {count(found.source_rows, 'row')}.",
        ]
    if incident.kind == "repeats":
        notes.append(f"Repeated: {count(listed.selected, 'row')}, of which {shown:,} are shown.")
    elif incident.predicate is None:
        notes.append(f"No condition selects the wrong rows, so these are the oddest {shown:,} of all.")
    else:
        subject = "The fault is in all" if incident.predicate == "true" else f"WHERE {incident.predicate} selects"
        notes.append(f"{subject} {count(listed.selected, 'row')}.")
        notes += [f"These are the oddest {shown:,}; --top shows more."] if shown < listed.selected else []
    return notes
