"""The inputs and outputs that the two null distributions share: permuting rows, and flipping the signs of units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....estimates.pair import Wanted
from ....settings.analysis import MethodSettings
from ..score.products import Products
from ..score.terms import Terms
from ..setup.setups import Setup
from .allowances import Allowances

COARSE = 4  # Z is cut into this many coarse regions, few enough to be much the same in another sample
DIRECTIONS = {"two-sided": 0, "greater": 1, "less": -1}


@dataclass(frozen=True)
class Options:
    """How p-values are to be computed, and what else is wanted with them."""

    settings: MethodSettings
    permutations: int  # the most that any pair may draw
    stream: Callable[[str, str], np.random.Generator]  # gives the random generator for two columns' names
    wanted: Wanted | None = None  # which pairs get an estimate; None for no estimates
    buckets: Ints | None = None  # each row's buckets, if the test is to return sums that add over blocks of rows

    @property
    def direction(self) -> int:
        """1 for "greater", -1 for "less" and 0 for "two-sided". A one-sided test uses only the plain part."""
        return DIRECTIONS[self.settings.alternative]


@dataclass(frozen=True)
class Correlations:
    """Each term's correlation and its standard error, on all rows and in each of the coarse regions."""

    overall: Floats
    error: Floats
    regional: Floats
    regional_error: Floats
    shares: Floats  # each region's share of the rows


@dataclass(frozen=True)
class Evidence:
    """The result of comparing some pairs with their null distribution.

    `scores`, `correlations`, `allowances` and `laws` are by term, and the other fields by pair.
    """

    scores: Floats  # the sum of products over its standard deviation under the null
    correlations: Correlations
    allowances: Allowances
    p_values: Floats  # (pairs, parts), and NaN for a part that a pair lacks
    units: Ints  # the number of independent units: rows, clusters or stretches of time
    # The squared effect and its variance, for the parts VARYING and LEVELS, which are not made of single terms. They
    # are NaN where the null gives no such estimate.
    varying: Floats
    levels: Floats
    monte_carlo_p: Floats  # the combined p-value where permutations gave it, and else NaN
    permutations: Ints
    is_emptied: Bools  # whether allowing for the structure left nothing of one of the columns
    # Under permutation, three rows: the standard deviation, skewness and excess kurtosis of each term's sum.
    laws: Floats | None = None


class NullDistribution(Protocol):
    def __call__(self, setup: Setup, terms: Terms, products: Products, options: Options, final: Bools) -> Evidence:
        """Return a p-value for each part of each pair.

        Permutations are drawn only for the pairs marked `final`, since the others will be tested again under a
        structure.
        """


def coarse_bounds(setup: Setup) -> Ints:
    """The first row of each coarse region, and the end of the last."""
    design = setup.design
    regions_in_each = (len(design.regions) - 1) // COARSE
    first_bins = design.regions[::regions_in_each]
    return np.asarray(design.starts[first_bins])
