"""`lpt incidents`"""

lazy import polars as pl

from lpt_tasks.settings.jobs import IncidentsOptions
from lpt_tasks.words.text import count, tell
lazy from lpt_tasks.monitor.aftermath import Answer
lazy from lpt_tasks.store import reads
lazy from lpt_tasks.store.runs import Store
lazy from lpt_tasks.store.table_jobs import stored_jobs
lazy from lpt_tasks.words.document import Grid, Section

lazy from ..export import export
lazy from ..terminal import show

_CONSEQUENCES = {
    "acknowledged": "It stays open, but no longer fails a job that has --fail-on open.",
    "accepted": "The change is now the new normal.",
    "dismissed": "Its periods now count as ordinary.",
}


def incidents(options: IncidentsOptions) -> None:
    """List the incidents in a store, or answer some of them."""
    store = Store(options.source, wait=options.wait)
    answered = _answer(store, options)
    with store.reading() as session:
        jobs = [name for name, _ in stored_jobs(session, options.name)]
        rows = reads.incidents(session).filter(pl.col("job").is_in(jobs)).reverse()
    if answered:
        rows = rows.filter(pl.col("incident_id").is_in(answered))
    if options.format != "table":
        export(rows, options.format)
    elif not answered:
        show(_sections(rows, options.top))


def _answer(store: Store, options: IncidentsOptions) -> list[str]:
    """Store the answer that the options give, if any, and return the incidents that it is to."""
    given: dict[Answer, tuple[str, ...]] = {
        "acknowledged": options.acknowledge,
        "accepted": options.accept,
        "dismissed": options.dismiss,
    }
    for answer, lists in given.items():
        if ids := [*dict.fromkeys(each.strip() for listed in lists for each in listed.split(","))]:
            store.answer(ids, answer)
            tell(*(f"The incident {each} is {answer}. {_CONSEQUENCES[answer]}" for each in ids))
            return ids
    return []


def _sections(rows: pl.DataFrame, top: int) -> list[Section]:
    """Return a section on the open incidents and one on the others. The `rows` have the latest first."""
    still_open, ended = rows.filter(state="open"), rows.filter(pl.col("state") != "open")
    sections = [Section(count(still_open.height, "open incident"), table=_grid(still_open))]
    if ended.height:
        footer = f"These are the latest {top:,}; --top shows more." if ended.height > top else ""
        sections.append(
            Section(f"{count(ended.height, 'incident')} ended", table=_grid(ended.head(top)), footer=footer)
        )
    return sections


def _grid(rows: pl.DataFrame) -> Grid | None:
    state = pl.when(pl.col("state") == "open").then(pl.coalesce("answer", "state")).otherwise("state")
    cells = rows.select(pl.col("incident_id").fill_null(""), "job", state.alias("shown"), "sentence").rows()
    return Grid(["Incident", "Job", "State", "What happened"], cells) if cells else None
