"""Which tests need more rows, and how many blocks to read next."""

from __future__ import annotations

import math

import polars as pl

_Z_95 = 1.96
# So many rows with a flag's rare value give a difference in means to within a fifth of a standard deviation.
ENOUGH_ROWS = 100
_HARDLY_ANY = 20  # such rows in the whole table, which are not worth a search
_HELPFUL = 1 / 3  # of a result's variance must be the noise that more blocks would average out
_GROWTH = 8  # times the blocks so far, at most, so that a rough guess does not cost a long round


def is_imprecise(precision: float) -> pl.Expr:
    return (_Z_95 * pl.col("effect_se") > precision).fill_null(False)


def blocks_needed(precision: float, done: int, blocks: int) -> pl.Expr:
    """For each pooled test, the blocks that would settle it, after `done` of the table's `blocks`."""
    can_improve = ~pl.col("is_tied") & (1 / pl.col("blocks") > _HELPFUL * pl.col("shrinkage"))
    for_precision = done * (_Z_95 * pl.col("effect_se") / precision) ** 2
    unusual = pl.col("unusual")
    is_rare = (unusual < ENOUGH_ROWS) & could_be_enough(unusual, done, blocks)
    for_rare = done * ENOUGH_ROWS / unusual.clip(lower_bound=1)
    needs = pl.when(is_imprecise(precision) & can_improve).then(for_precision), pl.when(is_rare).then(for_rare)
    return pl.max_horizontal(*needs, 0)


def could_be_enough(seen: pl.Expr, done: int, blocks: int) -> pl.Expr:
    """Whether the table may hold enough rows with a rare value, of which so many were `seen`."""
    return (seen + 3) * blocks / done >= _HARDLY_ANY


def next_round(needed: float, done: int, blocks: int) -> range:
    """The numbers of the blocks to read. Two take no longer than one on most machines."""
    return range(done, min(blocks, max(done + 2, min(math.ceil(needed), _GROWTH * done))))
