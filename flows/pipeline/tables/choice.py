"""Finding the tables of a job, and making a plan for each of them."""

from contextlib import suppress
from dataclasses import dataclass, field

from lpt_tasks.columns.names import split_names
from lpt_tasks.core.errors import InputError
from lpt_tasks.settings.jobs import ANY_TIME, Job, table_job_name
from lpt_tasks.sources.listing import list_tables, matching, named
from lpt_tasks.sources.relations import Relation
from lpt_tasks.store.runs import Store
from lpt_tasks.store.table_jobs import TableHistory, table_histories

from ..plan import Plan, check_settings, store_of
from .dates import date_column

_MOST_EXAMPLES = 3  # the tables that an error names when the pattern matches none


@dataclass(frozen=True)
class Tables:
    """The tables that a job will screen, and the history of those that it screened before."""

    job: Job
    store: Store
    # The plan of a job's only table. It is made at once, because an error in that table is an error of the whole job.
    only: Plan | None = None
    names: list[str] = field(default_factory=list)  # the tables that the job's pattern matches
    gone: list[str] = field(default_factory=list)  # those that it screened before, and the source no longer has
    histories: dict[str, TableHistory] = field(default_factory=dict)

    @property
    def has_pattern(self) -> bool:
        return self.only is None

    def job_of(self, table: str) -> Job:
        name = table_job_name(self.job.job_name, table)
        return self.job.model_copy(update={"table": table, "name": name})

    def plan(self, table: str) -> Plan:
        """Return the plan for one table of the pattern. With `every`, choosing its date column may read some rows."""
        job = self.job_of(table)
        if job.period:
            last_time = self.histories[table].time if table in self.histories else None
            job = job.model_copy(update={"time": date_column(job, last_time)})
        return Plan(job, table)


def find_tables(job: Job) -> Tables:
    """Check the job, and return its only table or the tables that its pattern matches. Nothing is written.

    A table whose real name contains a * is no pattern.
    """
    check_settings(job)
    relations = list_tables(job, wait=job.wait) if job.has_table_pattern else None
    if relations is not None and not named(str(job.table), relations):
        return _matched_by_pattern(job, relations)
    if job.time == ANY_TIME and job.has_table_pattern:
        raise InputError("The setting 'every' needs 'time', the column that puts each row in a period.")
    plan = Plan(job)
    return Tables(job, plan.store, only=plan)


def read_histories(job: Job, store: Store) -> dict[str, TableHistory]:
    with suppress(InputError), store.reading() as session:  # a new store has no runs
        return table_histories(session, job.job_name, job.kind)
    return {}


def _matched_by_pattern(job: Job, relations: list[Relation]) -> Tables:
    if job.format not in ("table", "csv", "json"):
        raise InputError(f"The format {job.format!r} holds the graph of one table; for many, use csv or json.")
    store = store_of(job)
    store.check()
    histories = read_histories(job, store)
    # The table that lists the tests to run is not itself screened.
    of_triples = named(job.table_of_triples, relations) if job.table_of_triples else []
    matched = {relation.label for relation in matching(str(job.table), relations) if relation not in of_triples}
    present = {relation.label for relation in relations}
    absent = [name for name, past in histories.items() if past.was_screened and name not in present]
    # An absent table is known only by the label under which it was stored.
    excluded = _excluded(job, [*relations, *(Relation("", "", name, False, True) for name in absent)])
    names, gone = matched - excluded, [name for name in absent if name not in excluded]
    if matched and not names:
        raise InputError(f"The setting 'exclude_tables' leaves out every table that {job.table!r} matches.")
    if not names and not gone:
        raise InputError(f"No table matches {job.table!r}{_examples(present)}.")
    return Tables(job, store, names=sorted(names), gone=gone, histories=histories)


def _excluded(job: Job, relations: list[Relation]) -> set[str]:
    patterns = split_names(job.exclude_tables, [relation.label for relation in relations])
    return {relation.label for pattern in patterns for relation in matching(pattern, relations)}


def _examples(present: set[str]) -> str:
    """Return a clause that names a few of the source's tables, for an error message."""
    if not present:
        return ""
    first_few = sorted(present)[:_MOST_EXAMPLES]
    listed = ", ".join(map(repr, first_few))
    more = " and more" if len(present) > _MOST_EXAMPLES else ""
    return f"; the source has {listed}{more}"
