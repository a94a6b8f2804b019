"""Finding the tables of a job, and making a plan for each of them."""

from collections.abc import Sequence
from contextlib import suppress

from lpt_tasks.core.errors import InputError
from lpt_tasks.report.result import TableName
from lpt_tasks.settings.jobs import ANY_TIME, Job, table_job_name
from lpt_tasks.sources.listing import list_tables, matching, named
from lpt_tasks.store.table_jobs import TableHistory, table_histories

from ..continuity import check_store
from ..plan import Plan, check_settings, store_of
from .dates import date_column

_MOST_EXAMPLES = 3  # the tables that an error names when the pattern matches none


class Tables:
    """The tables that a job will screen, and the history of those that it screened before. Nothing is written here."""

    def __init__(self, job: Job, names: Sequence[TableName] = (None,), present: set[str] | None = None) -> None:
        """For a pattern, `names` are the tables that it matches, and `present` are all the tables of the source."""
        self.job = job
        self.names = names
        self.has_pattern = present is not None
        self.store = store_of(job)
        self.histories: dict[str, TableHistory] = {}
        self.gone: list[str] = []
        if present is None:
            return
        if job.format not in ("table", "csv", "json"):
            raise InputError(f"The format {job.format!r} holds the graph of one table; for many, use csv or json.")
        self.store.check()
        self.histories = self.read_histories()
        self.gone = [name for name, past in self.histories.items() if past.was_screened and name not in present]
        if not names and not self.gone:
            raise InputError(f"No table matches {job.table!r}{_examples(present)}.")

    def read_histories(self) -> dict[str, TableHistory]:
        with suppress(InputError), self.store.reading() as session:  # a new store has no runs
            return table_histories(session, self.job.job_name, self.job.kind)
        return {}

    def job_of(self, table: str) -> Job:
        name = table_job_name(self.job.job_name, table)
        return self.job.model_copy(update={"table": table, "name": name})

    def plan(self, table: TableName) -> Plan:
        """Return the plan for one table. With `every`, choosing the date column of a pattern's table may read rows."""
        job = self.job if table is None else self.job_of(table)
        if table is not None and job.period:
            last_time = self.histories[table].time if table in self.histories else None
            job = job.model_copy(update={"time": date_column(job, last_time)})
        check_store(job, self.store)
        return Plan(job, self.store, table)


def find_tables(job: Job) -> Tables:
    """Check the job's settings, and return its only table or the tables that its pattern matches.

    A table whose real name contains a * is no pattern.
    """
    check_settings(job)
    if job.table is None or not job.has_table_pattern:
        return Tables(job)
    relations = list_tables(job, wait=job.wait)
    if relations is None or named(job.table, relations):
        if job.time == ANY_TIME:
            raise InputError("The setting 'every' needs 'time', the column that puts each row in a period.")
        return Tables(job)
    # The table that lists the tests to run is not itself screened.
    of_triples = named(job.table_of_triples, relations) if job.table_of_triples else []
    names = {relation.label for relation in matching(job.table, relations) if relation not in of_triples}
    present = {relation.label for relation in relations}
    return Tables(job, sorted(names), present)


def check_job(job: Job) -> Tables:
    """Refuse a job that could not run now, as far as that can be told without opening each table of a pattern."""
    tables = find_tables(job)
    if not tables.has_pattern:
        tables.plan(None)
    return tables


def _examples(present: set[str]) -> str:
    """Return a clause that names a few of the source's tables, for an error message."""
    if not present:
        return ""
    first_few = sorted(present)[:_MOST_EXAMPLES]
    listed = ", ".join(map(repr, first_few))
    more = " and more" if len(present) > _MOST_EXAMPLES else ""
    return f"; the source has {listed}{more}"
