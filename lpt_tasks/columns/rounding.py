"""Telling a column that varies from one that is constant but for the rounding of floats, as a sum of shares is."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Floats

# The rounding error of a sum of some hundred terms stays within this many units in the last place.
_MOST_ULPS = 32
# A difference that should be 0, such as a + b + c - 1, is left with a rounding error under this size.
_RESIDUE = 1e-12
_FLOAT32_HALF_ULP = 2.0**-25  # half a unit in the last place of a float32 is at least this share of its value


def is_rounding(values: Floats, low: float, high: float) -> bool:
    """Whether `values`, which run from `low` to `high`, differ by no more than rounding."""
    largest = max(abs(low), abs(high))
    if _RESIDUE**2 < largest < _RESIDUE and low <= 0 <= high:
        # The residues of rounding are small multiples of one power of two.
        step = 2.0 ** math.ceil(math.log2(largest / _MOST_ULPS))
        steps = values[~np.isnan(values)] / step
        return bool((steps == np.rint(steps)).all())
    # A range of 1 or more is real variation, however large the values are.
    half_range = high / 2 - low / 2  # halved first, so that the difference cannot overflow
    if half_range >= min(_MOST_ULPS * _FLOAT32_HALF_ULP * largest, 0.5):
        return False
    present = values[~np.isnan(values)]
    with np.errstate(over="ignore"):
        is_float32 = bool((present.astype(np.float32) == present).all())
    return is_float32 or high - low <= _MOST_ULPS * math.ulp(largest)
