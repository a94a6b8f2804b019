"""The screen of one period of a table."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from ...columns.convert import to_columns
from ...core.errors import UntestableError
from ...core.results import RESULT_SCHEMA, Findings
from ...monitor.readings import ROWS, readings_of
from ...sources.interface import sample_of
from ..request import Request
from .settings import ScreenJob
from .study import ScreenStudy


class PeriodScreen:  # not a dataclass, whose fields Prefect would search for futures
    """All that a worker needs. Only the last period of a run needs `plots`, which the dashboard shows."""

    def __init__(self, label: str, rows: pl.DataFrame, request: Request, job: ScreenJob, *, plots: bool) -> None:
        self.label, self.all_rows, self._request, self._plots = label, rows.height, request, plots
        positions = sample_of(rows.height, job.sample, job.seed)
        self.rows = rows if positions is None else rows[positions]
        self._settings = job.model_copy(update={"time": None})

    def run(self) -> Findings:
        """A period that leaves nothing to test still has readings, which say why."""
        try:
            findings = ScreenStudy(self.rows, self._request, self._settings).run(plots=self._plots, monitored=True)
        except UntestableError as error:
            names = [name for name in self._request.columns if self.rows.height and name != self._request.by]
            columns, results = to_columns(self.rows, names, self._settings), RESULT_SCHEMA.to_frame()
            readings = readings_of(results, columns, {None: self.all_rows}, columns)
            return Findings(results, notes=(str(error),), readings=readings)
        assert findings.readings is not None
        is_table = (pl.col("part") == ROWS) & pl.col("segment").is_null()
        counted = findings.readings.with_columns(value=pl.when(is_table).then(self.all_rows).otherwise("value"))
        return replace(findings, readings=counted)
