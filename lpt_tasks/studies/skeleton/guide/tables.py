"""Choose a category's parents among other categories, by the BDeu score, which sees every interaction."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy.special import gammaln

from ....core.arrays import Floats, Ints

# The equivalent sample size of the prior. On simulated networks, 1 and 10 did about as well.
_PRIOR_ROWS = 3.0


class Tables:
    def __init__(self, codes: Mapping[int, Ints]) -> None:
        self.codes, self._levels = codes, {c: int(values.max()) + 1 for c, values in codes.items()}
        self._score = cache(self._bdeu)

    def parents(self, child: int, candidates: Ints, extra: Floats) -> tuple[float, list[int]]:
        """Choose parents for `child` by stepwise selection.

        Return their gain and the parents, like `additive_parents`.
        """
        prices = dict(zip(candidates.tolist(), (extra * math.log(len(self.codes[child]))).tolist(), strict=True))

        def score(parents: frozenset[int]) -> float:
            return self._score(child, parents) - sum(prices[c] for c in sorted(parents))

        chosen = frozenset[int]()
        while score(best := max((chosen ^ {c} for c in prices), key=score, default=chosen)) > score(chosen):
            chosen = best
        return score(chosen) - score(frozenset()), sorted(chosen)

    def _bdeu(self, child: int, parents: frozenset[int]) -> float:
        """Twice the log marginal likelihood under the prior of Heckerman, Geiger and Chickering (1995)."""
        values, levels = self.codes[child], self._levels[child]
        if (size := math.prod(self._levels[c] for c in parents)) > len(values):
            return -math.inf
        cells = np.zeros(len(values), np.int32)
        for c in sorted(parents):
            cells *= self._levels[c]
            cells += self.codes[c]
        counts = np.bincount(cells * levels + values, minlength=size * levels).reshape(size, levels)
        rows, prior = counts.sum(axis=1), _PRIOR_ROWS / size
        of_values = gammaln(prior / levels + counts[counts > 0]) - gammaln(prior / levels)
        return 2 * float(of_values.sum() - (gammaln(prior + rows[rows > 0]) - gammaln(prior)).sum())
