"""Series that were measured less often than the table has times, and were carried forward or interpolated."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats, Ints

_MOST_MEASURED = 0.5  # of the times
_BEND_ENERGY = 0.8  # the share of an interpolated series' bending that lies at its measurements
_LARGEST_ATOM = 0.5  # a series that rests at one value more often, as rainfall does at 0, is not carried forward
_ROUNDING = 1e-9  # of the range


def measured_at(series: Floats, steps: Ints) -> Ints | None:
    """The positions at which `series` was measured, or None if it seems to have been measured at all of them.

    A carried value changes only at a measurement, and an interpolated one changes its slope only there.
    """
    values, counts = np.unique(series, return_counts=True)
    if len(values) < 3 or counts.max() > _LARGEST_ATOM * len(series):
        return None
    noise, changes = _ROUNDING * np.ptp(values), np.diff(series)
    jumps = np.flatnonzero(np.abs(changes) > noise)
    if len(jumps) <= _MOST_MEASURED * len(series):
        return np.append(0, jumps + 1)
    # Rounding each value to its last digit moves a second difference by up to two of those digits.
    gaps = np.diff(values)
    digit = gaps[gaps > noise].min()
    for bends in (np.diff(changes), np.diff(changes / np.diff(steps))):  # interpolated by row, or by time
        large = np.abs(bends) > 2.01 * digit + noise
        energy = float(bends[large] @ bends[large])
        if np.count_nonzero(large) <= _MOST_MEASURED * len(series) / 2 and energy > _BEND_ENERGY * (bends @ bends):
            return np.concatenate(([0], np.flatnonzero(large) + 1, [len(series) - 1]))
    return None
