"""What one call of a job did. It is always a list of tables, and a job on one table is a list of one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from ..core.findings import Findings
from ..core.results import LAGGED_X
from ..monitor.periods import Calendar
from ..settings.jobs import Job
from ..store.outbox.news import News
from ..store.outbox.outbox import SUMMARY, Outbox, Parcel
from ..store.record import Run
from ..store.runs import Store
from ..words.text import count
from ..words.wording import NOTHING_TESTED

GONE = "The table was screened before, and is no longer in the source."
# A table's name within a job that has a pattern of tables. The only table of any other job has None.
type TableName = str | None


@dataclass(frozen=True)
class Periods:
    """What one call of a job with `every` did to one table."""

    calendar: Calendar
    runs: Sequence[Run]  # one for each period that it screened
    # A sentence that says when the table's rows end, if it is stale.
    staleness: str | None
    # Whether the staleness should be announced. On a job's first run, for example, it is not.
    is_stale_news: bool
    remarks: Sequence[str]  # on the rows and the periods that were left out


class Unscreened(NamedTuple):
    """A table without results. `has_failed` is true if the cause lies outside the table, as when a server is down."""

    reason: str
    has_failed: bool = False


# The two results are not dataclasses, because Prefect would search a dataclass's fields for futures.
class TableResult:
    """The stored run of one table, with its findings and how it compares with earlier runs.

    For a job with `every`, `run` and `findings` are those of the last period that had tests.
    """

    def __init__(self, name: TableName, job: Job, run: Run, findings: Findings, periods: Periods | None = None) -> None:
        self.name = name
        self.job = job
        self.run = run
        self.findings = findings
        self.periods = periods
        self.runs = [run] if periods is None else periods.runs
        self.found = findings.found if findings.edges is None else findings.found.with_columns(LAGGED_X)
        self.changes: pl.DataFrame | None = None  # None: there is no earlier run to compare with
        # The state of each incident in these runs, whether or not it is to be announced. None if it was not read.
        self.log: pl.DataFrame | None = None
        self.open_incidents = pl.DataFrame()  # the table's rows of `lpt.incidents` that are open, whenever they began
        self.is_unchanged = False  # whether a table without periods has the same rows as in its last run
        self.has_completed_runs = False  # a job with `every` has none until a period is due
        self.baseline_runs = 0
        self.new_baseline: str | None = None  # why the run was compared with no other

    @property
    def own_found(self) -> pl.DataFrame:
        """This run's findings, or none if the run only replayed history."""
        return self.found.clear() if self.run.is_replayed else self.found

    @property
    def own_new(self) -> pl.DataFrame:
        """The findings that appeared or changed sign in this run. In a job's first run, that is all of them."""
        if self.changes is None or self.run.is_replayed:
            return self.own_found
        return self.changes.filter(pl.col("change") != "vanished", run_id=self.run.run_id)

    @property
    def tested_nothing(self) -> bool:
        return bool(self.runs) and self.findings.tested_nothing

    @property
    def staleness(self) -> str | None:
        return self.periods.staleness if self.periods else None


class JobResult:
    def __init__(self, job: Job, store: Store, *, has_pattern: bool) -> None:
        self.job = job
        self.store = store
        self.outbox = Outbox(store, job)
        self.has_pattern = has_pattern
        self.tables: list[TableResult] = []
        self.unscreened: dict[str, Unscreened] = {}
        self.gone: list[str] = []
        self.long_gone: list[str] = []  # the tables in `gone` that an earlier run had already found to be gone
        self.parcel = Parcel(SUMMARY, News(), ())  # the news that the summary is to show
        self.written: list[str] = []
        self.problems: list[str] = []  # what makes the call a failure, although some results may be stored

    @property
    def news(self) -> News:
        return self.parcel.news

    @property
    def problem(self) -> str | None:
        return " ".join(dict.fromkeys(self.problems)) or None

    @property
    def reasons(self) -> dict[TableName, str]:
        """For each table that has no results, the reason why."""
        reasons: dict[TableName, str] = {name: each.reason for name, each in self.unscreened.items()}
        # A period may well be too small to test, so only a whole table counts here.
        reasons |= {each.name: NOTHING_TESTED for each in self.tables if each.tested_nothing and not each.periods}
        return {name: reasons[name] for name in sorted(reasons, key=str)}

    @property
    def coverage(self) -> str:
        reasons = self.reasons
        screened = sum(table.name not in reasons for table in self.tables)
        return f"{screened:,} of {count(screened + len(reasons), 'table')} screened"

    def late_findings(self, news: News) -> pl.DataFrame:
        """The new findings in `news` that come from other runs than those whose results are shown, the latest first."""
        shown = [table.run.run_id for table in self.tables]
        late = news.findings.filter(~pl.col("run_id").is_in(shown))
        return late.sort("started_at", descending=True, maintain_order=True) if late.height else late

    def new_findings(self, news: News) -> pl.DataFrame:
        """The findings that the shown runs' predecessors lacked, followed by the late ones."""
        return self._with_late_findings([table.own_new for table in self.tables], news)

    def objections(self, news: News) -> pl.DataFrame:
        """The incidents or findings that trigger the job's `fail_on`, for a recipient who has yet to hear `news`."""
        match self.job.fail_on:
            case "changed":
                return news.incidents.filter(state="new")
            case "open":
                every = [table.open_incidents for table in self.tables if table.open_incidents.height]
                return pl.concat(every).filter(pl.col("answer").is_null()) if every else pl.DataFrame()
            case "new":
                return self.new_findings(news)
            case "any":
                return self._with_late_findings([table.own_found for table in self.tables], news)
            case None:
                return pl.DataFrame()

    @property
    def alarms(self) -> int:
        return self.objections(self.news).height

    def delivered(self) -> None:
        """Record that the user has been shown the news, so that no later run repeats it."""
        self.outbox.delivered(self.parcel)

    def _with_late_findings(self, of_tables: Sequence[pl.DataFrame], news: News) -> pl.DataFrame:
        """Join some findings of each table, and those of earlier runs. A test that is among both is listed once."""
        labelled = [
            rows.with_columns(table=pl.lit(table.name, pl.String), run_id=pl.lit(table.run.run_id))
            for table, rows in zip(self.tables, of_tables, strict=True)
        ]
        late = self.late_findings(news)
        if late.is_empty():
            return pl.concat(labelled or [late], how="diagonal_relaxed")
        both = pl.concat([*labelled, late], how="diagonal_relaxed")
        return both.unique(["table", "x", "y", "given", "segment"], keep="first", maintain_order=True)
