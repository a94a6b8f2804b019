"""Reading numbers with the help of the whole file, whose other columns can show which decimal mark it uses."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest

import numpy as np
import polars as pl

from ....columns.parsing.numerals import Mark, mark_matters, plain_numerals, proven_mark
from ....columns.typed import UnreadableError
from ....core.arrays import Floats
from .layout import Row

_FRACTION = re.compile(r"-?[0-9]*[.,]([0-9]?|[0-9]{3,})[1-9](e[-+]?[0-9]+)?")
_PROBE_ROWS = 1000  # rows that show whether a column is a measurement
_SAFE_SIZE = 1e9  # past this, rounding could blur the values, so the text is kept


def file_mark(rows: Sequence[Row]) -> Mark | None:
    """The decimal mark of a file, if some of its columns prove one and none the other."""
    marks = {proven_mark(cells) for cells in zip_longest(*rows, fillvalue="")} - {None}
    return marks.pop() if len(marks) == 1 else None


def with_fractions(rows: Sequence[Row], positions: Mapping[str, int]) -> list[str]:
    """The columns in which some of `rows` have a plain number with a fraction."""

    def has_fraction(position: int) -> bool:
        return any(_FRACTION.fullmatch(row[position]) for row in rows if position < len(row))

    return [name for name, position in positions.items() if has_fraction(position)]


def settle_marks(frame: pl.DataFrame, mark: Mark | None) -> pl.DataFrame:
    """Rewrite numbers such as 1,234, which by themselves could be read in two ways, by the file's `mark`."""
    if mark is None:
        return frame
    columns = frame.to_dict()
    for name, series in columns.items():
        if series.dtype != pl.String:
            continue
        text = series.alias("text").str.strip_chars()
        if mark_matters(text):
            numerals = plain_numerals(text, mark)
            # Write 1.234 as 1.2340, so that its dot cannot later be read as separating thousands.
            columns[name] = numerals.str.replace(r"(\.[0-9]{3})$", "${1}0").fill_null(text)
    return pl.DataFrame(columns)


def as_floats(frame: pl.DataFrame) -> pl.DataFrame:
    """Turn the columns that are plainly measurements into floats, which take a quarter of the memory of text."""
    columns = frame.to_dict()
    for name, series in columns.items():
        text = series.alias("text")
        probe = text.head(_PROBE_ROWS)
        has_decimals = probe.str.contains(r"\.([0-9]{1,2}|[0-9]{4,})$").any()  # three digits could be thousands
        if has_decimals and probe.n_unique() > _PROBE_ROWS / 2:
            values = text.cast(pl.Float64, strict=False)
            if values.null_count() == text.null_count() and not (values.abs() > _SAFE_SIZE).any():
                columns[name] = values
    return pl.DataFrame(columns)


def as_numbers(frame: pl.DataFrame, mark: Mark | None, rows: int) -> Floats:
    """Cells as a matrix, roughly, with NaN for whatever is not a finite number."""
    values = np.full((rows, frame.width), np.nan)
    for i, series in enumerate(frame):
        with suppress(UnreadableError):
            numerals = series
            if series.dtype == pl.String:
                numerals = plain_numerals(series.alias("text").str.strip_chars(), mark)
            values[:, i] = numerals.cast(pl.Float64, strict=False).to_numpy()
    return np.where(np.abs(values) < 1e100, values, np.nan)
