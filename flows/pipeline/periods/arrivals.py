"""How late a table's rows usually arrive, as a job sees it from run to run.

Runs that find the same newest period have seen one and the same *load* of the table.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from statistics import median_low
from typing import Self

from pydantic import BaseModel, ValidationError

from lpt_tasks.store.disk.atomic import replacing

_MOST_LOADS = 14  # enough to have seen two weekends
_TELLING_LOADS = 3  # the last loads, which show whether periods fill up late
_WATCHED_PERIODS = 8  # the newest periods of each load, whose rows are noted
FULL = 0.9  # a period is unfinished while it has less than this share of its rows


class _Load(BaseModel):
    newest: datetime  # the last complete period with rows
    rows: dict[datetime, int]  # those of the newest periods, when the load was first seen
    missing: int  # the most periods that were ever found missing after the newest

    def unfinished(self, rows_now: Mapping[datetime, int]) -> int:
        """Count the newest periods, back to the earliest that has since proved to have been unfinished."""
        have_grown = [rows < FULL * rows_now.get(start, 0) for start, rows in sorted(self.rows.items())]
        return len(have_grown) - have_grown.index(True) if any(have_grown) else 0


class Arrivals(BaseModel):
    loads: list[_Load] = []  # oldest first
    has_said_that_it_waits: bool = False

    @classmethod
    def load(cls, file: Path) -> Self:
        """Read the file. If that fails, the job learns anew."""
        with suppress(OSError, ValidationError):
            return cls.model_validate_json(file.read_bytes())
        return cls()

    def save(self, file: Path) -> None:
        with replacing(file) as draft:
            draft.write_text(self.model_dump_json())

    def note(self, rows: Mapping[datetime, int], missing: int) -> None:
        """Note the `rows` of the complete periods that are loaded, and how many periods are `missing` after them."""
        newest = max(rows)
        if self.loads and self.loads[-1].newest == newest:
            self.loads[-1].missing = max(self.loads[-1].missing, missing)
        else:
            watched = dict(sorted(rows.items())[-_WATCHED_PERIODS:])
            earlier = [load for load in self.loads if load.newest < newest][1 - _MOST_LOADS :]
            self.loads = [*earlier, _Load(newest=newest, rows=watched, missing=missing)]

    def usually_missing(self) -> int:
        """Return how many periods may be missing before the next load. One long wait among several was a stall."""
        longest = sorted(load.missing for load in self.loads[:-1])[-2:]
        return min(longest, default=0)

    def usually_unfinished(self, rows_now: Mapping[datetime, int]) -> int:
        """Return how many of a load's newest periods usually get many more rows later."""
        return median_low([load.unfinished(rows_now) for load in self.loads[:-1][-_TELLING_LOADS:]] or [0])
