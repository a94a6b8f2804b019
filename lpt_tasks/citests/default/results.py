"""What the default test finds for many pairs, as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from . import evidence
from .features import Features
from .overlap import Overlap


@dataclass
class PairResults:
    """One entry per pair. `p_value` is NaN where the bins leave nothing to compare."""

    overlap: Overlap
    p_value: Floats
    statistic: Floats
    effect: Floats
    effect_se: Floats
    shape: Ints
    response: Ints  # 0 or 1 where X or Y is the one that is curved or changes its spread, else -1
    permutations: Ints  # 0 for a p-value from moments
    warnings: Ints  # bits of `Caution`
    units: Ints
    parts: Floats  # see `parts_of`


def described(
    x: Features, y: Features, left: Ints, right: Ints, shape: Ints, effect: Floats, a: Ints
) -> tuple[Ints, Ints]:
    """The shapes, and which side responds where one's residual goes with the other's square. `a` is x's feature.

    That is a U-shape of the first in the second, and also a spread of the second that changes with the first.
    Only a changing spread makes both of the second's tails heavy, so the data decide, and not the order.
    """
    mixed, squared = shape == evidence.CURVED, x.is_residual[a].astype(np.int64)
    tails, numbers = np.where(squared, y.tails[right], x.tails[left]), (x.tails[left] > 0) & (y.tails[right] > 0)
    spread = mixed & (~numbers | (tails > 1 + effect**2))
    return np.where(spread, evidence.SPREAD, shape), np.select([spread, mixed], [squared, 1 - squared], -1)
