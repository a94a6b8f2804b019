"""What runs have to say, and the files that keep a copy of it."""

import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import polars as pl

from ...settings.jobs import table_job_name
from .. import reads
from ..disk.archives import read_archive, write_archive
from ..session import Session

_PARTS = ("incidents", "changed", "findings")


def _without_rows(*names: str) -> pl.DataFrame:
    return pl.DataFrame(schema=dict.fromkeys(("table", "run_id", *names), pl.String))


def _without_incidents() -> pl.DataFrame:
    """News that an earlier release saved lacks the later of these columns, and gets them by being joined to this."""
    texts = _without_rows("suspect", "kind", "state", "sentence", "incident_id", "predicate")
    return texts.with_columns(affected_rows=pl.Series([], dtype=pl.Int64))


@dataclass(frozen=True)
class News:
    """What some runs of a job have to say, the oldest run first.

    Each row has the `run_id` that it comes from. Its `table` is null unless the job has a pattern of tables.
    """

    # The incidents that began or ended.
    incidents: pl.DataFrame = field(default_factory=_without_incidents)
    changed: pl.DataFrame = field(default_factory=_without_rows)  # the rows of `lpt.real_changes` behind them
    findings: pl.DataFrame = field(default_factory=_without_rows)  # those that the run before lacked

    @property
    def opened(self) -> int:
        return self.incidents.filter(state="new").height

    @classmethod
    def joined(cls, parts: Sequence[News]) -> Self:
        frames = {name: [getattr(each, name) for each in (News(), *parts)] for name in _PARTS}
        return cls(**{name: pl.concat(each, how="diagonal_relaxed") for name, each in frames.items()})


@dataclass(frozen=True)
class RunNews:
    """The news of one run. It needs neither the run nor its table to exist any longer."""

    run_id: str
    started_at: str  # in ISO format, which sorts in order of time
    news: News

    def save(self, file: Path) -> None:
        frames = {name: getattr(self.news, name) for name in _PARTS}
        write_archive(file, {"run_id": self.run_id, "started_at": self.started_at}, frames)

    @classmethod
    def load(cls, file: Path) -> Self | None:
        """Read saved news, or return None if the file is absent or damaged."""
        try:
            header, frames = read_archive(file, _PARTS)
            return cls(header["run_id"], header["started_at"], News(**frames))
        except FileNotFoundError, zipfile.BadZipFile, KeyError, ValueError, pl.exceptions.PolarsError:
            return None


def news_in_store(session: Session, job: str, run_ids: Sequence[str]) -> Iterator[RunNews]:
    """Yield the news of those of the `run_ids` that are completed runs with something to say.

    They are runs of `job`, or of the jobs of its tables.
    """
    runs = session.rows(
        "SELECT run_id, job, started_at FROM {lpt}.runs "
        "WHERE status = 'completed' AND run_id IN (SELECT unnest($ids::VARCHAR[]))",
        ids=list(run_ids),
    )
    incidents = reads.incident_log(session, run_ids).filter("is_news").drop("plots", "clues", strict=False)
    changed = (
        reads.real_changes(session, incidents["run_id"].unique().to_list()) if incidents.height else _without_rows()
    )
    findings = reads.new_findings(session, run_ids)
    for run_id, stored_job, started_at in runs:
        table = None if stored_job == job else stored_job.removeprefix(table_job_name(job, ""))
        own = [rows.filter(run_id=run_id) for rows in (incidents, changed, findings)]
        if any(rows.height for rows in own):
            labelled = (rows.with_columns(table=pl.lit(table, pl.String)) for rows in own)
            yield RunNews(run_id, started_at.isoformat(timespec="microseconds"), News(*labelled))
