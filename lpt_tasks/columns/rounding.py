"""Telling a column that varies from one that is constant but for the rounding of floats, as a sum of shares is."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Floats

_STEPS = 32  # of the last place, which a sum of some hundred terms stays within
_RESIDUE = 1e-12  # a sum less its total, such as a + b + c - 1, is left with a few steps of this size or less


def is_rounding(values: Floats, low: float, high: float) -> bool:
    """Whether `values`, which run from `low` to `high`, differ by no more than rounding."""
    largest = max(abs(low), abs(high))
    if largest < _RESIDUE and low <= 0 <= high and largest > _RESIDUE**2:
        steps = values[~np.isnan(values)] / 2.0 ** math.ceil(math.log2(largest / _STEPS))
        return bool((steps == np.rint(steps)).all())
    if high / 2 - low / 2 >= min(
        _STEPS * 2.0**-25 * largest, 0.5
    ):  # a difference of 1 is meant, however large the values
        return False
    present = values[~np.isnan(values)]
    with np.errstate(over="ignore"):
        is_single = bool((present.astype(np.float32) == present).all())
    return is_single or high - low <= _STEPS * math.ulp(largest)
