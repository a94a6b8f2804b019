"""A column cut into a few groups of rows, each with a name and a position."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats, Ints
from ..numbers import plain_number
from ..variables import Variable

_BAND_DIGITS = 3  # sets how finely the ends of a band are rounded, relative to its width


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
        count = max(2, min(most, len(values) // fewest_rows))
        codes = _band_codes(values, count)
        bands = [values[codes == code] for code in range(int(codes.max()) + 1)]
        all_codes = np.zeros(len(is_present), np.float32)
        all_codes[is_present] = codes
        names = tuple(_name(band.min(), band.max(), values, variable.column.holds_dates) for band in bands)
        positions = np.array([np.median(band) for band in bands])
        return cls(Variable(variable.column, "label", all_codes, variable.mask, names), positions)


def _band_codes(values: Floats, count: int) -> Ints:
    """Return each value's band. Equal values share a band, and a very common value, such as 0, has its own."""
    distinct, codes, sizes = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) <= count:
        return codes
    is_common = sizes * count >= len(values)
    # The other values share the remaining bands, according to their midranks among themselves.
    other_sizes = np.where(is_common, 0, sizes)
    bands_left = max(count - int(is_common.sum()), 1)
    midranks = np.cumsum(other_sizes) - other_sizes / 2
    quantile_group = midranks * bands_left // max(other_sizes.sum(), 1)
    starts_band = np.append(False, (np.diff(quantile_group) > 0) | is_common[1:] | is_common[:-1])
    return np.asarray(np.cumsum(starts_band)[codes])


def _name(low: float, high: float, values: Floats, is_date: bool) -> str:
    if low == high:
        return plain_number(low, is_date)
    first, last = (plain_number(end, is_date) for end in (low, high))
    if not is_date and (low % 1 or high % 1):
        digits = _BAND_DIGITS - 1 - int(np.floor(np.log10(high / 2 - low / 2) + 1))
        first, last = (plain_number(round(float(end), digits)) for end in (low, high))
    if low == values.min():
        return f"up to {last}"
    if high == values.max():
        return f"{first} or more"
    return f"{first} to {last}"
