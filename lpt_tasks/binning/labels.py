"""Labels: grouping equal rows, reading the user's own, and tidying the result."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError

LEFT_OUT = -1
# How the missing values of Python, NumPy and pandas print.
_MISSING = {"None", "nan", "<NA>", "NaT"}


def refine(groups: Ints, columns: Iterable[Floats | Ints]) -> Ints:
    """Split `groups` until the rows of each agree in every column. Codes follow the order of the values."""
    for column in columns:
        values, codes = np.unique(column, return_inverse=True)
        is_one_group = not groups.any()
        groups = codes if is_one_group else np.unique(groups * len(values) + codes, return_inverse=True)[1]
    return groups


def boundaries(groups: Ints) -> Ints:
    """Return the index at which each run of equal values starts, followed by the length of `groups`."""
    return np.concatenate(([0], np.flatnonzero(groups[1:] != groups[:-1]) + 1, [len(groups)]))


def tidy(labels: Ints) -> Ints:
    """Leave out bins of one row, which no permutation can change, and number the rest from 0."""
    kept = np.bincount(labels + 1, minlength=1) >= 2
    kept[0] = False  # the rows that were already left out
    return np.where(kept, np.cumsum(kept) - 1, LEFT_OUT)[labels + 1]


def read_labels(labels: Any, n: int) -> Ints:
    """The user's labels as codes. A missing label, like -1, leaves its row out."""
    values = np.asarray(labels) if hasattr(labels, "dtype") else np.array(labels, dtype=object)
    if values.shape != (n,):
        raise InputError(f"The setting 'binning' must give one label for each of {n:,} rows, not shape {values.shape}.")
    if values.dtype == object:
        absent = np.array([_leaves_row_out(label) for label in values], bool)
        values = values.astype(str)
    else:
        is_missing = values != values  # true of NaN and NaT
        can_be_negative = values.dtype.kind in "if"
        absent = is_missing | (can_be_negative and values == LEFT_OUT)
    return np.where(absent, LEFT_OUT, np.unique(values, return_inverse=True)[1])


def _leaves_row_out(label: Any) -> Any:
    """Whether `label` is a missing value or -1. Text is always a real label, even "nan"."""
    return not isinstance(label, str) and (str(label) in _MISSING or label == LEFT_OUT)
