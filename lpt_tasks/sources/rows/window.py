"""A stretch of time, as a filter that a source can apply, and the pieces into which it can be cut."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import polars as pl

_TEXT_MARGIN = timedelta(days=1)  # text can name any zone, and is compared letter by letter
# The moments at which a window is cut into pieces, in order. With None, each distinct time is a piece of its own.
type Cuts = Sequence[datetime] | None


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
    number_of: Callable[[datetime], int] | None = None  # how a column of numbers writes a moment

    def sql(self, column: str, literals: Literals | None = None) -> str:
        """The filter as an SQL condition. `column` is the SQL for the time column."""
        start, end = (self._literal(bound, literals or Literals()) for bound in self._bounds)
        return f"{column} >= {start} AND {column} < {end}"

    def condition(self, column: pl.Expr) -> pl.Expr:
        """The filter as a Polars expression on the time column."""
        start, end = map(self._value, self._bounds)
        return self._comparable(column).is_between(pl.lit(start), pl.lit(end), closed="left")

    def piece_sql(self, column: str, cuts: Cuts, literals: Literals | None = None) -> str:
        """SQL whose value tells apart the pieces that the `cuts` make. It is a binary search among them."""
        if cuts is None:
            return column
        bounds = [self._literal(cut, literals or Literals()) for cut in cuts]

        def among(first: int, last: int) -> str:
            if first == last:
                return str(first)
            middle = (first + last) // 2
            return (
                f"CASE WHEN {column} < {bounds[middle]} THEN {among(first, middle)} ELSE {among(middle + 1, last)} END"
            )

        return among(0, len(bounds))

    def piece(self, column: pl.Expr, cuts: Cuts) -> pl.Expr:
        """As `piece_sql`, for Polars."""
        if cuts is None:
            return column
        # A sum of comparisons can be computed batch by batch, which a search cannot.
        return pl.sum_horizontal(self._comparable(column) >= pl.lit(self._value(cut)) for cut in (self.start, *cuts))

    @property
    def _bounds(self) -> tuple[datetime, datetime]:
        if self.dtype == pl.String:
            return self.start - _TEXT_MARGIN, self.end + 2 * _TEXT_MARGIN
        return self.start, self.end

    @property
    def _has_zone(self) -> bool:
        return getattr(self.dtype, "time_zone", None) is not None

    def _comparable(self, column: pl.Expr) -> pl.Expr:
        """The time column in the type of `_value`."""
        if not self.dtype.is_temporal():
            return column
        moments = column.dt.convert_time_zone("UTC") if self._has_zone else column
        return moments.cast(pl.Datetime("us", "UTC" if self._has_zone else None), strict=False)

    def _value(self, moment: datetime) -> datetime | str | int:
        if self.number_of:
            return self.number_of(moment)
        if self.dtype == pl.String:
            return moment.date().isoformat()
        return moment.replace(tzinfo=UTC if self._has_zone else None)

    def _literal(self, moment: datetime, literals: Literals) -> str:
        value = self._value(moment)
        if not isinstance(value, datetime):
            return repr(value)
        if self.dtype == pl.Date:
            return literals.date.format(value.date().isoformat())
        return literals.moment.format(value.isoformat(" ", "seconds"))
