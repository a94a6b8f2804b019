"""Settings for where a table is and how its columns are understood."""

from __future__ import annotations

from pydantic import Field

from .base import Names, Settings


class ColumnSettings(Settings):
    categorical: Names = Field((), description="Columns whose values are labels, although they look like numbers.")


class SourceSettings(Settings):
    source: str = Field(description="A DuckDB file, or a CSV, TSV, Parquet, JSON Lines or xlsx file.")
    table: str | None = Field(None, description="The table or view to read from a DuckDB file.")
    query: str | None = Field(None, description="A SELECT to read in place of a table.")
    sample: int | None = Field(None, ge=1, description="Use a seeded sample of this many rows.")
