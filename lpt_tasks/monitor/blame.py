"""Attributing the readings that moved to the few columns that explain them all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from .readings import NULLS, OWN, ROWS, USABLE

_NOISE = 1.5  # a score up to this says nothing against a column
_LARGEST_SCORE = 10.0  # scores are capped, so that several relations that moved outweigh one that moved far
_INTACT = 0.35  # a clear relation that did not move clears its columns by this share of its strength
# The blame that is added to a column whose own values moved, and to a column that already has an open incident.
_OWN_VALUES = 4.0
_ALREADY_OPEN = 4.0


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
    damaged = moved.filter(pl.col("part").is_in([USABLE, NULLS]))
    for (column,), own in damaged.group_by("x", maintain_order=True):
        yield Suspect(column, None, own.sort(pl.col("part") != USABLE), looks_usual=False)
        unexplained = unexplained.filter(~_involves(column))

    # Blame the column with the most evidence against it, set its relations aside, and repeat until none is left.
    evidence = _evidence(judged) if unexplained.height else {}
    while unexplained.height:
        blame = {}
        for column in sorted({*unexplained["x"], *unexplained["y"]}):
            extra = _OWN_VALUES * (column in changed_values) + _ALREADY_OPEN * (column in already_open)
            blame[column] = sum(evidence[column].values()) + extra
        column = max(blame, key=blame.__getitem__)
        own = unexplained.filter(_involves(column))
        unexplained = unexplained.filter(~_involves(column))
        segments = own["segment"].unique()
        segment = segments[0] if len(segments) == 1 else None
        yield Suspect(column, segment, own, looks_usual=column not in changed_values, rival=_rival(column, own, blame))
        for by_partner in evidence.values():
            by_partner.pop(column, None)

    yield from _row_count_suspects(moved)


def _rival(column: str, moved: pl.DataFrame, blame: Mapping[str, float]) -> str | None:
    """Return the other column, if the `moved` readings are all of one pair and both have nearly the same blame."""
    partners: set[str] = {*moved["x"], *moved["y"]} - {column}
    if len(partners) != 1:
        return None
    [partner] = partners
    return partner if blame[column] - blame[partner] < _NOISE else None


def _row_count_suspects(moved: pl.DataFrame) -> Iterator[Suspect]:
    row_counts = moved.filter(part=ROWS)
    # A change in the row count of the whole table also explains the changes in its segments.
    of_whole_table = row_counts.filter(pl.col("segment").is_null())
    if of_whole_table.height:
        row_counts = of_whole_table
    for reading in row_counts.iter_slices(1):
        yield Suspect(None, reading["segment"][0], reading)


def _involves(column: str) -> pl.Expr:
    return (pl.col("x") == column) | (pl.col("y") == column)


def _evidence(judged: pl.DataFrame) -> dict[str, dict[str, float]]:
    """Return the evidence against each column from its relation with each other column.

    The evidence is positive if the relation moved, and negative if a clear relation stayed as it was.
    """
    # Effects of the less steady kinds, such as curves, count only if they moved.
    is_evidence = pl.col("part").is_in(["linear", "categories"]) | pl.col("is_moved")
    by_pair = (
        judged.filter(pl.col("y").is_not_null(), is_evidence)
        .group_by("x", "y")
        .agg(pl.col("score").abs().max().clip(0, _LARGEST_SCORE), pl.col("strength").max().clip(0, _LARGEST_SCORE))
    )
    evidence = defaultdict[str, dict[str, float]](dict)
    for x, y, score, strength in by_pair.iter_rows():
        intact = _INTACT * max(strength - 2 * score - _NOISE, 0)
        evidence[x][y] = evidence[y][x] = max(score - _NOISE, 0) - intact
    return evidence
