"""Periods that are written as a year and a number: 19704 for a quarter, 201553 for a week, 2020366 for a day."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats

_FIRST_YEAR, _LAST_YEAR = 1500, 2200
# For each place value of the year: the lowest number of a period, and the usual and the most periods of a year.
_FORMS = {
    10: (1, ((2, 2), (3, 3), (4, 4))),
    100: (0, ((2, 2), (4, 4), (12, 12), (13, 13), (52, 53))),
    1000: (1, ((365, 366),)),
}


def counted_periods(times: Floats) -> Floats | None:
    """A count across the years in place of the sorted, distinct `times`, or None if they are not periods."""
    if len(times) < 2 or (times % 1 != 0).any():
        return None
    for scale, (lowest, lengths) in _FORMS.items():
        if not (_FIRST_YEAR * scale < times[0] and times[-1] < _LAST_YEAR * scale):
            continue
        years, numbers = np.divmod(times.astype(np.int64), scale)
        usual = next((usual for usual, most in lengths if numbers.max() <= most), None)
        if usual is None or numbers.min() < lowest:
            return None
        # A year has a week 0, a week 53 or a day 366 only if a row says so.
        years -= years[0]
        first, last = np.ones(years[-1] + 1, np.int64), np.full(years[-1] + 1, usual)
        np.minimum.at(first, years, numbers)
        np.maximum.at(last, years, numbers)
        counts = (np.cumsum(last - first + 1) - last)[years] + numbers * 1.0
        return counts if _even_gaps(counts) >= _even_gaps(times) else None
    return None


def _even_gaps(times: Floats) -> int:
    """How many gaps have the commonest length. Plain numbers such as 150050 and 150100 have more as they are."""
    return int(np.unique(np.diff(times), return_counts=True)[1].max())
