"""Many results as one NumPy array, which is how batches hold them before they become a table."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..core.results import CITestResult

Records: TypeAlias = NDArray[np.void]
_TYPES = {"int": np.int64, "float | None": np.float64}
RECORD = np.dtype([(field.name, _TYPES.get(str(field.type), object)) for field in fields(CITestResult)])


def to_record(result: CITestResult) -> Records:
    return np.array(tuple(getattr(result, field.name) for field in fields(result)), RECORD)


_BLANK = to_record(CITestResult(n=0))


def blank(count: int, status: str, n: int = 0) -> Records:
    """`count` results without a p-value."""
    records = np.repeat(_BLANK, count)
    records["status"], records["n"] = status, n
    return records


def to_result(record: Any) -> CITestResult:
    values: list[Any] = [None if value != value else value for value in record.item()]
    return CITestResult(**{field.name: value for field, value in zip(fields(CITestResult), values, strict=True)})
