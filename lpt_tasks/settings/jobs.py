"""Settings of jobs and of the other commands."""

from __future__ import annotations

import hashlib
import os
import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, ValidationInfo, model_validator

from ..core.errors import InputError
from ..core.signatures import is_sqlite
from .addresses import Destination, LocalPath, Place, is_address
from .analysis import StudySettings, TableSettings
from .base import Names, Settings
from .reading import RowSettings, SourceSettings
from .secrets import Addresses
from .usage import Usage

DEFAULT_STORE = "lpt-results.duckdb"
ANY_TIME = "*"  # as the `time` of a job over many tables, it stands for the date column of each
_LONGEST_DERIVED_NAME = 80  # fits a line of the terminal and a menu of the report


def _refuse_empty(value: str, field: ValidationInfo) -> str:
    if not value.strip():  # an unset shell variable expands to an empty string
        raise InputError(f"The setting {field.field_name!r} is empty.")
    return value


def _refuse_all_but_web_pages(value: str, field: ValidationInfo) -> str:
    # The value is not quoted, in case it holds a password.
    if not re.fullmatch(r"https?://[^\s/@?#]+([/?#].*)?", value):
        raise InputError(f"The setting {field.field_name!r} takes an http:// or https:// address without a password.")
    return value


Text = Annotated[str, AfterValidator(_refuse_empty)]
File = Annotated[LocalPath, AfterValidator(_refuse_empty)]
WebPage = Annotated[str, AfterValidator(_refuse_all_but_web_pages)]
Outlet = Annotated[Destination, AfterValidator(_refuse_empty)]


class WaitSettings(Settings):
    wait: float = Field(60, ge=0, le=86_400, description="Seconds to wait for a database that another program holds.")


class FormatSettings(Settings):
    format: Literal["table", "csv", "json"] = Field("table", description="The form of the standard output.")


class RunSettings(WaitSettings):
    name: Text | None = Field(
        None, description="The job's name. Each run is compared with the last one of the same name."
    )
    into: File | None = Field(
        None,
        description=f"The DuckDB file for the results. By default, a DuckDB source, and else {DEFAULT_STORE}.",
    )
    direct: bool = Field(False, description="Run the same steps without Prefect.")
    dask: str | None = Field(None, description="Run the tests on Dask: 'local', or the address of a scheduler.")
    dry_run: bool = Field(False, description="Print the plan, with its estimated time and memory, and stop.")
    top: int = Field(20, ge=1, description="How many findings the summary shows.")
    fail_on: Literal["changed", "open", "new", "any"] | None = Field(
        None,
        description="Exit with 3 on a new incident, while one is open and not acknowledged, on a finding that the last "
        "run lacked, or on any finding.",
    )
    change_alpha: float = Field(
        0.01,
        gt=0,
        lt=1,
        description="The chance of a false alarm of change in one run. Less also widens the limits on values.",
    )
    min_change: float = Field(0.15, ge=0, le=2, description="The smallest move of an effect that raises an alarm.")
    notify: Addresses = Field((), description="Where to send alarms: variables that hold URLs, or block:TYPE/NAME.")
    report: File | None = Field(None, description="An HTML report to refresh after the run.")
    publish: Outlet | None = Field(None, description="A folder for Parquet, or a PostgreSQL URL, to refresh likewise.")
    report_url: WebPage | None = Field(None, description="Where the report is served, so that messages can link to it.")
    keep: int | None = Field(None, ge=2, description="After the run, keep only this many completed runs of the job.")
    cron: str | None = Field(None, description="When `lpt serve` runs the job, such as '0 2 * * *'.")
    timezone: str | None = Field(
        None, description="The zone of cron and periods, such as Europe/Paris. By default, UTC."
    )

    @model_validator(mode="after")
    def _dask_needs_the_flow(self) -> Self:
        if self.direct and self.dask is not None:
            raise InputError("Give 'direct' or 'dask', not both: Dask runs the tasks of the Prefect flow.")
        return self


class Job(FormatSettings, RunSettings, SourceSettings, StudySettings):
    """A study, with where it reads, writes and runs."""

    kind: ClassVar[str]
    usage: ClassVar[Usage]
    main_table: ClassVar[str] = "results"  # the stored table that holds the study's answers
    exclude: Names = Field((), description="Columns or globs that are neither tested nor watched.")
    exclude_tables: Names = Field((), description="Tables or globs to leave out of those that 'table' matches.")
    _file: Path | None = PrivateAttr(None)

    def _reasons_for_no_effect(self) -> dict[str, str]:
        reasons = super()._reasons_for_no_effect()
        if self.cron is None and self.period is None:
            reasons["timezone"] = "the job has neither a schedule nor periods"
        if not self.has_table_pattern:
            reasons["exclude_tables"] = "'table' is not a pattern"
        return reasons

    def with_job_file(self, file: Path) -> Self:
        """This job, as read from `file`."""
        job = self.model_copy()
        job._file = file
        return job

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that make the flow run this job."""
        settings = {"kind": self.kind, **self.model_dump(mode="json", exclude_unset=True)}
        config = None if self._file is None else str(self._file)
        return {"config": config, "settings": settings}

    @property
    def question(self) -> dict[str, Any]:
        """The settings that decide what an effect means. Only runs that agree in them are compared."""
        p_value_settings = {"seed", "permutations", "method", "alternative"}
        names = {*TableSettings.model_fields, "sample", "by", "lags", "forbidden", "required"} - p_value_settings
        return self.model_dump(mode="json", include=names, exclude_defaults=True)

    @property
    def default_store(self) -> Path:
        """The file for the results, if `into` is not given and the source is not a DuckDB file."""
        folder = self._file.parent if self._file else Path()
        return folder / DEFAULT_STORE

    @property
    def has_table_pattern(self) -> bool:
        """Whether `table` has a wildcard. It still means one table if the source has a table of exactly that name."""
        return "*" in (self.table or "")

    @property
    def period(self) -> str | None:
        """The length of the periods into which the table is cut, such as "day", or None if it is taken whole."""
        return None

    @property
    def table_of_triples(self) -> str | None:
        return None

    def _question(self) -> str:
        """A few words on what the job asks, for its derived name."""
        raise NotImplementedError

    @property
    def _stores_in_source(self) -> bool:
        """Whether the results go into the source, which must have tables. By default, only a DuckDB file takes them."""
        if is_address(self.source) or is_sqlite(self.source):
            return False
        if self.into is None:
            return Path(self.source).suffix.lower() not in (".xlsx", ".xlsm")
        into, source = (os.path.realpath(os.path.expanduser(path)) for path in (self.into, self.source))  # noqa: PTH111
        return into == source

    @property
    def job_name(self) -> str:
        """The name given, or else one made of the table and the question, so that unlike runs are not compared."""
        if self.name is not None:
            return self.name
        without_options = self.source.partition("?")[0] if is_address(self.source) else self.source
        subject = Path(without_options).name
        if self.table:  # the file's name is kept, since a shared store may get tables of one name from several files
            subject = self.table if self._stores_in_source else f"{subject} {self.table}"
        if self.query is not None:
            subject += f" query {_digest(self.query)}"
        question = self._question()
        name = f"{subject}: {question}" if question else subject
        if len(name) <= _LONGEST_DERIVED_NAME:
            return name
        ending = f"… {_digest(name)}"
        return name[: _LONGEST_DERIVED_NAME - len(ending)] + ending


class ColumnsOptions(FormatSettings, WaitSettings, RowSettings, SourceSettings):
    pass


class StoreOptions(WaitSettings):
    source: LocalPath = Field(DEFAULT_STORE, description="The DuckDB file that holds the results.")
    name: Text | None = Field(None, description="Only this job. By default, every job.")


class ReportOptions(StoreOptions):
    out: File | None = Field(
        None, description="The HTML file to write. By default, lpt-report.html, unless publishing."
    )
    publish: Outlet | None = Field(
        None, description="A folder for Parquet snapshots of the views, or a PostgreSQL URL."
    )

    def _reasons_for_no_effect(self) -> dict[str, str]:
        reasons = super()._reasons_for_no_effect()
        if self.publish is not None and self.out is None:
            reasons["name"] = "the views of every job are published"
        return reasons


class WhyOptions(FormatSettings, WaitSettings):
    source: LocalPath = Field(description="The DuckDB file that holds the results.")
    incident: Text = Field(description="The incident_id, from a message, the report or the view lpt.incidents.")
    top: int = Field(20, ge=1, description="How many rows to show.")
    origin: Place | None = Field(
        None, description="Where the job's source is now, if it has moved or needs a password."
    )


class IncidentsOptions(FormatSettings, StoreOptions):
    top: int = Field(20, ge=1, description="How many ended incidents the table shows. It shows every open one.")
    acknowledge: Names = Field((), description="Incidents that are known, and still wrong.")
    accept: Names = Field((), description="Incidents whose change was intended, and is the new normal.")
    dismiss: Names = Field((), description="Incidents whose periods were ordinary after all.")

    @model_validator(mode="after")
    def _one_answer(self) -> Self:
        if sum(map(bool, (self.acknowledge, self.accept, self.dismiss))) > 1:
            raise InputError("Give one of 'acknowledge', 'accept' and 'dismiss' at a time.")
        return self


class PruneOptions(StoreOptions):
    keep: int = Field(ge=1, description="How many of each job's latest completed runs to keep.")


class ServeOptions(Settings):
    jobs: Names = Field(description="Job files, each with a cron schedule.")


class DemoOptions(Settings):
    into: Text = Field("lpt-demo.duckdb", description="The DuckDB file to create.")
    direct: bool = Field(False, description="Run the same steps without Prefect.")


def table_job_name(job: str, table: str) -> str:
    """The name under which one table of a job over many is stored."""
    return f"{job} / {table}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
