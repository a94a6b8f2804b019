"""The readings of a job's recent runs: the statistics against which the monitor compares a new run.

They remain when the setting `keep` deletes their runs, and hold only numbers, the names of columns and their
common labels.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from ...monitor.aftermath import Answered, answered
from ...monitor.history import MOST_PERIODS, Mark, Period
from ...monitor.readings import ROWS, SCHEMA, keys_of
from ..record import Stamp
from ..session import Session
from .answers import answers_of_job

_STAMPS_SINCE = 8  # the first version of the schema that has checksums
_OF_JOB = "job = $job AND kind = $kind"
# A job with very many tests keeps fewer periods, to stay within `_MOST_READINGS`, but at least `_FEWEST_PERIODS`.
_MOST_READINGS = 10_000_000
_FEWEST_PERIODS = 10
# A period's arrays are stored as bytes of these types. The fields in `_ABOUT` are stored as JSON, with its marks.
_KEY_DTYPE = "<u8"
_NUMBER_DTYPE = "<f4"
_ABOUT = ("name", "phase", "is_replayed", "columns", "segments", "is_rewritten", "levels", "peak")


class Screened(NamedTuple):
    stamp: Stamp
    has_incident: bool  # whether an incident began, went on or ended in the period


@dataclass(frozen=True)
class History:
    """The stored readings of one job. Only runs with the same `question` (see `Run`) can be compared."""

    session: Session
    job: str
    kind: str
    question: str

    @cached_property
    def answers(self) -> list[Answered]:
        return answers_of_job(self.session, self.job, self.kind)

    def screened(self) -> dict[datetime, Screened]:
        """Return what is known of each stored period, by its time."""
        is_of_earlier_format = self.session.version is not None and self.session.version < _STAMPS_SINCE
        rows = self.session.rows(
            f"SELECT moment, about, row_count, {'NULL, NULL' if is_of_earlier_format else 'checksum, unjudged'} "
            f"FROM {{lpt}}.readings WHERE {_OF_JOB} AND question = $question ORDER BY moment",
            **self._job_parameters,
        )
        return {
            moment: Screened(
                Stamp(count, checksum and json.loads(checksum), unjudged), bool(json.loads(about)["marks"])
            )
            for moment, about, count, checksum, unjudged in rows
        }

    def last_stamp(self) -> Stamp | None:
        return next((each.stamp for each in reversed(self.screened().values())), None)

    def until(self, moment: datetime) -> tuple[list[Period], Period | None]:
        """The judged periods before `moment`, oldest first, and the one at it if there is one."""
        rows = self.session.rows(
            f'SELECT moment, about, keys, "values", errors FROM {{lpt}}.readings WHERE {_OF_JOB} '
            "AND question = $question AND moment <= $moment AND unjudged IS NULL ORDER BY moment",
            moment=moment,
            **self._job_parameters,
        )
        periods = answered([_period(*row[1:]) for row in rows], self.answers)
        own = periods.pop() if rows and rows[-1][0] == moment else None
        return periods, own

    def add(self, run_id: str, moment: datetime, stamp: Stamp, period: Period) -> None:
        """Store a period's readings, and delete those of the same moment, the too old, and those of other questions."""
        periods_that_fit = _MOST_READINGS // len(period.keys)
        most_periods = min(MOST_PERIODS, max(periods_that_fit, _FEWEST_PERIODS))
        self.session.rows(
            f"DELETE FROM {{lpt}}.readings WHERE {_OF_JOB} AND (question <> $question OR moment = $moment OR moment IN "
            f"(SELECT moment FROM {{lpt}}.readings WHERE {_OF_JOB} AND question = $question AND moment <> $moment "
            f"ORDER BY moment DESC OFFSET {most_periods - 1}))",
            moment=moment,
            **self._job_parameters,
        )
        about = {name: getattr(period, name) for name in _ABOUT}
        about["marks"] = [asdict(mark) for mark in period.marks]
        with np.errstate(over="ignore"):
            values, errors = (numbers.astype(_NUMBER_DTYPE).tobytes() for numbers in (period.values, period.errors))
        self.session.rows(
            "INSERT INTO {lpt}.readings VALUES "
            "($job, $kind, $question, $id, $moment, $rows, $about, $keys, $v, $e, $checksum, $unjudged)",
            id=run_id,
            moment=moment,
            rows=stamp.rows,
            about=json.dumps(about),
            keys=period.keys.astype(_KEY_DTYPE).tobytes(),
            v=values,
            e=errors,
            checksum=stamp.checksum and json.dumps(stamp.checksum),
            unjudged=stamp.unjudged,
            **self._job_parameters,
        )

    def adopt_checksums(self, stamps: Mapping[datetime, Stamp]) -> None:
        """Give stored periods the checksums of these `stamps`, in place of ones that can no longer be compared."""
        for moment, stamp in stamps.items():
            self.session.rows(
                f"UPDATE {{lpt}}.readings SET checksum = $checksum WHERE {_OF_JOB} AND question = $question "
                "AND moment = $moment",
                checksum=json.dumps(stamp.checksum),
                moment=moment,
                **self._job_parameters,
            )

    @property
    def _job_parameters(self) -> dict[str, str]:
        return {"job": self.job, "kind": self.kind, "question": self.question}


def _period(about: str, keys: bytes, values: bytes, errors: bytes) -> Period:
    fields = json.loads(about)
    fields["marks"] = [Mark(**mark) for mark in fields["marks"]]
    miscounted = fields.pop("miscounted", None)
    period = Period(
        **fields,
        keys=np.frombuffer(keys, _KEY_DTYPE),
        values=np.frombuffer(values, _NUMBER_DTYPE),
        errors=np.frombuffer(errors, _NUMBER_DTYPE),
    )
    return period if miscounted is None else _without_row_counts(period, of_table_too=miscounted == "all")


def _without_row_counts(period: Period, *, of_table_too: bool) -> Period:
    """Blank the row counts of a period's segments. Migration 6 marks the periods in which those cannot be compared."""
    segments = [*period.segments, None] if of_table_too else period.segments
    row_counts = pl.DataFrame([{"segment": segment, "part": ROWS} for segment in segments], SCHEMA)
    return replace(period, values=np.where(np.isin(period.keys, keys_of(row_counts)), np.nan, period.values))
