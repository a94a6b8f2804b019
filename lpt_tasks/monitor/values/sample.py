"""The bounded sample of a period's rows from which its values are described."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from ...columns.convert import to_columns
from ...columns.counts import expansion
from ...columns.typed import DATES_OR_TIMES, TRUE_OR_FALSE, Column
from ...core.arrays import Floats, Ints
from ...core.seeds import stream
from ...settings.reading import ColumnSettings
from .predicates import Operands, operands

# The sample has `_MOST_CELLS` cells, but its rows stay within these limits.
_FEWEST_ROWS, _MOST_ROWS, _MOST_CELLS = 2_000, 20_000, 1_000_000
# A level is a segment if it has this many rows, and this share of them.
_FEWEST_SEGMENT_ROWS, _LEAST_SEGMENT_SHARE = 10, 0.03
# Every column is described in every segment, so a wide table has fewer segments.
_MOST_SEGMENTS, _MOST_DESCRIPTIONS = 48, 1_500
_MOST_CODES = 6  # a whole number with at most this many values, such as a flag, defines segments as a label does
# A column may be a key if this share of its sampled values is distinct. A key that is loaded twice still has half.
_LEAST_DISTINCT = 0.45
_MOST_NULLS = 1 / 3  # a row counts as repeated only if it has at most this share of nulls


class Place(NamedTuple):
    """A segment, as a column and one of its levels."""

    column: str | None
    level: str | None

    @classmethod
    def of(cls, reading: Mapping[str, Any]) -> Self:
        level = reading["given_level"]
        return cls(None if level is None else reading["given"][0], level)


WHOLE_TABLE = Place(None, None)


@dataclass(frozen=True)
class ValueSample:
    rows: int
    columns: Mapping[str, Column]  # the columns that are watched, apart from dates, which move on with every period
    operands: Mapping[str, Operands]  # for every column
    # For each row, its share of a group of rows with the same key. Under None, the key is the whole row. Each group of
    # copies counts once, so that a few large groups, such as a party's identical bookings, weigh little.
    repeats: Mapping[str | None, Floats]
    checksum: Mapping[str, Any]  # of all the rows that were read
    share_read: float  # the share of the source's rows among which repeats were sought

    @classmethod
    def of(
        cls,
        frame: pl.DataFrame,
        names: Sequence[str],
        settings: ColumnSettings,
        counts: Ints | None,
        source_rows: int,
    ) -> ValueSample:
        """Draw the sample from `frame`, whose rows each stand for `counts` rows if the table is grouped."""
        most = min(max(_MOST_CELLS // max(len(names), 1), _FEWEST_ROWS), _MOST_ROWS)
        if counts is not None:
            rows = expansion(counts, most)
        elif frame.height > most:
            rows = np.sort(stream(0, "values").choice(frame.height, most, replace=False))
        else:
            rows = np.arange(frame.height)
        sampled = frame[rows]
        typed = to_columns(sampled, names, settings) if len(rows) else {}
        columns = {
            name: _flag_as_label(typed[name])
            for name in sorted(typed)
            if typed[name].holds not in (None, DATES_OR_TIMES)
        }
        in_sql = {name: operands(sampled[name], column) for name, column in (typed | columns).items()}
        repeats = {} if counts is not None or not len(rows) else dict(_repeats(frame, rows, columns))
        return cls(
            len(rows), columns, in_sql, repeats, checksum_of(frame, source_rows), frame.height / max(source_rows, 1)
        )

    @property
    def varying(self) -> list[Column]:
        """The columns that vary in this period. Keys and prose are left out, since they are new in every period."""
        return [column for column in self.columns.values() if column.skip is None]

    @property
    def described(self) -> list[Column]:
        """All columns but the constant numbers, such as the day of the month, which often change between periods."""
        return [
            each
            for each in self.columns.values()
            if each.skip != "empty" and (each.skip != "constant" or each.is_category)
        ]

    def segments(self) -> dict[Place, Ints]:
        """Return the rows of the whole table, and then those of its common segments.

        Each column's largest segment comes first, then each one's second, and so on.
        """
        fewest = max(_FEWEST_SEGMENT_ROWS, _LEAST_SEGMENT_SHARE * self.rows)
        ranked: list[tuple[int, tuple[Place, Ints]]] = []
        for column in self.varying:
            common = [(place, rows) for place, rows in _segments_of(column) if fewest <= len(rows) < self.rows]
            ranked += enumerate(sorted(common, key=lambda segment: -len(segment[1])))
        ranked.sort(key=lambda each: each[0])
        most = min(_MOST_SEGMENTS, _MOST_DESCRIPTIONS // max(len(self.varying), 1))
        return {WHOLE_TABLE: np.arange(self.rows)} | dict(segment for _, segment in ranked[:most])


def checksum_of(frame: pl.DataFrame, source_rows: int) -> dict[str, Any]:
    """Return what tells later whether the rows have changed, whatever their order. `read` counts those summed."""
    total = int(frame.hash_rows().to_numpy().sum()) if frame.height else None
    return {"rows": source_rows, "read": frame.height, "sum": total, "columns": frame.columns, "polars": pl.__version__}


def _flag_as_label(column: Column) -> Column:
    """Treat yes and no as labels. They are then still the same readings in a period that has a third answer."""
    return replace(column, labels=column.words) if column.holds == TRUE_OR_FALSE else column


def _segments_of(column: Column) -> Iterator[tuple[Place, Ints]]:
    values, counts = np.unique(column.values[~np.isnan(column.values)], return_counts=True)
    if column.labels is None and (len(values) > _MOST_CODES or (values % 1).any()):
        return
    for value in values[counts >= _FEWEST_SEGMENT_ROWS].tolist():
        level = str(int(value)) if column.labels is None else column.labels[int(value)]
        yield Place(column.name, level), np.flatnonzero(column.values == value)


def _repeats(frame: pl.DataFrame, rows: Ints, columns: Mapping[str, Column]) -> Iterator[tuple[str | None, Floats]]:
    """Find the repeated rows and keys among all of `frame`, since a sample would part most copies from each other."""
    # Rows that hold little, such as those of cancelled orders, are equal without being copies.
    nulls = sum((np.isnan(column.values) for column in columns.values()), np.zeros(len(rows)))
    yield None, _shares_of_groups(frame, rows) * (nulls <= _MOST_NULLS * len(columns))
    for name, column in columns.items():
        present = column.values[~np.isnan(column.values)]
        if not (present % 1).any() and len(np.unique(present)) >= _LEAST_DISTINCT * len(rows):
            yield name, _shares_of_groups(frame[name].to_frame("key"), rows) * ~np.isnan(column.values)


def _shares_of_groups(keys: pl.DataFrame, rows: Ints) -> Floats:
    """For each of the `rows`, return 1 / k if k rows have its keys, and 0 if it alone has them.

    Sorting the hashes takes far less memory than a hash table of the keys would.
    """
    hashes = keys.hash_rows().to_numpy()
    ordered = np.sort(hashes)
    sizes = np.searchsorted(ordered, hashes[rows], "right") - np.searchsorted(ordered, hashes[rows], "left")
    return np.asarray((sizes > 1) / sizes)
