"""Markers: values such as -999 and 9999-12-31 that stand for "no value", whether declared by the user or suspected."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal, InvalidOperation

import numpy as np
import polars as pl

from ...core.arrays import Bools, Floats
from ...settings.reading import ColumnSettings
from ..typed import MOMENTS, Column, UnreadableError
from .dates import microseconds
from .missing import missing_numbers, missing_words, nullify

_DAY = 86_400
_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}
_NINES = re.compile(r"-?(9+[6-9]?|8{3,}|7{3,})(\.9+)?")
_ODD_DAYS = (
    "0001-01-01",
    "1753-01-01",
    "1899-12-30",
    "1899-12-31",
    "1900-01-01",
    "1970-01-01",
    "2099-12-31",
    "2999-12-31",
    "9999-01-01",
    "9999-12-31",
)
_DATES = {(datetime.date.fromisoformat(day) - datetime.date(1970, 1, 1)).days: day for day in _ODD_DAYS}
_MOST_MARKERS = 3  # surveys use 997, 998 and 999 together
# A repeated value that is no usual marker is suspected if its distance from the rest is this many times their range.
_VERY_FAR = 6
_ZONES = 14 * 3600  # seconds by which a local midnight can differ from that of UTC


def without_declared(series: pl.Series, settings: ColumnSettings) -> pl.Series:
    """Replace declared markers by null in a column of integers, decimals or times, comparing before any rounding."""
    dtype, words = series.dtype, missing_words(settings.missing)
    if not words or not (dtype.is_integer() or dtype.is_decimal() or dtype.is_temporal()) or dtype == pl.UInt128:
        return series
    whole = series.to_physical().cast(pl.Int128)
    found = pl.repeat(False, len(series), eager=True)
    for low, high in filter(None, (_span(word, dtype, settings) for word in words)):
        found |= (whole >= pl.Series([low], dtype=pl.Int128)) & (whole <= pl.Series([high], dtype=pl.Int128))
    return nullify(series, found)


def _span(word: str, dtype: pl.DataType, settings: ColumnSettings) -> tuple[int, int] | None:
    """The first and last stored integer that `word` means. A date means all of its day."""
    with suppress(InvalidOperation, UnreadableError):
        if not dtype.is_temporal():
            exact = Decimal(word)
            if not exact.is_finite() or abs(exact.adjusted()) > 38:
                return None
            numerator, denominator = exact.as_integer_ratio()
            whole, rest = divmod(numerator * 10 ** getattr(dtype, "scale", 0), denominator)
            return None if rest or abs(whole) >= 2**127 else (whole, whole)
        if (moment := microseconds(pl.Series([word]), settings.date_order).item()) is not None:
            if dtype == pl.Date:
                return (moment // (_DAY * 10**6),) * 2 if re.search("[0-9]{4}", word) else None
            unit = _PER_SECOND[getattr(dtype, "time_unit", "ns")]
            start, length = moment * unit // 10**6, unit * (1 if ":" in word or dtype != pl.Datetime else _DAY)
            slack = _ZONES * unit if dtype == pl.Datetime and moment // (_DAY * 10**6) in _DATES else 0
            return start - slack, start + length - 1 + slack * (length > unit)
    return None


def is_declared(values: Floats, missing: Iterable[str]) -> Bools:
    """Mark the `values` that equal one of the user's `missing` numbers.

    A column that was stored as float32 or float16 holds only a rounded marker, so the rounded markers match too.
    """
    markers, present = missing_numbers(missing), values[np.isfinite(values)]
    with np.errstate(over="ignore", invalid="ignore"):
        found = np.isin(
            values, [*markers, *(float(near) for near in np.array(markers, np.float32) if 0 < near % 1 < 1)]
        )
    # Skip columns of whole numbers: they may have been integers, which hold a marker exactly.
    if markers and ((present != np.rint(present)) | (np.abs(present) > 2.0**63)).any():
        with np.errstate(over="ignore"):
            for narrow in (np.float32, np.float16):
                if (present.astype(narrow) == present).all():
                    found |= np.isin(values, np.array(markers, narrow))
    return found


def suspected_markers(column: Column, low: float, high: float) -> tuple[str, ...]:
    """The values at either end of a column that look like markers, spelled as the setting `missing` would take them."""
    found: list[str] = []
    for end, other, side in ((low, high, -1), (high, low, 1)):
        if _spelled(end, column) or not column.reason.startswith(MOMENTS):
            is_marked_twice = _spelled(other, column) and abs(other) > 9
            found += _far_out(column.take(column.values != other) if is_marked_twice else column, end, side)
    return tuple(found)


def _spelled(value: float, column: Column) -> str | None:
    """The value as text, if it is one of the usual markers."""
    if column.reason.startswith(MOMENTS):
        return _DATES.get(int(value // _DAY)) if column.holds_dates else None
    return text if _NINES.fullmatch(text := f"{value:.7g}" if abs(value) < 1e6 else f"{value:.0f}") else None


def _far_out(column: Column, end: float, side: int) -> list[str]:
    """Return the extreme value `end`, and any markers next to it, as text if they lie far from the other values.

    `side` is -1 for the lowest value and 1 for the highest. A usual marker such as -999 is far if its distance from the
    other values exceeds their range, or if it is below -1 and no other value is negative.
    """
    values = column.values
    count, words = int(np.count_nonzero(values == end)), list[str]()
    # A value that is no usual marker must repeat, and lie very far from a column with at least three other values.
    if (word := _spelled(end, column)) is None:
        if count < 3 or not len(rest := values[side * values < side * end]):
            return []
        least, most = rest.min(), rest.max()
        if (
            min(abs(end - least), abs(end - most)) <= _VERY_FAR * (most - least)
            or not ((least < rest) & (rest < most)).any()
        ):
            return []
        return [f"{end:.7g}" if np.float32(end) == end and end % 1 else f"{end:.15g}"]
    while word is not None and len(words) < _MOST_MARKERS:
        words.append(word)
        if not len(values := values[side * values < side * end]) or (span := np.ptp(values)) == 0:
            break
        nearest = values.max() if side > 0 else values.min()
        is_far = abs(end - nearest) > span or (end < -1 and nearest >= 0)
        if is_far and not (_spelled(nearest, column) and side * (nearest - np.median(values)) > span / 2 > 10):
            return words if count >= (3 if abs(end) < 10 else 2 if abs(end) < 100 else 1) else []
        end, word = nearest, _spelled(nearest, column)
    return []


def marker_warnings(columns: Iterable[Column]) -> dict[str, str]:
    """A warning for each column that has undeclared markers, keyed by the column's name."""
    return {
        column.name: f"The column {column.name!r} has {' and '.join(column.markers)} far from its other values. If "
        f"that means no value, add --missing={','.join(column.markers)}: gaps that columns share look like a relation."
        for column in columns
        if column.markers
    }
