"""Centring within cells. A cell is a group of whole bins that shares one intercept, such as a stratum."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.jit import kernel


class Cells:
    """A partition of the rows, which are sorted by bin. `of_bin` gives each bin's cell."""

    def __init__(self, starts: Ints, of_bin: Ints) -> None:
        # Neighbouring bins of one cell merge into a run, since long loops are faster.
        first = np.flatnonzero(np.diff(of_bin, prepend=-1))
        self.starts = np.append(starts[first], starts[-1])
        self.of_run = of_bin[first]
        self.count = int(of_bin.max(initial=-1)) + 1

    def of_rows(self) -> Ints:
        """Return each row's cell."""
        return np.repeat(self.of_run, np.diff(self.starts))

    def centre(self, values: Floats, mask: Floats) -> int:
        """In place, subtract each cell's mean over the rows where `mask` is 1, and zero the other rows.

        Returns the degrees of freedom that are left.
        """
        return _centre(values, mask, self.starts, self.of_run, self.count)

    def sums(self, matrix: Floats) -> Floats:
        """The sum of the rows of `matrix` in each cell."""
        return _sums(matrix, self.starts, self.of_run, self.count)

    def centre_columns(self, matrix: Floats) -> None:
        sizes = np.bincount(self.of_run, np.diff(self.starts))
        means = (self.sums(matrix) / sizes[:, None]).astype(np.float32)
        _subtract(matrix, self.starts, self.of_run, means)


@kernel
def _centre(values: Floats, mask: Floats, starts: Ints, of_run: Ints, count: int) -> int:
    totals, sizes = np.zeros(count), np.zeros(count)
    for k in range(len(of_run)):
        run, present = values[starts[k] : starts[k + 1]], mask[starts[k] : starts[k + 1]]
        total, size = 0.0, 0.0
        for i in range(len(run)):
            total += run[i] * present[i]
            size += present[i]
        totals[of_run[k]] += total
        sizes[of_run[k]] += size
    for k in range(len(of_run)):
        run, present = values[starts[k] : starts[k + 1]], mask[starts[k] : starts[k + 1]]
        mean = np.float32(totals[of_run[k]] / max(sizes[of_run[k]], 1.0))
        for i in range(len(run)):
            run[i] = (run[i] - mean) * present[i]
    df = 0.0
    for size in sizes:
        df += max(size - 1, 0.0)
    return int(df)


@kernel
def _sums(matrix: Floats, starts: Ints, of_run: Ints, count: int) -> Floats:
    sums = np.zeros((count, matrix.shape[1]))
    for k in range(len(of_run)):
        total = sums[of_run[k]]
        for i in range(starts[k], starts[k + 1]):
            for j in range(matrix.shape[1]):
                total[j] += matrix[i, j]
    return sums


@kernel
def _subtract(matrix: Floats, starts: Ints, of_run: Ints, means: Floats) -> None:
    for k in range(len(of_run)):
        mean = means[of_run[k]]
        for i in range(starts[k], starts[k + 1]):
            for j in range(matrix.shape[1]):
                matrix[i, j] -= mean[j]
