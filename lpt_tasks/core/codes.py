"""Groups of rows, as a code from 0 for each row."""

from __future__ import annotations

import numpy as np

from .arrays import Floats, Ints


def as_codes(values: Floats | Ints) -> Ints:
    """Return codes 0, 1, ... for the distinct values, in ascending order of value."""
    low, span = values.min(), float(values.max()) - float(values.min())
    if span <= 4 * len(values) and ((whole := (values - low).astype(np.int64)) == values - low).all():
        return np.asarray((np.cumsum(np.bincount(whole) > 0) - 1)[whole])
    return np.unique(values, return_inverse=True)[1]


def cross(first: Ints, second: Ints) -> Ints:
    """Return a code for each combination of two codes that occurs, ordered by `first` and then by `second`."""
    return as_codes(first.astype(np.int64) * (int(second.max()) + 1) + second)


def count_of(codes: Ints) -> int:
    """The number of groups, if no code is skipped."""
    return int(codes.max(initial=-1)) + 1


def is_constant_within(values: Floats | Ints, groups: Ints) -> bool:
    some = np.empty(count_of(groups), values.dtype)
    some[groups] = values
    return bool((some[groups] == values).all())
