"""The periods that are screened without raising an alarm.

They are the history that a job's first run finds in the table, and the periods that have already been published.
"""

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
    """The history that a job's first run found in the table, and screened without sending messages."""

    # The start of the last period that was replayed.
    end: datetime = datetime.min
    # Whether the table had stopped growing long before the job's first run.
    is_of_an_archive: bool = False

    def save(self, file: Path) -> None:
        with replacing(file) as draft:
            draft.write_text(json.dumps({"end": self.end.isoformat(), "archive": self.is_of_an_archive}))

    @classmethod
    def load(cls, file: Path) -> Replay:
        """Read a saved replay. If the file cannot be read, no period counts as replayed, so any can raise an alarm."""
        with suppress(OSError, ValueError, KeyError):
            saved = json.loads(file.read_text())
            return cls(datetime.fromisoformat(saved["end"]), saved["archive"])
        return cls()


@dataclass(frozen=True)
class PublishedPeriods:
    """The periods that a job has already screened, according to its published runs.

    A store that is empty, or was restored from a backup, no longer has that record itself.
    """

    last: datetime = datetime.min
    replay_end: datetime | None = None  # the last period of the job's first call

    @classmethod
    def among(cls, runs: pl.DataFrame, question: str) -> PublishedPeriods:
        periods = runs.filter(question=question).drop_nulls("period")
        if periods.is_empty():
            return cls()
        # A period's run id is the id of the call that screened it, followed by a dash and a number.
        call = pl.col("run_id").str.replace(r"-\d+$", "")
        first_call = call.sort_by("started_at").first()
        of_first_call = pl.col("period").filter(call == first_call)
        last, replay_end = periods.select(last=pl.col("period").max(), replay_end=of_first_call.max()).row(0)
        return cls(last, replay_end)
