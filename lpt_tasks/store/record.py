"""A run, and what is recorded about it at its start and its end."""

from __future__ import annotations

import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from typing import Any, Literal, NamedTuple, Self

import polars as pl

from ..core.findings import Findings
from ..core.results import EFFECTS_VERSION

# A run's status only moves forward in this list, whatever the order in which its records reach the database.
STATUSES = ("running", "crashed", "failed", "completed")
RUN_TABLES = ("results", "edges", "profiles", "explanations")
RECORD_TABLES = (*RUN_TABLES, "readings")


def utc_now() -> datetime:
    """The time as the tables hold it: UTC, without a zone."""
    return datetime.now(UTC).replace(tzinfo=None)


def program_version() -> str:
    return metadata.version("adaptive-lpt")


class Stamp(NamedTuple):
    """How a period stood in the source when it was screened. A later run compares this with how it stands then."""

    rows: int
    checksum: Any = None  # as JSON values: a period's `Checksum`, or what `checksum_of` gives for a whole table
    # Why the period is not judged: the job's `mute` names it, or the table covers only a part of it.
    unjudged: Literal["muted", "partial"] | None = None


@dataclass(kw_only=True)
class Run:
    """One run of a job. `rows` may be filled in after the run has begun."""

    run_id: str
    job: str
    kind: str
    source: str
    rows: int | None
    sample: int | None
    settings: Mapping[str, Any]
    seed: int
    started_at: datetime
    question: Mapping[str, Any] = field(default_factory=dict)  # what must stay the same for runs to be compared
    period: datetime | None = None  # the start of the period that it covers
    stamp: Stamp | None = None  # of that period
    # Whether the period was already past when the job first ran. Such periods are screened without notifying anyone.
    is_replayed: bool = False
    # Whether this replayed period was already announced by an earlier store of the same job.
    was_announced: bool = False

    @property
    def stored_question(self) -> str:
        return _storable(json.dumps({"effects": EFFECTS_VERSION, **self.question}, ensure_ascii=False))

    @classmethod
    def new(
        cls,
        job: str,
        kind: str,
        source: str,
        rows: int | None = None,
        sample: int | None = None,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> Self:
        """Create a run that starts now. Hold the job's lock, because runs are compared in the order of starting."""
        now = utc_now()
        return cls(
            run_id=f"{now:%Y%m%d-%H%M%S}-{secrets.token_hex(4)}",
            job=job,
            kind=kind,
            source=source,
            rows=rows,
            sample=sample,
            settings=settings or {},
            seed=seed,
            started_at=now,
        )


@dataclass(frozen=True)
class Record:
    """A row of `runs`, as JSON values, and the run's rows for the other tables, by table."""

    row: dict[str, Any]
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    is_replayed: bool = False
    stamp: Stamp | None = None  # of the period, or the rows of a whole table. Records of format 5 and earlier lack it.

    @classmethod
    def running(cls, run: Run) -> Self:
        return cls(_row(run, "running"))

    @classmethod
    def failed(cls, run: Run, error: str) -> Self:
        return cls(_row(run, "failed") | {"finished_at": utc_now().isoformat(), "error": _storable(error)})

    @classmethod
    def completed(cls, run: Run, findings: Findings) -> Self:
        outcome = {
            "finished_at": utc_now().isoformat(),
            "notes": [_storable(note) for note in findings.notes],
            "tests": findings.results.height,
            "question": run.stored_question,
            "findings": findings.found.height,
        }
        frames = {table: getattr(findings, table) for table in RECORD_TABLES}
        tables = {name: rows for name, rows in frames.items() if rows is not None}
        is_replayed = run.is_replayed and not run.was_announced
        of_table = None if findings.source_rows is None else Stamp(findings.source_rows)
        return cls(_row(run, "completed") | outcome, tables, is_replayed, run.stamp or of_table)


def _row(run: Run, status: str) -> dict[str, Any]:
    started_at = run.started_at.astimezone(UTC) if run.started_at.tzinfo else run.started_at
    return {
        "run_id": run.run_id,
        "job": _storable(run.job),
        "kind": run.kind,
        "status": status,
        "started_at": started_at.replace(tzinfo=None).isoformat(),
        "source": _storable(run.source),
        "row_count": run.rows,
        "sample": run.sample,
        "settings": _storable(json.dumps(dict(run.settings), default=str, ensure_ascii=False)),
        "seed": run.seed,
        "version": program_version(),
        "period": run.period and run.period.isoformat(),
    }


def _storable(text: str) -> str:
    """Replace lone surrogates, which DuckDB refuses. Python produces them for a path that is not UTF-8."""
    return text.encode(errors="replace").decode()
