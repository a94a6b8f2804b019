"""Products of a few rows with a very long matrix.

BLAS first copies its operands into a layout of its own, which for these shapes takes longer than the arithmetic.
It skips that for small matrices, so the long axis is cut into a stack of those.
"""

from __future__ import annotations

import numpy as np

from .arrays import Floats

_MOST_THIN_ROWS = 48  # with more rows than this, a plain product is worth BLAS's copy
_PIECE_MULTIPLICATIONS = 600_000  # multiplications in one piece; OpenBLAS skips the copy under a million
_COMBINED_WIDTH = 32  # columns in one piece of a linear combination


def _in_pieces(rows: Floats, width: int) -> Floats:
    """View `rows` as pieces of `width` columns, with shape (pieces, rows, width). Leftover columns are omitted."""
    count = rows.shape[1] // width
    return rows[:, : count * width].reshape(len(rows), count, width).transpose(1, 0, 2)


def inner(left: Floats, right: Floats) -> Floats:
    """`left @ right.T`, summed along the long axis."""
    width = _PIECE_MULTIPLICATIONS // max(len(left) * len(right), 1)
    if len(left) > _MOST_THIN_ROWS or not 0 < width < left.shape[1]:
        return np.asarray(left @ right.T)
    covered = left.shape[1] // width * width
    products = _in_pieces(left, width) @ _in_pieces(right, width).transpose(0, 2, 1)
    rest = left[:, covered:] @ right[:, covered:].T
    return np.asarray(products.sum(axis=0, dtype=np.float64) + rest, np.float32)


def linear_combinations(coefficients: Floats, functions: Floats) -> Floats:
    """Return `coefficients @ functions`: for each row of coefficients, a linear combination of the long rows."""
    if len(coefficients) > _MOST_THIN_ROWS:
        return np.asarray(coefficients @ functions)
    out = np.empty((len(coefficients), functions.shape[1]), np.float32)
    covered = out.shape[1] // _COMBINED_WIDTH * _COMBINED_WIDTH
    np.matmul(coefficients, _in_pieces(functions, _COMBINED_WIDTH), out=_in_pieces(out, _COMBINED_WIDTH))
    out[:, covered:] = coefficients @ functions[:, covered:]
    return out
