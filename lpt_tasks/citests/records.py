"""Many results as one NumPy array, which is how batches hold them before they become a table."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..core.results import PARTS, CITestResult

Records: TypeAlias = NDArray[np.void]
_TYPES = {"int": np.int64, "float | None": np.float64}
_PUBLIC = [(field.name, _TYPES.get(str(field.type), object)) for field in fields(CITestResult)]
_MONITORED = [("parts", np.float32, (2, len(PARTS))), ("cells", object)]
MONITORED = ("parts", "cells")
NO_CELLS = np.zeros(0, np.float32)
_GROUNDS = [("naive_p_value", np.float64), ("naive_shape", object), ("doubtful", np.bool_)]
RECORD = np.dtype([*_PUBLIC, *_MONITORED, *_GROUNDS])
NAIVE = {"naive_effect": "effect", "naive_p_value": "p_value", "naive_shape": "shape"}  # and the fields they come from
_Z_95 = 1.96
_ADAPTING = 0.5  # on real tables a strong effect varies more than its standard error says, since the fit adapts too


def to_record(result: CITestResult) -> Records:
    """Its one effect is its only part."""
    parts = np.full((2, len(PARTS)), np.nan)
    parts[:, 0 if result.shape == "linear" else -1] = result.effect, result.effect_se
    return np.array(
        (*(getattr(result, field.name) for field in fields(result)), parts, NO_CELLS, np.nan, None, False), RECORD
    )


def add_intervals(records: Records) -> Records:
    """In place. They are symmetric on Fisher's scale, and stop at 0 for an effect without a sign."""
    effect = np.clip(records["effect"], -0.999999, 0.999999)
    centre, half = (
        np.arctanh(effect),
        _Z_95 * records["effect_se"] / np.maximum(1 - effect**2, _Z_95 * records["effect_se"]),
    )
    half *= 1 + _ADAPTING * np.abs(effect)
    records["effect_low"] = np.maximum(np.tanh(centre - half), np.where(records["shape"] == "linear", -1, 0))
    records["effect_high"] = np.maximum(np.tanh(centre + half), records["effect"])
    return records


_BLANK = to_record(CITestResult(n=0))


def blank(count: int, status: str, n: int = 0) -> Records:
    """`count` results without a p-value."""
    records = np.repeat(_BLANK, count)
    records["status"], records["n"] = status, n
    return records


def to_result(record: Any) -> CITestResult:
    values: list[Any] = [None if value != value else value for value in record.item()[: len(_PUBLIC)]]
    return CITestResult(**{field.name: value for field, value in zip(fields(CITestResult), values, strict=True)})
