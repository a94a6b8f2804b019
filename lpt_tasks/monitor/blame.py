"""Attributing the readings that moved to the few columns that explain them all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import polars as pl

from .readings import NULLS, OWN, ROWS, USABLE

_NOISE = 1.5  # a score up to this says nothing against a column
_LARGEST_SCORE = 10.0  # scores are capped, so that several relations that moved outweigh one that moved far
_INTACT = 0.35  # a clear relation that did not move clears its columns by this share of its strength
# The blame that is added to a column whose own values moved, and to a column that already has an open incident.
_OWN_VALUES, _ALREADY_OPEN = 4.0, 4.0


@dataclass(frozen=True)
class Suspect:
    column: str | None  # None for the number of rows
    segment: str | None
    moved: pl.DataFrame  # the readings that it explains, clearest first
    looks_usual: bool = True  # whether the column's own values look as usual
    rival: str | None = None  # the other column, if only one pair moved and either column may be the cause


def suspects_in(judged: pl.DataFrame, already_open: Collection[str | None]) -> Iterator[Suspect]:
    """Yield the suspects that explain the readings that moved, the likeliest first.

    `judged` holds the readings with their `score`, `strength` and `is_moved`.
    """
    moved = judged.filter("is_moved").sort(pl.col("score").abs(), descending=True, maintain_order=True)
    changed_values = set(moved.filter(part=OWN)["x"])
    unexplained = moved.filter(pl.col("y").is_not_null())
    # A column that is gone, constant or largely empty explains whatever became of its relations.
    for (column,), own in moved.filter(pl.col("part").is_in([USABLE, NULLS])).group_by("x", maintain_order=True):
        yield Suspect(column, None, own.sort(pl.col("part") != USABLE), looks_usual=False)
        unexplained = unexplained.filter(~_names(column))
    pairs = _evidence(judged) if unexplained.height else {}
    while unexplained.height:
        blame = {column: sum(pairs[column].values()) for column in sorted({*unexplained["x"], *unexplained["y"]})}
        for column in blame:
            blame[column] += _OWN_VALUES * (column in changed_values) + _ALREADY_OPEN * (column in already_open)
        column = max(blame, key=blame.__getitem__)
        own, unexplained = unexplained.filter(_names(column)), unexplained.filter(~_names(column))
        others, segments = {*own["x"], *own["y"]} - {column}, own["segment"].unique()
        rival = next((other for other in others if len(others) == 1 and blame[column] - blame[other] < _NOISE), None)
        yield Suspect(column, segments[0] if len(segments) == 1 else None, own, column not in changed_values, rival)
        for evidence in pairs.values():
            evidence.pop(column, None)
    rows = moved.filter(part=ROWS)
    # A change in the row count of the whole table also explains the changes in its segments.
    if (whole := rows.filter(pl.col("segment").is_null())).height:
        rows = whole
    yield from (Suspect(None, row["segment"][0], row) for row in rows.iter_slices(1))


def _names(column: str) -> pl.Expr:
    return (pl.col("x") == column) | (pl.col("y") == column)


def _evidence(judged: pl.DataFrame) -> dict[str, dict[str, float]]:
    """Return the evidence against each column from its relation with each other column.

    The evidence is positive if the relation moved, and negative if a clear relation stayed as it was.
    """
    is_steady = pl.col("part").is_in(["linear", "categories"]) | pl.col("is_moved")
    by_pair = (
        judged.filter(pl.col("y").is_not_null(), is_steady)
        .group_by("x", "y")
        .agg(pl.col("score").abs().max().clip(0, _LARGEST_SCORE), pl.col("strength").max().clip(0, _LARGEST_SCORE))
    )
    evidence = defaultdict[str, dict[str, float]](dict)
    for x, y, score, strength in by_pair.iter_rows():
        intact = _INTACT * max(strength - 2 * score - _NOISE, 0)
        evidence[x][y] = evidence[y][x] = max(score - _NOISE, 0) - intact
    return evidence
