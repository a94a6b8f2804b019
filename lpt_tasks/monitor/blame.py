"""Attributing the readings that moved to the few columns that explain them all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from .readings import IS_TABLE_ROW_COUNT, NULLS, ROWS, USABLE, involves
from .values import parts
from .values.faults import CHANGED_EXCESS

_NOISE = 1.5  # a score up to this says nothing against a column
_LARGEST_SCORE = 10.0  # scores are capped, so that several relations that moved outweigh one that moved far
_INTACT = 0.35  # a clear relation that did not move clears its columns by this share of its strength
_MISFIT_WEIGHT = 3.0  # times the logarithm of a misfit's score, which is large for both columns of a tight pair
_ALREADY_OPEN = 4.0  # the blame that is added to a column that already has an open incident
_MORE_REPEATS = 2.0  # a key is blamed if it repeats this many times as often as whole rows do
_MOST_OF_THE_CHANGE = 0.75  # some labels explain a change of the row count if they lost or gained this share of it
_BEYOND_A_CHANGE_OF_MIX = 3.0  # an excess that a change in the mix of rows does not explain


@dataclass(frozen=True)
class Suspect:
    column: str | None  # None for the table's rows: their number, or their repeats
    segment: str | None
    moved: pl.DataFrame  # the readings that it explains, clearest first
    has_own_fault: bool = False  # whether the column is wrong even when it is seen alone
    rival: str | None = None  # the other column, if only one pair moved and either column may be the cause


def suspects_in(judged: pl.DataFrame, already_open: Collection[str | None], by: str | None) -> Iterator[Suspect]:
    """Yield the suspects that explain the readings that moved, the likeliest first.

    `judged` holds the readings with their `score`, `excess`, `strength` and `is_moved`. The column `by` makes the job's
    segments.
    """
    moved = judged.filter("is_moved").sort(pl.col("score").abs(), descending=True, maintain_order=True)
    is_of_table = pl.col("x").is_null()
    of_table, unexplained = moved.filter(is_of_table), moved.filter(~is_of_table)
    if unexplained.filter(part=USABLE).height:  # rows that have lost a column are more often equal
        of_table = of_table.filter((pl.col("part") != parts.REPEATS) | (pl.col("excess") >= _BEYOND_A_CHANGE_OF_MIX))
    # Rows that repeat also repeat their keys, and some rows with a repeated key are equal by chance.
    is_not_of_repeats = pl.col("part") != parts.REPEATS
    if _extra_repeats(unexplained) > _MORE_REPEATS * _extra_repeats(of_table):
        of_table = of_table.filter(is_not_of_repeats)
    else:
        unexplained = unexplained.filter(is_not_of_repeats)
    # Rows that were lost, doubled or emptied change the mix of the rest, and so move other values a little.
    changes_mix = (is_of_table & pl.col("segment").is_null()) | (pl.col("part") == NULLS) | parts.IS_OF_A_LOST_LABEL
    if moved.select(changes_mix.any()).item():
        is_slight = pl.col("part").is_in(parts.JUDGED) & (pl.col("excess") < _BEYOND_A_CHANGE_OF_MIX)
        unexplained = unexplained.filter(changes_mix | ~is_slight)

    # A column whose own values moved explains whatever became of its relations. It also explains every misfit, since
    # the fit is of all columns together.
    is_own = _is_of_own_values(judged)
    for column in unexplained.filter(is_own)["x"].unique(maintain_order=True):
        own = unexplained.filter(involves(column), ~is_own | (pl.col("x") == column))
        if own.is_empty():  # it moved only in the segments of a label that has been blamed already
            continue
        is_explained = _row_counts_explained(own.filter(x=column, part=parts.LEVEL), of_table, is_by=column == by)
        yield Suspect(column, None, pl.concat([own, of_table.filter(is_explained)]), has_own_fault=True)
        of_table = of_table.filter(~is_explained)
        unexplained = unexplained.filter(~involves(column), pl.col("part") != parts.MISFIT)

    # What is left concerns two columns or more. Blame the column with the most evidence against it, set its readings
    # aside, and repeat until none is left.
    evidence = _evidence(judged) if unexplained.height else {}
    while unexplained.height:
        named = unexplained.select(pl.concat_list("x", "y", parts.SEGMENT_COLUMN).explode().drop_nulls()).to_series()
        blame = {
            column: sum(evidence[column].values()) + _ALREADY_OPEN * (column in already_open)
            for column in sorted({*named})
        }
        column = max(blame, key=blame.__getitem__)
        own = unexplained.filter(_names(column))
        unexplained = unexplained.filter(~_names(column), pl.col("part") != parts.MISFIT)
        segments = own.drop_nulls("y")["segment"].unique()
        segment = segments[0] if len(segments) == 1 else None
        yield Suspect(column, segment, own, rival=_rival(column, own, blame))
        for by_partner in evidence.values():
            by_partner.pop(column, None)
            by_partner.pop(None, None)

    yield from _table_suspects(of_table)


def _is_of_own_values(judged: pl.DataFrame) -> pl.Expr:
    """Whether a reading shows that a column has wrong values, and not only right values on the wrong rows.

    The latter move the readings of segments too, but leave those of the whole table as they were.
    """
    is_of_one_column = pl.col("y").is_null() & (pl.col("part") != parts.MISFIT)
    is_of_table = pl.col("given_level").is_null()
    changed = judged.filter(is_of_one_column, is_of_table, pl.col("excess") >= CHANGED_EXCESS)["x"]
    return is_of_one_column & (is_of_table | pl.col("x").is_in(changed.implode()))


def _row_counts_explained(levels: pl.DataFrame, of_table: pl.DataFrame, *, is_by: bool) -> pl.Expr:
    """Whether a row count moved only because these `levels` of one label lost or gained rows.

    The table's count did if the label's other levels kept about their usual number of rows.
    """
    table_count = of_table.filter(IS_TABLE_ROW_COUNT)
    if table_count.is_empty():
        return pl.col("segment").is_in(levels["x_level"].implode()).fill_null(False) & is_by
    now, usual = table_count["value", "usual"].row(0)
    alike = levels.filter((pl.col("value") > pl.col("usual")) == (now > usual))
    change = now * float(alike["value"].sum()) - usual * float(alike["usual"].sum())
    return (pl.col("part") == ROWS) & bool(change / (now - usual) >= _MOST_OF_THE_CHANGE)


def _extra_repeats(moved: pl.DataFrame) -> float:
    """Return the greatest rise in the whole table's share of repeats, among the readings that `moved`."""
    of_whole_table = moved.filter(pl.col("given_level").is_null(), part=parts.REPEATS)
    return float(of_whole_table.select((pl.col("value") - pl.col("usual")).max()).item() or 0)


def _rival(column: str, moved: pl.DataFrame, blame: Mapping[str, float]) -> str | None:
    """Return the other column, if the `moved` readings are all of one pair and both have nearly the same blame."""
    partners: set[str] = {*moved["x"], *moved["y"].drop_nulls()} - {column}
    if len(partners) != 1:
        return None
    [partner] = partners
    return partner if blame[column] - blame[partner] < _NOISE else None


def _table_suspects(moved: pl.DataFrame) -> Iterator[Suspect]:
    # A change in the rows of the whole table also explains the changes in the segments that `by` makes.
    of_whole_table = moved.filter(pl.col("segment").is_null())
    for rows in [of_whole_table] if of_whole_table.height else moved.iter_slices(1):
        yield Suspect(None, rows["segment"][0], rows)


def _names(column: str) -> pl.Expr:
    """Like `involves`, but without a test's given columns, against which a moved effect is no evidence."""
    return pl.any_horizontal(name.eq_missing(column) for name in (pl.col("x"), pl.col("y"), parts.SEGMENT_COLUMN))


def _evidence(judged: pl.DataFrame) -> dict[str, dict[str | None, float]]:
    """Return the evidence against each column from its relation with each other column.

    The evidence is positive if the relation moved, and negative if a clear relation stayed as it was. Under None is
    the evidence from the column's misfit.
    """
    # Effects of the less steady kinds, such as curves, count only if they moved.
    is_evidence = pl.col("part").is_in(["linear", "categories"]) | pl.col("is_moved")
    by_pair = (
        judged.filter(pl.col("y").is_not_null(), is_evidence)
        .group_by("x", "y")
        .agg(pl.col("score").abs().max().clip(0, _LARGEST_SCORE), pl.col("strength").max().clip(0, _LARGEST_SCORE))
    )
    evidence = defaultdict[str, dict[str | None, float]](dict)
    for x, y, score, strength in by_pair.iter_rows():
        intact = _INTACT * max(strength - 2 * score - _NOISE, 0)
        evidence[x][y] = evidence[y][x] = max(score - _NOISE, 0) - intact
    of_values = judged.filter("is_moved", pl.col("part").is_in(parts.JUDGED)).with_columns(pl.col("score").abs())
    misfits = of_values.filter(part=parts.MISFIT).group_by("x").agg(pl.col("score").max())
    for x, score in misfits.iter_rows():
        evidence[x][None] = float(np.log1p(score)) * _MISFIT_WEIGHT
    # Values that moved in one segment speak against their own column. If they moved in several segments of one label,
    # that label may as well be on the wrong rows.
    in_segments = of_values.filter(pl.col("part") != parts.MISFIT).drop_nulls("given_level")
    by_label = in_segments.group_by("x", parts.SEGMENT_COLUMN).agg(pl.col("score").max(), pl.n_unique("given_level"))
    for x, label, score, segments in by_label.iter_rows():
        for column, other in [(x, label), (label, x)][: 1 + (segments > 1)]:
            evidence[column][other] = max(evidence[column].get(other, 0), min(score, _LARGEST_SCORE))
    return evidence
