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
    """Scores from the contingency tables of some columns. `codes` holds the level of each row, for each column."""

    def __init__(self, codes: Mapping[int, Ints]) -> None:
        self.codes = codes
        self._levels = {c: int(values.max()) + 1 for c, values in codes.items()}
        self._score = cache(self._bdeu)

    def parents(self, child: int, candidates: Ints, extra: Floats) -> tuple[float, list[int]]:
        """Choose parents for `child` by stepwise selection.

        Return their gain and the parents, like `additive_parents`.
        """
        log_rows = math.log(len(self.codes[child]))
        penalties = dict(zip(candidates.tolist(), (extra * log_rows).tolist(), strict=True))

        def score(parents: frozenset[int]) -> float:
            return self._score(child, parents) - sum(penalties[c] for c in sorted(parents))

        chosen = frozenset[int]()
        while True:
            one_added_or_dropped = (chosen ^ {c} for c in penalties)
            best = max(one_added_or_dropped, key=score, default=chosen)
            if score(best) > score(chosen):
                chosen = best
            else:
                break
        return score(chosen) - score(frozenset()), sorted(chosen)

    def _bdeu(self, child: int, parents: frozenset[int]) -> float:
        """Twice the log marginal likelihood under the prior of Heckerman, Geiger and Chickering (1995)."""
        values = self.codes[child]
        levels = self._levels[child]
        cell_count = math.prod(self._levels[c] for c in parents)  # a cell is one combination of the parents' levels
        if cell_count > len(values):
            return -math.inf
        cells = np.zeros(len(values), np.int32)
        for c in sorted(parents):
            cells *= self._levels[c]
            cells += self.codes[c]
        counts = np.bincount(cells * levels + values, minlength=cell_count * levels).reshape(cell_count, levels)
        totals = counts.sum(axis=1)
        prior = _PRIOR_ROWS / cell_count
        count_terms = gammaln(prior / levels + counts[counts > 0]) - gammaln(prior / levels)
        total_terms = gammaln(prior + totals[totals > 0]) - gammaln(prior)
        return 2 * float(count_terms.sum() - total_terms.sum())
