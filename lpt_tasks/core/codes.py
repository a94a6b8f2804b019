"""Groups of rows, as a code from 0 for each row."""

from __future__ import annotations

import numpy as np

from .arrays import Floats, Ints


def as_codes(values: Floats | Ints) -> Ints:
    """0, 1, ... in the order of the values."""
    low, span = values.min(), float(values.max()) - float(values.min())
    if span <= 4 * len(values) and ((whole := (values - low).astype(np.int64)) == values - low).all():
        return np.asarray((np.cumsum(np.bincount(whole) > 0) - 1)[whole])
    return np.unique(values, return_inverse=True)[1]


def cross(first: Ints, second: Ints) -> Ints:
    """The groups of rows that agree in both codes, in the order of the first and then of the second."""
    return as_codes(first.astype(np.int64) * (int(second.max()) + 1) + second)


def count_of(codes: Ints) -> int:
    """The number of groups, if no code is skipped."""
    return int(codes.max(initial=-1)) + 1


def is_constant_within(values: Floats | Ints, groups: Ints) -> bool:
    some = np.empty(count_of(groups), values.dtype)
    some[groups] = values
    return bool((some[groups] == values).all())
