"""Wide integers, decimals and long numerals as float64, without losing the differences between them."""

from __future__ import annotations

from decimal import Context, Decimal

import numpy as np
import polars as pl

from ...core.arrays import Floats

# A float64 holds every integer up to this size exactly.
_EXACT = 2.0**53
# A float64 keeps any two numerals of this many digits apart.
_SAFE_DIGITS = 15
# Values that agree in their first 20 bits have under 33 left for their differences: less than ten digits.
_TIGHT = 2.0**-20


def from_integers(whole: pl.Series, decimals: int = 0) -> Floats:
    """Return `whole` / 10^`decimals` as floats.

    If the values are huge and close together, a middle value is subtracted first, so that their differences survive.
    """
    values: Floats = whole.cast(pl.Float64).to_numpy()
    if np.fmax.reduce(np.abs(values), initial=0) > _EXACT:
        distinct = whole.drop_nulls().unique().sort()
        middle = distinct[len(distinct) // 2]
        if abs(middle) > _EXACT and _is_tight(distinct.cast(pl.Float64).to_numpy(), float(middle)):
            values = _shifted(whole, values, middle)
    return values / 10.0**decimals if decimals else values


def _shifted(whole: pl.Series, rounded: Floats, middle: int) -> Floats:
    """Return `whole` - `middle`, exactly for the values near `middle`. `rounded` is `whole` as floats."""
    wide = pl.UInt128 if whole.dtype == pl.UInt128 else pl.Int128
    exact = whole.cast(wide)
    origin = pl.Series([middle], dtype=wide)
    # Unsigned subtraction wraps, so take the distance in whichever direction is positive.
    gap = (exact - origin).cast(pl.Float64)
    gap = gap.zip_with(exact >= origin, -(origin - exact).cast(pl.Float64))
    rough = rounded - float(middle)
    return np.where(np.abs(rough) < abs(middle) / 2, gap.to_numpy(), rough)  # far values could overflow


def from_numerals(numerals: pl.Series) -> Floats:
    """Parse text such as -12.5e3 as floats. If rounding would blur the values, a middle value is subtracted first."""
    values: Floats = numerals.cast(pl.Float64, strict=False).to_numpy()
    if not (numerals.str.len_bytes() > _SAFE_DIGITS).any():
        return values
    whole = numerals.cast(pl.Int128, strict=False)
    if whole.null_count() == numerals.null_count():
        return from_integers(whole)
    finite = np.isfinite(values)
    distinct = np.unique(values[finite])
    if not len(distinct):
        return values
    middle = float(distinct[len(distinct) // 2])
    if not _is_tight(distinct, middle):
        return values
    # If distinct numerals stay distinct as floats, as printed floats do, nothing was lost and no shift is needed.
    exact = [Decimal(numeral) for numeral in numerals.filter(finite)]
    if len(set(exact)) == len(distinct):
        return values
    origin = min(exact, key=lambda value: (abs(float(value) - middle), value))  # the numeral nearest to the middle
    context = Context(prec=20)
    shifted = np.full(len(values), np.nan)
    shifted[finite] = [float(context.subtract(value, origin)) for value in exact]
    return shifted


def _is_tight(distinct: Floats, middle: float) -> bool:
    """Whether most values are very close to `middle`. They are halved so that no difference overflows."""
    is_close = np.abs(distinct / 2 - middle / 2) < _TIGHT * abs(middle) / 2
    return bool(np.mean(is_close) > 0.5)
