"""Opening hours that follow summer time, among times that have lost their zone."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Bools, Floats, Ints

_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
_SHORTEST_SEASON, _LONGEST_SEASON = 90 * _DAY, 245 * _DAY  # of winter time or summer time
_SHORTEST_SPAN = 14 * _DAY  # in which opening hours can show
_STRAY = 0.02  # a time of day with under this share of the rows of the busiest is no opening hour


def on_the_wall_clock(times: Floats, series: Ints, gap: float) -> Floats:
    """`times` in seconds, and those of summer an hour later, so that a series opens at the same hour all year.

    `gap` is the usual one. Times that run round the clock stay as they are, since they have no gap to mend.
    """
    slot = min(max(gap, _MINUTE), _HOUR)
    if gap > _DAY / 2 or _HOUR % slot or np.ptp(times) < _SHORTEST_SPAN:
        return times
    order = np.argsort(times, kind="stable")
    is_summer = np.zeros(len(times), bool)
    is_summer[order] = _in_summer(times[order], slot)
    # Series may lie in different zones. Only one that is too short to see a change of the clocks follows the others.
    starts = np.flatnonzero(np.diff(series)) + 1
    for rows in np.split(np.arange(len(times)), starts) if len(starts) else ():
        if (own := _in_summer(times[rows], slot)).any() or np.ptp(times[rows]) > _LONGEST_SEASON:
            is_summer[rows] = own
    return np.asarray(times + _HOUR * is_summer)


def _in_summer(times: Floats, slot: float) -> Bools:
    """Which of the sorted `times` lie in summer time.

    In UTC, the earliest open hour then has rows only in summer, and the latest only in winter. Without summer time,
    the two take turns every day.
    """
    slots, hour = np.rint((times - times[0]) / slot).astype(np.int64), int(_HOUR / slot)
    for cycle in (_DAY, 7 * _DAY) if times[-1] - times[0] >= _SHORTEST_SPAN else ():
        places = slots % int(cycle / slot)
        used = np.bincount(places, minlength=int(cycle / slot))
        is_open = used > _STRAY * used.max()
        is_early, is_late = ((is_open & ~np.roll(is_open, shift))[places] for shift in (hour, -hour))
        telling = np.flatnonzero(is_early != is_late)
        turns = np.flatnonzero(np.diff(is_early[telling]))
        if len(turns) and (np.diff(times[telling[turns]]) > _SHORTEST_SEASON).all():
            is_change = np.zeros(len(times), bool)
            for before, after in zip(telling[turns], telling[turns + 1], strict=True):
                is_change[before + 1 + np.diff(times[before : after + 1]).argmax()] = True  # in the longest pause
            return np.asarray(np.logical_xor.accumulate(is_change) ^ is_early[telling[0]])
    return np.zeros(len(times), bool)
