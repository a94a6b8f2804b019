"""The periods of which nobody is told: those that a job's first run found there, and those already published."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import polars as pl

from lpt_tasks.store.disk.atomic import replacing


@dataclass(frozen=True)
class Replay:
    end: datetime = datetime.min  # its last period
    is_of_an_archive: bool = False  # whether the table had stopped growing long before

    def save(self, file: Path) -> None:
        with replacing(file) as draft:
            draft.write_text(json.dumps({"end": self.end.isoformat(), "archive": self.is_of_an_archive}))

    @classmethod
    def load(cls, file: Path) -> Replay:
        """Without the file, every period is news."""
        with suppress(OSError, ValueError, KeyError):
            saved = json.loads(file.read_text())
            return cls(datetime.fromisoformat(saved["end"]), saved["archive"])
        return cls()


@dataclass(frozen=True)
class PublishedPeriods:
    """How far a job had come, as its published runs show. A store that is empty or restored no longer knows that."""

    last: datetime = datetime.min
    replay_end: datetime | None = None  # the last period of the job's first call

    @classmethod
    def among(cls, runs: pl.DataFrame, question: str) -> PublishedPeriods:
        periods = runs.filter(question=question).drop_nulls("period")
        if periods.is_empty():
            return cls()
        call = pl.col("run_id").str.replace(r"-\d+$", "")  # a period's id is that of its call, and a number
        of_first_call = pl.col("period").filter(call == call.sort_by("started_at").first())
        return cls(*periods.select(last=pl.col("period").max(), replay_end=of_first_call.max()).row(0))
