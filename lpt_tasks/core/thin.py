"""Products of a few rows with a very long matrix.

BLAS first copies its operands into a layout of its own, which for these shapes takes longer than the arithmetic.
It skips that for small matrices, so the long axis is cut into a stack of those.
"""

from __future__ import annotations

import numpy as np

from .arrays import Floats

_THIN = 48  # with more rows than this, a plain product is worth BLAS's copy
_SMALL = 600_000  # multiplications in one piece; OpenBLAS skips the copy under a million


def _stack(rows: Floats, piece: int) -> Floats:
    """A view of whole pieces, as (pieces, rows, piece)."""
    count = rows.shape[1] // piece
    return rows[:, : count * piece].reshape(len(rows), count, piece).transpose(1, 0, 2)


def inner(left: Floats, right: Floats) -> Floats:
    """`left @ right.T`, summed along the long axis."""
    piece = _SMALL // max(len(left) * len(right), 1)
    if len(left) > _THIN or not 0 < piece < left.shape[1]:
        return np.asarray(left @ right.T)
    whole = left.shape[1] // piece * piece
    pieces = _stack(left, piece) @ _stack(right, piece).transpose(0, 2, 1)
    return np.asarray(pieces.sum(axis=0, dtype=np.float64) + left[:, whole:] @ right[:, whole:].T, np.float32)


def outer(coefficients: Floats, functions: Floats) -> Floats:
    """Return `coefficients @ functions`: for each row of coefficients, a linear combination of the long rows."""
    if len(coefficients) > _THIN:
        return np.asarray(coefficients @ functions)
    piece, out = 32, np.empty((len(coefficients), functions.shape[1]), np.float32)
    whole = out.shape[1] // piece * piece
    np.matmul(coefficients, _stack(functions, piece), out=_stack(out, piece))
    out[:, whole:] = coefficients @ functions[:, whole:]
    return out
