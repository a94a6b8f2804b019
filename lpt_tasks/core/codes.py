"""Groups of rows, as a code from 0 for each row."""

from __future__ import annotations

import numpy as np

from .arrays import Floats, Ints

# Whole numbers are coded by counting, which needs no sort, if their range is at most this many times their number.
_MOST_RANGE_PER_VALUE = 4


def as_codes(values: Floats | Ints) -> Ints:
    """Return codes 0, 1, ... for the distinct values, in ascending order of value."""
    low = values.min()
    span = float(values.max()) - float(low)
    if span <= _MOST_RANGE_PER_VALUE * len(values):
        offsets = (values - low).astype(np.int64)
        if (offsets == values - low).all():
            code_of_offset = np.cumsum(np.bincount(offsets) > 0) - 1
            return np.asarray(code_of_offset[offsets])
    return np.unique(values, return_inverse=True)[1]


def cross(first: Ints, second: Ints) -> Ints:
    """Return a code for each combination of two codes that occurs, ordered by `first` and then by `second`."""
    return as_codes(first.astype(np.int64) * (int(second.max()) + 1) + second)


def count_groups(codes: Ints) -> int:
    """The number of groups, if no code is skipped."""
    return int(codes.max(initial=-1)) + 1


def is_constant_within(values: Floats | Ints, groups: Ints) -> bool:
    """Whether all the rows of each group have the same value."""
    one_per_group = np.empty(count_groups(groups), values.dtype)
    one_per_group[groups] = values
    return bool((one_per_group[groups] == values).all())
