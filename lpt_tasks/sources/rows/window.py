"""A stretch of time, as a filter that a source can apply."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import polars as pl

_TEXT_MARGIN = timedelta(days=1)  # text can name any zone, and is compared letter by letter


@dataclass(frozen=True)
class Literals:
    """How a dialect of SQL writes a date and a moment. Most read quoted text as the type that it is compared with."""

    date: str = "'{0}'"
    moment: str = "'{0}'"


@dataclass(frozen=True)
class Window:
    """The rows whose `column` is at least `start` and under `end`. Times held as text get a margin on each side."""

    column: str
    dtype: pl.DataType
    start: datetime
    end: datetime

    def sql(self, column: str, literals: Literals | None = None) -> str:
        """The filter as an SQL condition. `column` is the SQL for the time column."""
        form = self._literal_form(literals or Literals())
        start, end = map(form.format, self._bounds_as_text())
        return f"{column} >= {start} AND {column} < {end}"

    def condition(self, column: pl.Expr) -> pl.Expr:
        """The filter as a Polars expression on the time column."""
        if self.dtype == pl.String:
            first, last = self._bounds_as_text()
            return column.is_between(pl.lit(first), pl.lit(last), closed="left")
        zone = UTC if self._has_zone else None
        start, end = (bound.replace(tzinfo=zone) for bound in (self.start, self.end))
        moments = column.dt.convert_time_zone("UTC") if zone else column
        moments = moments.cast(pl.Datetime("us", "UTC" if zone else None))
        return moments.is_between(start, end, closed="left")

    @property
    def _has_zone(self) -> bool:
        return getattr(self.dtype, "time_zone", None) is not None

    def _literal_form(self, literals: Literals) -> str:
        if self.dtype == pl.String:
            return "'{0}'"
        return literals.date if self.dtype == pl.Date else literals.moment

    def _bounds_as_text(self) -> tuple[str, str]:
        if self.dtype == pl.String:
            return (self.start - _TEXT_MARGIN).date().isoformat(), (self.end + 2 * _TEXT_MARGIN).date().isoformat()
        if self.dtype == pl.Date:
            return self.start.date().isoformat(), self.end.date().isoformat()
        zone = "+00:00" if self._has_zone else ""
        return self.start.isoformat(" ", "seconds") + zone, self.end.isoformat(" ", "seconds") + zone


def can_filter(extremes: pl.Series) -> bool:
    """Whether a column sorts in order of time in its source, judging from its least and greatest value."""
    if extremes.dtype == pl.String:
        return bool(extremes.str.contains(r"^\d{4}-\d\d-\d\d").fill_null(False).all())
    return extremes.dtype in (pl.Date, pl.Datetime)
