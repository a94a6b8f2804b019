"""Reading the user's arguments as numeric arrays, without rescaling, because the formulas need the raw values."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.errors import InputError


def read_numbers(**named: Any) -> tuple[list[Floats], Bools]:
    """Each argument as an array of one or two dimensions, and which rows are complete in all of them."""
    arrays: list[Floats] = []
    for name, values in named.items():
        try:
            array = np.asarray(values, float)
        except TypeError, ValueError:
            raise InputError(f"{name} must hold numbers; give categories as integer codes.") from None
        if array.ndim not in (1, 2) or not array.size:
            raise InputError(f"{name} must be one or more columns of numbers, not shape {array.shape}.")
        if arrays and len(array) != len(arrays[0]):
            raise InputError(f"{name} has {len(array):,} rows, but {next(iter(named))} has {len(arrays[0]):,}.")
        arrays.append(array)
    return arrays, np.asarray(np.isfinite(np.column_stack(arrays)).all(axis=1))
