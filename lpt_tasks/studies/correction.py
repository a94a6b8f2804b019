"""Corrections for multiple testing."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats
from ..settings.analysis import Correction


def adjusted(p_values: Floats, correction: Correction) -> Floats:
    """Adjusted p-values. NaN stands for a test without a p-value, which is not counted and stays NaN."""
    tested = ~np.isnan(p_values)
    result = p_values.copy()
    p = p_values[tested]
    descending_ranks = np.arange(len(p), 0, -1)
    if correction == "bonferroni":
        result[tested] = np.minimum(p * len(p), 1)
    elif correction == "holm":
        order = np.argsort(p)
        steps = p[order] * descending_ranks
        result[np.flatnonzero(tested)[order]] = np.minimum(np.maximum.accumulate(steps), 1)
    elif correction != "none" and len(p):
        # The step-up rule is written out here, since importing scipy.stats would add half a second to every run.
        order = np.argsort(p)[::-1]
        steps = p[order] * len(p) / descending_ranks * _penalty(len(p), correction)
        result[np.flatnonzero(tested)[order]] = np.minimum(np.minimum.accumulate(steps), 1)
    return result


def threshold(discoveries: int, tests: int, correction: Correction, alpha: float) -> float:
    """Return the level that a raw p-value must reach to be significant, if there are this many `discoveries` in all."""
    if correction == "none":
        return alpha
    if correction in ("holm", "bonferroni"):
        return alpha / tests
    return alpha * discoveries / tests / _penalty(tests, correction)


def _penalty(tests: int, correction: Correction) -> float:
    """Return the harmonic sum by which Benjamini and Yekutieli allow for dependent tests, or else 1."""
    return float((1 / np.arange(1, tests + 1)).sum()) if correction == "by" else 1.0
