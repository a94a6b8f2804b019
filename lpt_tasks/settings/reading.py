"""Settings for where a table is and how its columns are understood."""

from __future__ import annotations

import codecs
import os
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..core.errors import InputError
from .addresses import Place
from .base import Names, Settings


class ColumnSettings(Settings):
    categorical: Names = Field((), description="Columns whose values are labels, although they look like numbers.")
    numeric: Names = Field((), description="Columns of numbers or dates in which anything else counts as missing.")
    missing: Names = Field((), description="Further values that mean missing, such as unknown or -999.")
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, where text such as 1,234 leaves it open."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year, where text such as 03/04/2025 leaves it open."
    )

    @field_validator("missing", mode="before")
    @classmethod
    def _numbers_as_text(cls, value: Any) -> Any:
        values = value if isinstance(value, list | tuple) else [value]
        return [str(item) if isinstance(item, int | float) else item for item in values]


class RowSettings(ColumnSettings):
    cluster: Names = Field((), description="One or two columns. Rows that share a value of one are not independent.")
    time: str | None = Field(
        None, description="The column that orders the rows, of which near ones are not independent."
    )

    @field_validator("cluster", mode="before")
    @classmethod
    def _none_as_empty(cls, value: Any) -> Any:
        return () if value is None else value


class SourceSettings(Settings):
    source: Place = Field(description="A DuckDB, SQLite or data file, a Parquet or Delta folder, or a database's URL.")
    table: str | None = Field(
        None, description="A database's table or view, or a workbook's sheet. A job takes a pattern, as in 'sales.*'."
    )
    query: str | None = Field(None, description="A SELECT to read in place of a table. On a file, select FROM data.")
    sample: int | None = Field(None, ge=1, description="Use a seeded sample of this many rows.")
    encoding: str | None = Field(None, description="The encoding of a text file, such as cp1250. By default, detected.")
    delimiter: str | None = Field(None, description="The character between fields, or tab. By default, detected.")
    header_row: int | None = Field(
        None, ge=0, description="The line or row with the column names, or 0 for none. By default, detected."
    )

    @field_validator("source", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except LookupError, ValueError:
            raise InputError(f"There is no encoding {value!r}; usual ones are utf-8, utf-16 and cp1252.") from None
        return codecs.lookup(value).name if value else value

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        value = "\t" if value in ("tab", "\\t") else value
        if value is not None and (len(value.encode()) != 1 or value in '"\r\n'):
            raise InputError(f"The setting 'delimiter' must be one character such as ';', or 'tab', not {value!r}.")
        return value

    @model_validator(mode="after")
    def _table_or_query(self) -> Self:
        if self.table is not None and self.query is not None:
            raise InputError("Give 'table' or 'query', not both.")
        return self
