"""Counting the rows in each piece of a window, and summing their hashes, so that a change in them can be noticed."""

from collections.abc import Sequence

import polars as pl

# The columns of a frame of tallies: each piece's earliest and latest time, its number of rows, and its checksum.
TALLY = ("first", "last", "rows", "checksum")
HASHES = 2**32  # a row's hash is reduced to fewer values than this, so that their sum fits in 64 bits


def row_hashes(rows: pl.DataFrame | pl.LazyFrame, positions: Sequence[int]) -> pl.Expr:
    """Hash the columns at these `positions`, as `Source.tallies` describes."""
    dtypes = rows.collect_schema().dtypes()
    hashed = [
        # The hash of a category could depend on the order in which its labels were first met.
        (pl.nth(k).cast(pl.String) if dtypes[k] in (pl.Categorical, pl.Enum) else pl.nth(k)).alias(str(k))
        for k in positions
        if not (dtypes[k].is_temporal() or dtypes[k].is_nested())
    ]
    return (pl.struct(hashed).hash() % HASHES).cast(pl.Int64) if hashed else pl.lit(0, pl.Int64)


def tallies_of(rows: pl.LazyFrame, time: pl.Expr, piece: pl.Expr, hashes: pl.Expr) -> pl.DataFrame:
    grouped = rows.select(time=time, piece=piece, hashes=hashes).group_by("piece")
    times = pl.col("time")
    tallies = grouped.agg(first=times.min(), last=times.max(), rows=pl.len(), checksum=pl.col("hashes").sum())
    return tallies.select(TALLY).collect(engine="streaming")
