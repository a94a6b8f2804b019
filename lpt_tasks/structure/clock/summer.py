"""Correcting for summer time, which shifts opening hours by an hour when times are stored without their zone."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Bools, Floats, Ints

_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
# Bounds on how long winter time or summer time lasts.
_SHORTEST_SEASON, _LONGEST_SEASON = 90 * _DAY, 245 * _DAY
# Opening hours are not looked for in data that span less than this.
_SHORTEST_SPAN = 14 * _DAY
# A time of day counts as closed if it has under this share of the rows of the busiest time.
_STRAY = 0.02


def on_the_wall_clock(times: Floats, series: Ints, gap: float) -> Floats:
    """Add an hour to those `times` (in seconds) that lie in summer time, so that a series opens at one hour all year.

    `gap` is the usual gap between rows. Times that run round the clock are returned unchanged, since they have no
    opening hours to align.
    """
    slot = min(max(gap, _MINUTE), _HOUR)  # the resolution of the opening hours, which must divide an hour
    if gap > _DAY / 2 or _HOUR % slot or np.ptp(times) < _SHORTEST_SPAN:
        return times
    order = np.argsort(times, kind="stable")
    is_summer = np.zeros(len(times), bool)
    is_summer[order] = _in_summer(times[order], slot)
    # Series may lie in different time zones, so each is judged by itself. A series that is too short to show a change
    # of the clocks keeps the result for all series together.
    starts = np.flatnonzero(np.diff(series)) + 1
    if len(starts):
        for rows in np.split(np.arange(len(times)), starts):
            is_own_summer = _in_summer(times[rows], slot)
            if is_own_summer.any() or np.ptp(times[rows]) > _LONGEST_SEASON:
                is_summer[rows] = is_own_summer
    return np.asarray(times + _HOUR * is_summer)


def _in_summer(times: Floats, slot: float) -> Bools:
    """Mark which of the sorted `times` lie in summer time.

    In UTC, the earliest open hour has rows only in summer, and the latest only in winter, so rows switch between these
    two hours only once a season. Without summer time, they switch every day.
    """
    is_long_enough = times[-1] - times[0] >= _SHORTEST_SPAN
    if not is_long_enough:
        return np.zeros(len(times), bool)
    slots = np.rint((times - times[0]) / slot).astype(np.int64)
    slots_per_hour = int(_HOUR / slot)
    for cycle in (_DAY, 7 * _DAY):
        places = slots % int(cycle / slot)
        used = np.bincount(places, minlength=int(cycle / slot))
        is_open = used > _STRAY * used.max()
        # A row is early if the slot an hour before it is closed, and late if the slot an hour after it is.
        is_early = (is_open & ~np.roll(is_open, slots_per_hour))[places]
        is_late = (is_open & ~np.roll(is_open, -slots_per_hour))[places]
        edge_rows = np.flatnonzero(is_early != is_late)
        switches = np.flatnonzero(np.diff(is_early[edge_rows]))
        if len(switches) and (np.diff(times[edge_rows[switches]]) > _SHORTEST_SEASON).all():
            is_change = np.zeros(len(times), bool)
            for before, after in zip(edge_rows[switches], edge_rows[switches + 1], strict=True):
                # The clocks are taken to have changed during the longest pause between the two rows.
                is_change[before + 1 + np.diff(times[before : after + 1]).argmax()] = True
            starts_in_summer = is_early[edge_rows[0]]
            return np.asarray(np.logical_xor.accumulate(is_change) ^ starts_in_summer)
    return np.zeros(len(times), bool)
