"""Monte Carlo p-values: (1 + b) / (1 + B), where b of B random permutations are as extreme as the data."""

from __future__ import annotations

import numpy as np

from ..core.errors import InputError
from .statistic import TILE_ENTRIES, Null, Statistic, extreme_range

# Permutations are drawn in rounds of at most this many, so that their running sums stay in the first-level cache.
ROUND = 1024
# The most products that one permutation may need. At this many, 999 permutations take about a quarter of an hour.
MAX_PRODUCTS = 2 * 10**9


def check_work(rows: int, x_columns: int, y_columns: int) -> None:
    if rows * x_columns * y_columns > MAX_PRODUCTS:
        raise InputError(
            f"A covariance or a bet on {x_columns:,} by {y_columns:,} columns or levels and {rows:,} rows would take "
            "too long; use statistic 'auto', which pools rare levels."
        )


def monte_carlo(statistic: Statistic, alternative: str, permutations: int, rng: np.random.Generator) -> Null:
    low, high = extreme_range(statistic.observed, alternative, statistic.tolerance)
    step = min(max(TILE_ENTRIES // statistic.width, 1), ROUND)
    extreme, total, squares = 0, 0.0, 0.0
    for done in range(0, permutations, step):
        sums = np.zeros((statistic.width, min(step, permutations - done)))
        for tile in statistic.layout.tiles:
            for terms in statistic.random_terms(tile, sums.shape[1], rng):
                sums += terms.sum(axis=0)
        values = statistic.value(sums)
        extreme += int(np.count_nonzero((values <= low) | (values >= high)))
        # The moments are taken about the observed value, so that a statistic that never changes has a spread of exactly
        # 0.
        gaps = values - statistic.observed
        total += float(gaps.sum())
        squares += float(np.square(gaps).sum())
    shift = total / (1 + permutations)
    sd = max(squares / (1 + permutations) - shift**2, 0) ** 0.5
    p_value = (1 + extreme) / (1 + permutations)
    return Null(p_value, "monte-carlo", statistic.observed + shift, sd, permutations)
