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
from ..typed import DATES_OR_TIMES, Column, UnreadableError
from .dates import microseconds
from .missing import missing_numbers, missing_words, nullify

_DAY = 86_400
_DAY_MICROSECONDS = _DAY * 10**6
_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}
_MOST_DIGITS = 38  # the most digits that a Polars decimal holds
_MARKER_NUMBER = re.compile(r"-?(9+[6-9]?|8{3,}|7{3,})(\.9+)?")
_MARKER_DATES = (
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
_MARKER_DATE_BY_DAY = {
    (datetime.date.fromisoformat(day) - datetime.date(1970, 1, 1)).days: day for day in _MARKER_DATES
}
_MOST_MARKERS = 3  # surveys use 997, 998 and 999 together
# A value that is no usual marker is suspected if it occurs `_FEWEST_REPEATS` times, and its distance from the rest is
# `_VERY_FAR` times their range.
_FEWEST_REPEATS = 3
_VERY_FAR = 6
_MOST_ZONE_OFFSET = 14 * 3600  # seconds by which a local midnight can differ from that of UTC


def without_declared(series: pl.Series, settings: ColumnSettings) -> pl.Series:
    """Replace declared markers by null in a column of integers, decimals or times, comparing before any rounding."""
    dtype = series.dtype
    words = missing_words(settings.missing)
    is_stored_whole = dtype.is_integer() or dtype.is_decimal() or dtype.is_temporal()
    if not words or not is_stored_whole or dtype == pl.UInt128:
        return series
    whole = series.to_physical().cast(pl.Int128)
    found = pl.repeat(False, len(series), eager=True)
    for word in words:
        stored = _stored_range(word, dtype, settings)
        if stored is None:
            continue
        low, high = stored
        found |= (whole >= pl.Series([low], dtype=pl.Int128)) & (whole <= pl.Series([high], dtype=pl.Int128))
    return nullify(series, found)


def _stored_range(word: str, dtype: pl.DataType, settings: ColumnSettings) -> tuple[int, int] | None:
    """The first and last stored integer that `word` means. A date means all of its day."""
    with suppress(InvalidOperation, UnreadableError):
        if dtype.is_temporal():
            return _stored_times(word, dtype, settings)
        whole = _stored_number(word, dtype)
        return None if whole is None else (whole, whole)
    return None


def _stored_number(word: str, dtype: pl.DataType) -> int | None:
    """The integer as which a column of integers or decimals stores the number `word`, or None if it cannot."""
    exact = Decimal(word)
    if not exact.is_finite() or abs(exact.adjusted()) > _MOST_DIGITS:
        return None
    numerator, denominator = exact.as_integer_ratio()
    scale: int = getattr(dtype, "scale", 0)
    whole, rest = divmod(numerator * 10**scale, denominator)
    return None if rest or abs(whole) >= 2**127 else int(whole)


def _stored_times(word: str, dtype: pl.DataType, settings: ColumnSettings) -> tuple[int, int] | None:
    moment = microseconds(pl.Series([word]), settings.date_order).item()
    if moment is None:
        return None
    day = moment // _DAY_MICROSECONDS
    if dtype == pl.Date:
        has_year = re.search("[0-9]{4}", word)
        return (day, day) if has_year else None
    second = _PER_SECOND[getattr(dtype, "time_unit", "ns")]
    is_whole_day = dtype == pl.Datetime and ":" not in word
    first = moment * second // 10**6
    last = first + (_DAY * second if is_whole_day else second) - 1
    if dtype == pl.Datetime and day in _MARKER_DATE_BY_DAY:  # the marker may have been written in any time zone
        first -= _MOST_ZONE_OFFSET * second
        if is_whole_day:
            last += _MOST_ZONE_OFFSET * second
    return first, last
    return None


def is_declared(values: Floats, missing: Iterable[str]) -> Bools:
    """Mark the `values` that equal one of the user's `missing` numbers.

    A column that was stored as float32 or float16 holds only a rounded marker, so the rounded markers match too.
    """
    markers = missing_numbers(missing)
    present = values[np.isfinite(values)]
    with np.errstate(over="ignore", invalid="ignore"):
        rounded_fractions = [float(rounded) for rounded in np.array(markers, np.float32) if 0 < rounded % 1 < 1]
        found = np.isin(values, [*markers, *rounded_fractions])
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
        if column.holds == DATES_OR_TIMES and not _usual_marker(end, column):
            continue
        # A marker at the other end would widen the range of the other values, so it is left out.
        is_other_a_marker = _usual_marker(other, column) and abs(other) > 9
        found += _far_out(column.take(column.values != other) if is_other_a_marker else column, end, side)
    return tuple(found)


def _usual_marker(value: float, column: Column) -> str | None:
    """The value as text, if it is one of the usual markers."""
    if column.holds == DATES_OR_TIMES:
        return _MARKER_DATE_BY_DAY.get(int(value // _DAY)) if column.holds_dates else None
    text = f"{value:.7g}" if abs(value) < 1e6 else f"{value:.0f}"
    return text if _MARKER_NUMBER.fullmatch(text) else None


def _far_out(column: Column, end: float, side: int) -> list[str]:
    """Return the extreme value `end`, and any markers next to it, as text if they lie far from the other values.

    `side` is -1 for the lowest value and 1 for the highest. A usual marker such as -999 is far if its distance from the
    other values exceeds their range, or if it is below -1 and no other value is negative.
    """
    values = column.values
    count = int(np.count_nonzero(values == end))
    word = _usual_marker(end, column)
    if word is None:
        if count < _FEWEST_REPEATS or not _is_very_far(values, end, side):
            return []
        is_float32_fraction = np.float32(end) == end and end % 1
        return [f"{end:.7g}" if is_float32_fraction else f"{end:.15g}"]
    words: list[str] = []
    while word is not None and len(words) < _MOST_MARKERS:
        words.append(word)
        values = values[side * values < side * end]
        if not len(values):
            break
        span = np.ptp(values)
        if span == 0:
            break
        nearest = float(values.max() if side > 0 else values.min())
        word = _usual_marker(nearest, column)
        is_far = abs(end - nearest) > span or (end < -1 and nearest >= 0)
        if is_far:
            is_nearest_a_marker = word and span > 20 and side * (nearest - np.median(values)) > span / 2
            if not is_nearest_a_marker:
                return words if count >= _repeats_needed(end) else []
        end = nearest
    return []


def _is_very_far(values: Floats, end: float, side: int) -> bool:
    """Whether the extreme value `end` lies very far from the other values, of which at least three must be distinct."""
    rest = values[side * values < side * end]
    if not len(rest):
        return False
    least, most = rest.min(), rest.max()
    distance = min(abs(end - least), abs(end - most))
    if distance <= _VERY_FAR * (most - least):
        return False
    return bool(((least < rest) & (rest < most)).any())


def _repeats_needed(marker: float) -> int:
    """How often a usual marker must occur to be suspected: 9 three times, 99 twice and 999 once."""
    if abs(marker) < 10:
        return 3
    return 2 if abs(marker) < 100 else 1


def marker_warnings(columns: Iterable[Column]) -> dict[str, str]:
    """A warning for each column that has undeclared markers, keyed by the column's name."""
    return {
        column.name: f"The column {column.name!r} has {' and '.join(column.markers)} far from its other values. If "
        f"that means no value, add --missing={','.join(column.markers)}: gaps that columns share look like a relation."
        for column in columns
        if column.markers
    }
