"""All that is known of one period's values, arranged for finding where a fault lies."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ...core.arrays import Floats
from ...core.sql import literal
from ..readings import ROWS
from . import parts
from .predicates import all_of
from .sample import WHOLE_TABLE, Place
from .summaries import EDGES

# A segment is the home of some rows if it has this share of them, and they are this many times as dense there.
_HOME_SHARE, _HOME_DENSITY = 0.8, 1.5
_SPILL = 0.4  # a fault in one segment moves the others by less than this share of its own move


def is_in(place: Place) -> pl.Expr:
    """Whether a reading is of this place."""
    return parts.SEGMENT_COLUMN.eq_missing(place.column) & pl.col("given_level").eq_missing(place.level)


@dataclass(frozen=True)
class Histogram:
    """The rows from each of the `edges` up to the next of `EDGES`. Only edges that have rows are listed."""

    edges: Floats
    counts: Floats

    def outside(self, below: float | None, above: float | None) -> float:
        """Count the rows that are less than `below`, or at least `above`."""
        is_low = self.edges < (-np.inf if below is None else below)
        return float(self.counts[is_low | (self.edges >= (np.inf if above is None else above))].sum())

    def cut_above(self, end: float) -> float | None:
        """Return the edge that best cuts off the rows beyond a column's usual upper `end`."""
        return _best_cut(self.edges, self.counts, end)

    def cut_below(self, end: float) -> float | None:
        upper_edges = EDGES[np.searchsorted(EDGES, self.edges) + 1]
        cut = _best_cut(-upper_edges[::-1], self.counts[::-1], -end)
        return None if cut is None else 0.0 - cut


def _best_cut(edges: Floats, counts: Floats, end: float) -> float | None:
    """Choose among the `edges` beyond `end`, by the empty space before an edge and by the rows after it.

    A few sound rows always lie just beyond the usual end. Wrong rows mostly follow after a gap.
    """
    is_beyond = (edges > end) & np.isfinite(edges)
    if not is_beyond.any():
        return None
    beyond = edges[is_beyond]
    scale = abs(end) or float(beyond[0])
    gaps = np.diff(np.arcsinh(np.append(end, beyond) / scale))
    rows_from = np.cumsum(counts[is_beyond][::-1])[::-1]
    return float(beyond[np.argmax(gaps * rows_from**2)])


class Scene:
    """`judged` holds the period's readings beside their usual values, and `details` those that are not kept."""

    def __init__(self, judged: pl.DataFrame, details: pl.DataFrame) -> None:
        self._judged = judged
        self._details = details
        self._counts: dict[str | None, dict[Place, pl.DataFrame]] = {}
        self._operands, self._presences = (
            dict(details.filter(part=part)["x", "state"].iter_rows()) for part in (parts.OPERAND, parts.PRESENCE)
        )

    @cached_property
    def is_sampled(self) -> bool:
        return bool(self._details.filter(part=parts.SAMPLED).height)

    def readings(self, column: str | None, part: str | None) -> dict[Place, dict[str, Any]]:
        own = self._judged.filter(pl.col("x").eq_missing(column), part=part)
        return {Place.of(row): row for row in own.to_dicts()}

    def levels(self, column: str) -> pl.DataFrame:
        """The readings of the shares of a column's labels, the one that moved furthest first."""
        return self._judged.filter(x=column, part=parts.LEVEL).sort("excess", descending=True, maintain_order=True)

    def quantiles(self, place: Place) -> dict[str, tuple[Floats, Floats]]:
        """Each number's five quantiles in this place, as they were found and as they usually are."""
        own = self._judged.filter(is_in(place), pl.col("part").is_in(parts.QUANTILES), pl.col("periods") > 0)
        by_column = own.group_by("x").agg("value", "usual")
        return {name: (np.array(found), np.array(usual)) for name, found, usual in by_column.iter_rows()}

    def rows(self, place: Place) -> float:
        if place == WHOLE_TABLE:
            return self.rows_of_segment(None)
        return self.present(None, place)

    def rows_of_segment(self, segment: str | None) -> float:
        """The rows of one of the segments that the setting `by` makes, or of the whole table."""
        return float(self._judged.filter(pl.col("segment").eq_missing(segment), part=ROWS)["value"].sum())

    def present(self, column: str | None, place: Place) -> float:
        """The rows in which the column has a value."""
        counts = self._counts_of(column).get(place)
        return 0.0 if counts is None else float(counts["value"].sum())

    def rows_with(self, column: str, labels: Collection[str]) -> dict[Place, float]:
        wanted = pl.col("x_level").is_in(list(labels))
        return {place: float(own.filter(wanted)["value"].sum()) for place, own in self._counts_of(column).items()}

    def histogram(self, column: str, place: Place) -> Histogram:
        own = self._counts_of(column)[place]
        return Histogram(own["at"].to_numpy(), own["value"].to_numpy())

    def densest(self, wrong: Mapping[Place, float]) -> Place:
        """Return the place that best matches some `wrong` rows, given how many of them each place has.

        That is the one with the greatest product of the share of them that it holds and their share of its rows.
        """
        return max(wrong, key=lambda place: max(wrong[place], 0) ** 2 / max(self.rows(place), 1))

    def home_of(self, wrong: Mapping[Place, float], least_share: float = _HOME_SHARE, doubtful: float = 0) -> Place:
        """Return the segment that holds nearly all of some `wrong` rows, or the whole table if they are scattered.

        So many of the table's wrong rows are `doubtful`, since an ordinary period may have them too.
        """
        if WHOLE_TABLE not in wrong:
            return self.densest(wrong)
        total = wrong[WHOLE_TABLE]
        least_density = _HOME_DENSITY * total / self.rows(WHOLE_TABLE)
        homes = {
            place: rows
            for place, rows in wrong.items()
            if rows >= least_share * (total - doubtful) and rows >= least_density * self.rows(place)
        }
        return self.densest(homes) if homes else WHOLE_TABLE

    def is_confined(self, column: str | None, part: str | None, places: Sequence[Place]) -> bool:
        """Whether a reading moved in these segments of a label, and hardly in its others."""
        moves = {each: abs(row["beyond"]) for each, row in self.readings(column, part).items()}
        siblings = [move for each, move in moves.items() if each.column == places[0].column and each not in places]
        return bool(max(siblings, default=0) < _SPILL * moves.get(places[0], 0))

    def test(self, column: str, test: str) -> str | None:
        """Return a condition on a column, such as `"price" < 0`, or None if SQL cannot read the column as we did."""
        operand: str | None = self._operands.get(column)
        return operand and f"{operand} {test}"

    def is_missing(self, column: str, *, negated: bool = False) -> str | None:
        presence: str | None = self._presences.get(column)
        return presence and f"{presence} IS {'NOT NULL' if negated else 'NULL'}"

    def is_among(self, column: str, labels: Sequence[str]) -> str | None:
        listed = ", ".join(map(literal, labels))
        return self.test(column, f"= {listed}" if len(labels) == 1 else f"IN ({listed})")

    def has_more_decimals(self, column: str, decimals: int) -> str | None:
        operand: str | None = self._operands.get(column)
        return operand and f"round({operand}, {decimals}) <> round({operand}, {parts.LAST_DECIMAL})"

    def with_a_value(self, column: str, *places: Place) -> str | None:
        """Return the condition that selects the rows of some places in which the column has a value."""
        has_nulls = any(round(self.present(column, place)) < round(self.rows(place)) for place in places)
        return all_of(self.condition(*places), self.is_missing(column, negated=True) if has_nulls else "")

    def column_named(self, name: str | None) -> str | None:
        """Return the column that a setting names, perhaps in another case."""
        if name is None or name in self._operands:
            return name
        return next((each for each in self._operands if each.casefold() == name.casefold()), None)

    def condition(self, *places: Place) -> str | None:
        """Return the condition that selects some segments of one label. That of the whole table is empty."""
        label, levels = places[0].column, [place.level for place in places if place.level is not None]
        if not levels:
            return ""
        return None if label is None else self.is_among(label, levels)

    def _counts_of(self, column: str | None) -> dict[Place, pl.DataFrame]:
        if column not in self._counts:
            own = self._details.filter(pl.col("x").eq_missing(column), part=parts.COUNT)
            groups = own.group_by(parts.SEGMENT_COLUMN, "given_level", maintain_order=True)
            self._counts[column] = {Place(*key): rows for key, rows in groups}
        return self._counts[column]
