"""Numbers as a reader expects them: with no more digits than their uncertainty allows."""

from __future__ import annotations

import math
from contextlib import suppress
from datetime import UTC, datetime

_DAY = 86_400  # in seconds
_SMALLEST, _LARGEST = 1e-6, 1e12  # numbers outside this range of sizes are written with an exponent


def plain_number(value: float, is_date: bool = False) -> str:
    """A value of a column, as it would be typed. A date is held as seconds since 1970."""
    if is_date:
        with suppress(OverflowError, OSError, ValueError):
            moment = datetime.fromtimestamp(round(value), UTC)
            return f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    grouping = "" if 1000 < value < 3000 else ","  # a number in this range could be a year, so it gets no comma
    text = f"{value + 0.0:{grouping}.12g}"  # adding 0.0 turns -0.0 into 0.0
    return _with_minus_sign(text, value)


def _with_minus_sign(text: str, value: float) -> str:
    """Replace the leading hyphen in the `text` of a negative `value` with a true minus sign."""
    return text.replace("-", "−", 1) if value < 0 else text


def decimals_for(size: float, uncertainty: float) -> int:
    """Return the number of decimals that shows `size` to two digits, or up to five if its uncertainty is that small.

    A negative number means rounding to tens, hundreds and so on.
    """
    largest = max(abs(size), uncertainty)
    if not 0 < largest < math.inf:
        return 0
    first_digit = -math.floor(math.log10(largest))  # the decimal place of the first significant digit
    needed = -math.floor(math.log10(uncertainty / 1.5)) if uncertainty > 0 else first_digit
    return min(max(needed, first_digit + 1), first_digit + 4)


def rounded(value: float, decimals: int) -> str:
    value = round(value, decimals) + 0.0  # adding 0.0 turns -0.0 into 0.0
    if value and not _SMALLEST < abs(value) < _LARGEST:
        text = f"{value:.3g}"
    else:
        text = f"{value:,.{min(max(decimals, 0), 12)}f}"
    return _with_minus_sign(text, value)


def landmark(value: float, spread: float, is_date: bool = False) -> str:
    """Format a position on a column whose values have this `spread`, rounded to about a tenth of the spread."""
    if is_date:
        step = _DAY if spread > 10 * _DAY else 60  # a whole day, or a whole minute
        return plain_number(value - value % step, is_date=True)
    if spread > 0:
        decimals = 1 - math.floor(math.log10(3 * spread))
        value = round(value, decimals)
    return plain_number(value)
