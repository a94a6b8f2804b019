"""causal-learn's tests, behind the signature `test(x, y, z) -> p`."""

from __future__ import annotations

import numpy as np
from causallearn.utils.cit import CIT


def as_numbers(column: np.ndarray) -> np.ndarray:
    """Labels become integer codes, which is how causal-learn takes them."""
    try:
        return column.astype(float)
    except ValueError:
        return np.unique(column.astype(str), return_inverse=True)[1].astype(float)


def peer_p_value(name: str, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> float:
    data = np.column_stack([as_numbers(column) for column in (x, y, *z.T)])
    data = data[np.isfinite(data).all(1)]
    try:
        return float(CIT(data, name)(0, 1, list(range(2, data.shape[1]))))
    except np.linalg.LinAlgError, ValueError:  # a constant column: no answer, so no rejection
        return 1.0
