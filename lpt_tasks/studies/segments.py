"""The segments of a table: the rows that share one value of the column `by`."""

import numpy as np
import polars as pl

from ..core import limits
from ..core.arrays import Ints
from ..core.errors import InputError

MISSING_SEGMENT = "(missing)"


def segments_of(column: pl.Series) -> dict[str, Ints]:
    """Return the rows of each segment, by the segment's name, in the order of the names."""
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        raise InputError(f"The column {column.name!r} holds {column.dtype}, whose values cannot name segments.")
    limits.check_segments(column.n_unique())
    text = column.dt.to_string("polars") if column.dtype == pl.Duration else column.cast(pl.String)
    numbered = text.fill_null(MISSING_SEGMENT).to_frame("segment").with_row_index()
    groups = numbered.group_by("segment").agg("index").sort("segment")
    return {name: rows.to_numpy().astype(np.int64) for name, rows in zip(*groups, strict=True)}
