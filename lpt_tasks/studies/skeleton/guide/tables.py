"""The parents of a category among categories, by the BIC of their contingency table. It sees every interaction."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.jit import kernel


class Tables:
    def __init__(self, codes: Mapping[int, Ints]) -> None:
        self.codes, self._levels = codes, {c: int(values.max()) + 1 for c, values in codes.items()}
        self._score = cache(self._bic)

    def parents(self, child: int, candidates: Ints, extra: Floats) -> tuple[float, list[int]]:
        """As `additive_parents`."""
        prices = dict(zip(candidates.tolist(), (extra * math.log(len(self.codes[child]))).tolist(), strict=True))

        def score(parents: frozenset[int]) -> float:
            return self._score(child, parents) - sum(prices[c] for c in sorted(parents))

        chosen = frozenset[int]()
        while score(best := max((chosen ^ {c} for c in prices), key=score, default=chosen)) > score(chosen):
            chosen = best
        return score(chosen) - score(frozenset()), sorted(chosen)

    def _bic(self, child: int, parents: frozenset[int]) -> float:
        values, levels = self.codes[child], self._levels[child]
        if (size := math.prod(self._levels[c] for c in parents)) > len(values):
            return -math.inf
        cells = np.zeros(len(values), np.int32)
        for c in sorted(parents):
            cells *= self._levels[c]
            cells += self.codes[c]
        likelihood, filled = _likelihood(cells, size, values, levels)
        return 2 * likelihood - filled * (levels - 1) * math.log(len(values))


@kernel
def _likelihood(cells: Ints, size: int, values: Ints, levels: int) -> tuple[float, int]:
    """The multinomial log likelihood of `values` within `cells`, and how many cells have rows."""
    counts, total, filled = np.zeros((size, levels), np.int32), 0.0, 0
    for i in range(len(cells)):
        counts[cells[i], values[i]] += 1
    for row in counts:
        rows = row.sum()
        filled += rows > 0
        for count in row:
            if count:
                total += count * math.log(count / rows)
    return total, filled
