"""From a driver's values to Polars columns. A column's type shows only in its values, and may change among them."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import polars as pl

_DIGITS = 38  # the most digits that a Polars decimal holds
_BINARY = "<binary>"  # stands for a value that is never tested
# A float with three decimals gets a fourth when it becomes text, because 1.125 could be read as 1125.
_THREE_DECIMALS = r"\.[0-9]{3}$"
_NO_DATE = "0000-00-00"  # MySQL's placeholder for a missing date


def frame_of(rows: Sequence[Sequence[Any]]) -> pl.DataFrame:
    return pl.DataFrame({f"c{i}": _series(values) for i, values in enumerate(zip(*rows, strict=True))})


def decimals(text: pl.Series) -> pl.Series:
    """Numerals as decimals, or as floats if they have too many digits. NaN and infinity are missing."""
    length = text.str.len_bytes().cast(pl.Int64)
    point = text.str.find(".", literal=True).cast(pl.Int64)
    digits_after = (length - point - 1).max() or 0
    digits_before = point.fill_null(length).max() or 0
    assert isinstance(digits_after, int) and isinstance(digits_before, int)
    fits = digits_before + digits_after <= _DIGITS
    return text.cast(pl.Decimal(_DIGITS, digits_after) if fits else pl.Float64, strict=False)


def joined(batches: Iterable[pl.DataFrame], count: int) -> list[pl.Series]:
    """Concatenate the batches into `count` columns. Each grows in place, so that the table is never held twice."""
    columns = [pl.Series(dtype=pl.Null) for _ in range(count)]
    for batch in batches:
        for i, part in enumerate(batch):
            if part.dtype != columns[i].dtype:
                columns[i], part = _with_common_type(columns[i], part)
            columns[i].extend(part)
    return [column.rechunk() for column in columns]


def _series(values: Sequence[Any]) -> pl.Series:
    kinds = set(map(type, values)) - {type(None)}
    if str in kinds:
        values = [None if isinstance(value, str) and value.startswith(_NO_DATE) else value for value in values]
        kinds = set(map(type, values)) - {type(None)}
    if kinds == {int}:
        largest = max(abs(value or 0) for value in values)
        return pl.Series(values, dtype=pl.Int128).cast(pl.Int64 if largest < 2**63 else pl.Int128)
    if float in kinds and kinds <= {int, float}:
        return pl.Series(values, dtype=pl.Float64, strict=False)
    if Decimal in kinds and kinds <= {int, Decimal}:
        return decimals(pl.Series([None if value is None else f"{Decimal(value):f}" for value in values]))
    if kinds == {datetime}:
        return pl.Series([None if value is None else _in_utc(value) for value in values])
    if kinds in ({bytes}, {memoryview}, {bytearray}):
        return pl.Series([None if value is None else _BINARY.encode() for value in values])
    if kinds in ({list}, {tuple}):
        return pl.Series([None] * len(values), dtype=pl.List(pl.Boolean))
    if len(kinds) <= 1 and kinds <= {str, bool, date, time, timedelta}:
        return pl.Series(values)
    return pl.Series([None if value is None else _text(value) for value in values], dtype=pl.String)


def _in_utc(moment: datetime) -> datetime:
    """The moment in UTC, without a zone. One that has no zone is left as it is."""
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _text(value: object) -> str:
    if isinstance(value, dict | list):
        return json.dumps(value, default=str)
    if isinstance(value, bytes):
        return _BINARY
    if isinstance(value, float):
        return re.sub(_THREE_DECIMALS, r"\g<0>0", str(value).removesuffix(".0"))
    return str(value)


def _with_common_type(first: pl.Series, second: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Cast both series to a common type that holds the values of both."""
    a, b = first.dtype, second.dtype
    if pl.Null in (a, b):
        return (first.cast(b), second) if a == pl.Null else (first, second.cast(a))
    if a.is_integer() and b.is_integer():
        return first.cast(pl.Int128), second.cast(pl.Int128)
    if isinstance(a, pl.Decimal) and isinstance(b, pl.Decimal):
        wider = pl.Decimal(_DIGITS, max(a.scale, b.scale))
        with suppress(pl.exceptions.PolarsError):
            return first.cast(wider), second.cast(wider)
    if a.is_numeric() and b.is_numeric():
        return first.cast(pl.Float64), second.cast(pl.Float64)
    return _as_text(first), _as_text(second)


def _as_text(series: pl.Series) -> pl.Series:
    if series.dtype.is_nested():
        return pl.repeat(_BINARY, len(series), eager=True)
    text = series.cast(pl.String)
    return text.str.strip_suffix(".0").str.replace(_THREE_DECIMALS, "${0}0") if series.dtype.is_float() else text
