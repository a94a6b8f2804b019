"""The screen of one period of a table."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from ...columns.convert import to_columns
from ...core.errors import InputError, LockedError, OverBudgetError, UnreachableError, UntestableError
from ...core.findings import Findings
from ...core.results import RESULT_SCHEMA
from ...engine.cost import rows_that_fit
from ...monitor.readings import ROWS, readings_of
from ...sources.interface import sample_of
from ...sources.timeline import UnreadPeriod
from ..counts import Ungrouped
from ..request import Request
from ..table import Table
from .settings import ScreenJob
from .study import ScreenStudy


class OutOfReachError(InputError):
    """A worker could not read its period, or found other rows than the flow had counted."""


class PeriodScreen:  # not a dataclass, whose fields Prefect would search for futures
    """The screen of one period, with all that a worker needs to run it: the period's rows, or where to read them.

    Only the last period of a run needs `plots`, which the dashboard shows. `most` is how many rows fit in memory.
    """

    def __init__(
        self,
        label: str,
        rows: pl.DataFrame | UnreadPeriod,
        request: Request,
        job: ScreenJob,
        *,
        plots: bool,
        most: int | None = None,
    ) -> None:
        self.label = label
        self.all_rows = rows.height
        self._request = request
        self._plots = plots
        self._settings = job.model_copy(update={"time": None})
        row_limits = [limit for limit in (job.sample, most) if limit]
        self._sample = min(row_limits, default=None)
        self._rows = rows if isinstance(rows, UnreadPeriod) else _sampled(rows, self._sample, job.seed)

    @property
    def tested_rows(self) -> int:
        return min(self.all_rows, self._sample or self.all_rows)

    def fetch(self) -> None:
        """Read the rows in this process, so that they are sent to the worker along with this object."""
        if isinstance(self._rows, UnreadPeriod):
            rows, self.all_rows = self._rows.read(self._sample)
            self._rows = _sampled(rows, self._sample, self._settings.seed)

    def run(self) -> Findings:
        """Screen the period. If nothing can be tested, the findings still have readings, which show why."""
        rows = self._read_on_worker(self._rows) if isinstance(self._rows, UnreadPeriod) else self._rows
        try:
            study, tested_rows = self._study_that_fits(rows)
            findings = study.run(plots=self._plots, monitored=True)
        except UntestableError as error:
            names = [name for name in self._request.columns if rows.height and name != self._request.by]
            columns = to_columns(rows, names, self._settings)
            results = RESULT_SCHEMA.to_frame()
            readings = readings_of(results, columns, {None: self.all_rows}, columns)
            return Findings(results, notes=(str(error),), readings=readings)
        assert findings.readings is not None
        # The study may have seen only a sample, but the monitor must see the period's true number of rows.
        is_row_count = (pl.col("part") == ROWS) & pl.col("segment").is_null()
        readings = findings.readings.with_columns(value=pl.when(is_row_count).then(self.all_rows).otherwise("value"))
        notes = tuple(findings.notes)
        if tested_rows < min(self.all_rows, self._settings.sample or self.all_rows):
            notes += (
                f"The tests of {self.label} use a sample of {tested_rows:,} of its {self.all_rows:,} rows, which is "
                "the most that the memory budget holds; raise --memory for more.",
            )
        return replace(findings, readings=readings, notes=notes)

    def _read_on_worker(self, period: UnreadPeriod) -> pl.DataFrame:
        try:
            rows, all_rows = period.read(self._sample)
        except (InputError, LockedError, UnreachableError, OSError) as error:
            raise OutOfReachError(str(error)) from None
        if all_rows != self.all_rows:  # the worker's path or variable may lead to another table
            raise OutOfReachError(f"{self.label} had {all_rows:,} rows there, and {self.all_rows:,} here.")
        return _sampled(rows, self._sample, self._settings.seed)

    def _study_that_fits(self, rows: pl.DataFrame) -> tuple[ScreenStudy, int]:
        """Return the study and its number of rows, using a sample if all the rows would exceed the memory budget.

        Categories take more memory than numbers, which shows only once they are read.
        """
        request, settings = self._request, self._settings
        try:
            return ScreenStudy(rows, request, settings), rows.height
        except OverBudgetError:
            widths = Table.of(Ungrouped.of(rows, settings, can_weigh=True), request, settings).widths
            segments = 1 if request.by is None else rows[request.by].n_unique()
            work = replace(request.work, tests=request.work.tests * segments)
            fewer = _sampled(rows, rows_that_fit(work, settings, widths), settings.seed)
            return ScreenStudy(fewer, request, settings), fewer.height


def _sampled(rows: pl.DataFrame, sample: int | None, seed: int) -> pl.DataFrame:
    positions = sample_of(rows.height, sample, seed)
    return rows if positions is None else rows[positions]
