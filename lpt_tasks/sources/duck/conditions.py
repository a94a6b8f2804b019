"""Applying a condition in DuckDB's SQL to rows that have been read."""

import duckdb
import polars as pl

from ...core.arrays import Bools
from ...core.errors import InputError, first_line
from .connection import ArrowStream, in_memory


def rows_where(frame: pl.DataFrame, condition: str) -> Bools:
    """Return whether each row of `frame` meets the `condition`."""
    with in_memory() as connection:
        connection.register("period", ArrowStream(frame))
        connection.execute("SET enable_external_access = false")
        try:
            meets = pl.DataFrame(connection.sql(f"SELECT coalesce({condition}, false) FROM period"))
        except duckdb.Error as error:
            raise InputError(f"The table no longer has the columns of {condition}: {first_line(error)}.") from None
    return meets.to_series().to_numpy()
