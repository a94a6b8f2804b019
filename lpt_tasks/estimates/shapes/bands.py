"""A column cut into a few groups of rows, each with a name and a position."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats, Ints
from ..numbers import plain_number
from ..variables import Variable

_BAND_DIGITS = 3


@dataclass(frozen=True)
class Bands:
    """`variable` is a label whose levels are the groups.

    The bands of a number are in order, and `positions` holds their medians.
    """

    variable: Variable
    positions: Floats | None = None

    @classmethod
    def of(cls, variable: Variable, most: int, fewest_rows: int) -> Bands:
        """Cut a number into about `most` bands or fewer, of about equal size. A label or a flag keeps its levels."""
        if variable.kind != "number":
            return cls(replace(variable, kind="label"))
        is_present = variable.mask > 0
        values = variable.column.values[is_present]
        places = _places(values, max(2, min(most, len(values) // fewest_rows)))
        own = [values[places == place] for place in range(int(places.max()) + 1)]
        coded = np.zeros(len(is_present), np.float32)
        coded[is_present] = places
        names = tuple(_name(band.min(), band.max(), values, variable.column.holds_dates) for band in own)
        positions = np.array([np.median(band) for band in own])
        return cls(Variable(variable.column, "label", coded, variable.mask, names), positions)


def _places(values: Floats, count: int) -> Ints:
    """Return each value's band. Equal values share a band, and a very common value, such as 0, has its own."""
    distinct, codes, sizes = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) <= count:
        return codes
    is_common = sizes * count >= len(values)
    others = np.where(is_common, 0, sizes)
    room = max(count - int(is_common.sum()), 1)
    part = (np.cumsum(others) - others / 2) * room // max(others.sum(), 1)
    is_first = np.append(False, (np.diff(part) > 0) | is_common[1:] | is_common[:-1])
    return np.asarray(np.cumsum(is_first)[codes])


def _name(low: float, high: float, values: Floats, is_date: bool) -> str:
    if low == high:
        return plain_number(low, is_date)
    first, last = (plain_number(end, is_date) for end in (low, high))
    if not is_date and (low % 1 or high % 1):
        digits = _BAND_DIGITS - 1 - int(np.floor(np.log10(high / 2 - low / 2) + 1))
        first, last = (plain_number(round(float(end), digits)) for end in (low, high))
    return (
        f"up to {last}" if low == values.min() else f"{first} or more" if high == values.max() else f"{first} to {last}"
    )
