"""Periods that are written as a year and a number: 19704 for a quarter, 201553 for a week, 2020366 for a day."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats

_FIRST_YEAR, _LAST_YEAR = 1500, 2200
# The key is the factor by which the year is multiplied: 100 in 201553. The value holds the lowest valid period number,
# and for each kind of period a pair: how many a year usually has, and how many it can have (52 and 53 weeks).
_FORMS = {
    10: (1, ((2, 2), (3, 3), (4, 4))),
    100: (0, ((2, 2), (4, 4), (12, 12), (13, 13), (52, 53))),
    1000: (1, ((365, 366),)),
}


def counted_periods(times: Floats) -> Floats | None:
    """Renumber the sorted, distinct `times` so that the last period of a year and the first of the next differ by 1.

    Returns None if the times do not read as a year and a period number.
    """
    if len(times) < 2 or (times % 1 != 0).any():
        return None
    for scale, (lowest, lengths) in _FORMS.items():
        if not (_FIRST_YEAR * scale < times[0] and times[-1] < _LAST_YEAR * scale):
            continue
        years, numbers = np.divmod(times.astype(np.int64), scale)
        usual = next((usual for usual, most in lengths if numbers.max() <= most), None)
        if usual is None or numbers.min() < lowest:
            return None
        # A year is taken to have a week 0, a week 53 or a day 366 only if that period occurs in the data.
        years -= years[0]
        first = np.ones(years[-1] + 1, np.int64)
        last = np.full(years[-1] + 1, usual)
        np.minimum.at(first, years, numbers)
        np.maximum.at(last, years, numbers)
        periods_in_year = last - first + 1
        offsets = np.cumsum(periods_in_year) - last
        renumbered = offsets[years] + numbers * 1.0
        return renumbered if _even_gaps(renumbered) >= _even_gaps(times) else None
    return None


def _even_gaps(times: Floats) -> int:
    """Count the gaps that have the commonest length.

    Plain numbers such as 150050 and 150100 have more such gaps before renumbering than after, which tells them from
    periods.
    """
    _, counts = np.unique(np.diff(times), return_counts=True)
    return int(counts.max())
