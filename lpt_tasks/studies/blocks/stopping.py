"""Which tests need more rows, and how many blocks to read next."""

from __future__ import annotations

import math

import polars as pl

from ...core.results import Z_95

# This many rows with a flag's rare value give a difference in means to within a fifth of a standard deviation.
ENOUGH_ROWS = 100
# If the whole table is unlikely to have this many rows with the rare value, no blocks are read to look for them.
_HARDLY_ANY = 20
# More blocks are read only while at least this share of a result's variance is noise that they would average out.
_HELPFUL = 1 / 3
# A round multiplies the number of blocks read by at most this, so that a rough guess does not cost a long round.
_GROWTH = 8


def is_imprecise(precision: float) -> pl.Expr:
    """Whether half the width of a test's 95% interval exceeds `precision`."""
    return (Z_95 * pl.col("effect_se") > precision).fill_null(False)


def blocks_needed(precision: float, done: int, blocks: int) -> pl.Expr:
    """For each pooled test, estimate how many blocks it needs in all, now that `done` of the `blocks` have been read.

    A test needs more blocks if its effect is imprecise and can still improve, or if too few rows with a rare value have
    been seen. Otherwise the result is 0.
    """
    # Of the variance `shrinkage`, the part 1 / (blocks that answered) is noise that more blocks would average out.
    can_improve = ~pl.col("is_saturated") & (1 / pl.col("blocks") > _HELPFUL * pl.col("shrinkage"))
    for_precision = done * (Z_95 * pl.col("effect_se") / precision) ** 2
    unusual = pl.col("unusual")
    is_rare = (unusual < ENOUGH_ROWS) & could_be_enough(unusual, done, blocks)
    for_rare = done * ENOUGH_ROWS / unusual.clip(lower_bound=1)
    return pl.max_horizontal(
        pl.when(is_imprecise(precision) & can_improve).then(for_precision),
        pl.when(is_rare).then(for_rare),
        0,
    )


def could_be_enough(seen: pl.Expr, done: int, blocks: int) -> pl.Expr:
    """Whether the table may have `_HARDLY_ANY` rows with a rare value, if `done` blocks had `seen` such rows.

    Adding 3 gives a rough upper bound on the expected count, as in the rule of three.
    """
    return (seen + 3) * blocks / done >= _HARDLY_ANY


def next_round(needed: float, done: int, blocks: int) -> range:
    """Return the numbers of the blocks to read next.

    A round has at least two blocks, if two are left, since on most machines two take no longer than one.
    """
    end = min(math.ceil(needed), _GROWTH * done)
    end = max(done + 2, end)
    return range(done, min(blocks, end))
