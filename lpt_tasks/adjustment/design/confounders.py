"""Z as the default test sees it: strata, coordinates, and groups of rows that share a value."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...binning.adaptive import bins_around_ties, tie_groups
from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ...core.codes import as_codes, cross
from .scores import Margin, standardised

# Columns are crossed into strata as long as the strata keep this many rows on average. Each stratum costs one degree of
# freedom.
_ROWS_PER_STRATUM = 30
# Z counts as a lattice (a discrete variable) if its untied rows make up at most `_UNTIED_ROWS` of the rows and at most
# `_UNTIED_VALUES` of the distinct values. Such rows are a thin tail, which would add little power but all of the bias.
# The second limit excludes a continuous Z with one spike, where nearly all distinct values are untied.
_UNTIED_ROWS, _UNTIED_VALUES = 0.15, 0.6
# The rows per bin, indexed by the number of axes. Smaller bins remove more of Z, but only in few dimensions, and each
# bin costs one degree of freedom.
_BIN_SIZES = (16, 16, 24, 40)
# A group of tied rows forms its own bin if it has `_OWN_BIN` rows or more. If the share of untied rows in the table is
# under `_MOSTLY_TIED`, two tied rows are enough.
_OWN_BIN, _MOSTLY_TIED = 8, 0.4
_MOST_PAIRS = 15  # the most pairs of factors whose cells are checked for random effects
# A number is checked for random effects only if it has at most this many distinct values per row.
_MOST_VALUES_PER_ROW = 0.9
# Z is a grid that the rows can fill if it has at most this many combinations of values per row.
_MOST_CELLS_PER_ROW = 5


@dataclass(frozen=True)
class Confounders:
    raw: Floats  # the numeric columns, standardised, with shape (columns, n)
    points: Floats  # the same, rescaled to be nearer to normal
    logs: Floats  # logarithms of the positive numbers that come near 0, where a ratio would have a pole
    distinct: list[int]  # the number of distinct values in each numeric column
    free: list[int]  # the indices of the numeric columns that do not stratify
    factors: list[Ints]  # codes of the columns that stratify
    additive: list[Ints]  # codes of the categories that would make the strata too small, and so are regressors
    strata: Ints
    ties: Ints  # equal for the rows that agree in all of Z

    @classmethod
    def of(cls, z: Sequence[Column], n: int) -> Confounders:
        """Build from the columns `z`, which have no missing values. Constant columns are ignored."""
        # The columns are sorted by their distributions, so the result depends on neither their names nor their order.
        categories = _sorted_categories(z)
        margins = _sorted_numbers(z)
        strata: Ints = np.zeros(n, np.int64)
        factors: list[Ints] = []
        additive: list[Ints] = []

        def try_to_stratify(codes: Ints, always: bool = False) -> bool:
            """Split the strata by `codes` unless that makes them too small, and return whether it was done."""
            nonlocal strata
            finer = cross(strata, codes)
            adds_no_strata = finer.max() == strata.max()
            are_large_enough = _ROWS_PER_STRATUM * (finer.max() + 1) <= n
            if not (always or adds_no_strata or are_large_enough):
                return False
            strata = finer
            factors.append(codes)
            return True

        # The category with the most levels always stratifies: as regressors, its levels would cost as many degrees of
        # freedom.
        for codes in categories:
            if not try_to_stratify(codes, always=not factors):
                additive.append(codes)
        raw, points = np.empty((len(margins), n)), np.empty((len(margins), n))
        free = []
        for j, (margin, values) in enumerate(margins):
            unit = margin.unit(values)
            coordinate = margin.coordinate(unit, n)
            raw[j] = standardised(unit)
            points[j] = raw[j] if coordinate is unit else standardised(coordinate)
            if margin.distinct * _ROWS_PER_STRATUM <= n:
                codes = as_codes(values)
                if is_lattice(codes) and try_to_stratify(codes):
                    continue
            free.append(j)
        logs = np.array([standardised(np.log(values)) for margin, values in margins if margin.nears_zero])
        ties = tie_groups(np.array([*additive, *raw[free]]).reshape(-1, n).T, strata)
        distinct = [margin.distinct for margin, _ in margins]
        return cls(raw, points, logs.reshape(-1, n), distinct, free, factors, additive, strata, ties)

    def take(self, rows: Ints) -> Confounders:
        return replace(
            self,
            raw=self.raw.take(rows, axis=1),
            points=self.points.take(rows, axis=1),
            logs=self.logs.take(rows, axis=1),
            factors=[codes[rows] for codes in self.factors],
            additive=[codes[rows] for codes in self.additive],
            strata=self.strata[rows],
            ties=self.ties[rows],
        )

    @property
    def axes(self) -> Floats:
        """The coordinates that vary within strata: the free numbers, then the codes of the additive categories."""
        ranks = (standardised(codes.astype(np.float64)) for codes in self.additive)
        return np.array([*self.points[self.free], *ranks]).reshape(-1, len(self.strata))

    def bins(self, bin_size: int | None) -> Ints:
        """Return each row's bin label. A row that is left out of the test is alone in its bin."""
        if is_lattice(self.ties):
            return self.ties
        axis_count = len(self.free) + len(self.additive)
        size = bin_size or _BIN_SIZES[min(axis_count, len(_BIN_SIZES) - 1)]
        mostly_tied = np.count_nonzero(np.bincount(self.ties) == 1) < _MOSTLY_TIED * len(self.ties)
        return bins_around_ties(self.axes.T, self.strata, self.ties, size, 2 if mostly_tied else _OWN_BIN)

    def groupings(self) -> Ints:
        """Return the groupings of the rows that may carry random effects, as one row of codes for each grouping.

        A repeated value can have an effect of its own, as a distance does when it identifies a route. Ties in all of Z
        count as a grouping only if Z is a grid small enough for the rows to fill. Otherwise such ties are near copies
        of a row.
        """
        n = len(self.strata)
        numbers = [as_codes(self.raw[j]) for j in self.free if self.distinct[j] <= _MOST_VALUES_PER_ROW * n]
        factors = [codes for codes in (self.strata, *self.additive) if codes.any()]
        factor_pairs = list(combinations(factors, 2))[:_MOST_PAIRS]
        crossed = [cross(a, b) for a, b in factor_pairs if a.max() * b.max() <= n]
        grid_shape = [self.distinct[j] for j in self.free] + [int(codes.max()) + 1 for codes in factors]
        is_small_grid = len(grid_shape) > 1 and math.prod(grid_shape) <= _MOST_CELLS_PER_ROW * n
        all_of_z = [self.ties] if is_small_grid else []
        return np.array([*self.additive, *numbers, *crossed, *all_of_z], np.int32).reshape(-1, n)


def is_lattice(ties: Ints) -> bool:
    """Return whether so few rows are untied that the groups of tied rows can serve as the bins."""
    sizes = np.bincount(ties)
    return bool(np.count_nonzero(sizes == 1) <= min(_UNTIED_ROWS * len(ties), _UNTIED_VALUES * len(sizes)))


def _sorted_categories(z: Sequence[Column]) -> list[Ints]:
    """Return the codes of the categories that vary, those with the most levels first."""
    categories = (_by_frequency(column.values) for column in z if column.is_category)
    varying = [codes for codes in categories if codes.any()]
    return sorted(varying, key=lambda codes: (-codes.max(), np.bincount(codes).tolist()))


def _sorted_numbers(z: Sequence[Column]) -> list[tuple[Margin, Floats]]:
    """Return the distribution and the values of each number that varies, those with the fewest values first."""
    numbers = [(Margin.of(column.values), column.values) for column in z if not column.is_category]
    varying = [(margin, values) for margin, values in numbers if margin.distinct > 1]
    return sorted(varying, key=lambda number: number[0].signature)


def _by_frequency(values: Floats) -> Ints:
    """Code the commonest value as 0, the next as 1, and so on."""
    codes = as_codes(values)
    commonest_first = np.argsort(-np.bincount(codes), kind="stable")
    return np.asarray(np.argsort(commonest_first)[codes])
