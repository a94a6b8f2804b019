"""Typing one column, as the tests of this folder do."""

import polars as pl

from lpt_tasks.columns.convert import to_columns
from lpt_tasks.settings.reading import ColumnSettings


def typed(values, name="c", *, named=False, **settings):
    frame = pl.DataFrame({name: values})
    return to_columns(frame, [name], ColumnSettings(**settings), named=[name] if named else [])[name]


def contents(column):
    """The column's labels or numbers, with None where one is missing."""
    values = [None if value != value else value for value in column.values.tolist()]
    return [column.labels[int(value)] if column.labels and value is not None else value for value in values]
