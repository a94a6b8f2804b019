"""Telling a column that varies from one that is constant but for the rounding of floats, as a sum of shares is."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Floats

# The rounding error of a sum of some hundred terms stays within this many units in the last place.
_STEPS = 32
# A difference that should be 0, such as a + b + c - 1, is left with a rounding error under this size.
_RESIDUE = 1e-12


def is_rounding(values: Floats, low: float, high: float) -> bool:
    """Whether `values`, which run from `low` to `high`, differ by no more than rounding."""
    largest = max(abs(low), abs(high))
    if largest < _RESIDUE and low <= 0 <= high and largest > _RESIDUE**2:
        steps = values[~np.isnan(values)] / 2.0 ** math.ceil(math.log2(largest / _STEPS))
        return bool((steps == np.rint(steps)).all())
    # A range of 1 or more is real variation, however large the values are.
    if high / 2 - low / 2 >= min(_STEPS * 2.0**-25 * largest, 0.5):
        return False
    present = values[~np.isnan(values)]
    with np.errstate(over="ignore"):
        is_float32 = bool((present.astype(np.float32) == present).all())
    return is_float32 or high - low <= _STEPS * math.ulp(largest)
