"""Corrections for multiple testing."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats
from ..settings.analysis import Correction


def adjusted(p_values: Floats, correction: Correction) -> Floats:
    """Adjusted p-values. NaN stands for a test without a p-value, which is not counted and stays NaN."""
    tested = ~np.isnan(p_values)
    p, out = p_values[tested], p_values.copy()
    if correction == "bonferroni":
        out[tested] = np.minimum(p * len(p), 1)
    elif correction == "holm":
        order = np.argsort(p)
        out[np.flatnonzero(tested)[order]] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)
    elif correction != "none" and len(p):
        from scipy.stats import false_discovery_control

        out[tested] = false_discovery_control(p, method=correction)
    return out


def threshold(discoveries: int, tests: int, correction: Correction, alpha: float) -> float:
    """The level that a p-value must reach if it is to be one of so many `discoveries`."""
    if correction == "none":
        return alpha
    if correction in ("holm", "bonferroni"):
        return alpha / tests
    harmonic = float((1 / np.arange(1, tests + 1)).sum()) if correction == "by" else 1.0
    return alpha * discoveries / tests / harmonic
