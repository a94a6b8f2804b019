"""Finding the tables that a pattern matches, and making a job for each of them."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from lpt_tasks.core.errors import InputError
from lpt_tasks.core.signatures import is_sqlite
from lpt_tasks.settings.addresses import is_address
from lpt_tasks.settings.jobs import ANY_TIME, Job, table_job_name
from lpt_tasks.sources.listing import list_tables, matching, named
from lpt_tasks.store.runs import Store
from lpt_tasks.store.table_jobs import TableHistory, table_histories
from lpt_tasks.studies.screen.settings import ScreenJob

from ..notify import check_addresses
from ..prefect_blocks import load_secrets
from ..refresh import check_outputs
from .dates import date_column

_MOST_EXAMPLES = 3  # the tables that an error names when the pattern matches none


class Tables:
    """The tables that a job will screen, and the history of those that it screened before. Nothing is written here."""

    def __init__(self, job: Job, names: list[str], present: set[str]) -> None:
        """`names` are the tables that the job's pattern matches, and `present` are all the tables of the source."""
        if job.format not in ("table", "csv", "json"):
            raise InputError(f"The format {job.format!r} holds the graph of one table; for many, use csv or json.")
        check_outputs(job.report, job.publish)
        check_addresses(job.notify)
        self.job = job
        self.names = names
        self.store = Store(job.into or _own_store(job) or job.default_store, wait=job.wait)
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

    def dated_job_of(self, table: str) -> Job:
        """Return the job for `table`. If the job has `every`, also choose the date column, which may read some rows."""
        job = self.job_of(table)
        if not (isinstance(job, ScreenJob) and job.every):
            return job
        last_time = self.histories[table].time if table in self.histories else None
        return job.model_copy(update={"time": date_column(job, last_time)})


def find_tables(job: Job) -> Tables | None:
    """Return the tables that the job's pattern matches, or None if the job is for a single table.

    A table whose real name contains a * counts as a single table.
    """
    if job.table is None or not job.has_table_pattern:
        return None
    load_secrets(job.source, job.publish)
    relations = list_tables(job, wait=job.wait)
    if relations is None or named(job.table, relations):
        if job.time == ANY_TIME:
            raise InputError("The setting 'every' needs 'time', the column that puts each row in a period.")
        return None
    # The table that lists the tests to run is not itself screened.
    of_triples = named(job.table_of_triples, relations) if job.table_of_triples else []
    names = {relation.label for relation in matching(job.table, relations) if relation not in of_triples}
    present = {relation.label for relation in relations}
    return Tables(job, sorted(names), present)


def _own_store(job: Job) -> Path | None:
    """Return the source's path if it is a DuckDB file, which stores its own results, and otherwise None.

    Only DuckDB and SQLite files have tables, so a file that is not SQLite is taken to be DuckDB.
    """
    return None if is_address(job.source) or is_sqlite(job.source) else Path(job.source)


def _examples(present: set[str]) -> str:
    """Return a clause that names a few of the source's tables, for an error message."""
    if not present:
        return ""
    first_few = sorted(present)[:_MOST_EXAMPLES]
    listed = ", ".join(map(repr, first_few))
    more = " and more" if len(present) > _MOST_EXAMPLES else ""
    return f"; the source has {listed}{more}"
