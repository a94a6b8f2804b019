"""Z as the default test sees it: strata, coordinates and bins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...binning.adaptive import bins_around_ties, tie_groups
from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from .scores import Margin, standardised

# A number with few values becomes a stratifier while strata keep this many rows on average. Each costs one row.
_ROWS_PER_STRATUM = 12
# Where nearly every row has an exact partner, the rest add little power and all of the bias.
_NEGLIGIBLE_UNTIED = 0.05
# Rows per bin, by the number of axes. Small bins remove more of Z, but only in few dimensions, and cost a row each.
_BIN_SIZES = (12, 12, 20, 28)


@dataclass(frozen=True)
class Confounders:
    raw: Floats  # (numbers, n), standardised
    points: Floats  # the same, rescaled to be nearer to normal
    logs: Floats  # of the positive numbers that come near 0, where a ratio would have a pole
    values: list[int]  # how many distinct values each number has
    free: list[int]  # the numbers that vary within strata
    factors: list[Ints]  # codes of the categories, and of the numbers that stratify
    strata: Ints

    @classmethod
    def of(cls, z: Sequence[Column], n: int) -> Confounders:
        """`z` is complete. Its constant columns are left out, so that they change nothing."""
        factors = [_codes(column.values) for column in z if column.is_category]
        # Columns are put in an order of their own, so that neither their names nor their places matter.
        factors = sorted((codes for codes in factors if codes.any()), key=lambda codes: np.bincount(codes).tolist())
        strata: Ints = np.zeros(n, np.int64)
        for codes in factors:
            strata = _cross(strata, codes)
        margins = [(Margin.of(column.values), column.values) for column in z if not column.is_category]
        margins = sorted((pair for pair in margins if pair[0].distinct > 1), key=lambda pair: pair[0].signature)
        raw, points, free = np.empty((len(margins), n)), np.empty((len(margins), n)), []
        for j, (margin, values) in enumerate(margins):
            unit = margin.unit(values)
            coordinate = margin.coordinate(unit)
            raw[j] = standardised(unit)
            points[j] = raw[j] if coordinate is unit else standardised(coordinate)
            if margin.distinct * _ROWS_PER_STRATUM <= n:
                codes = _codes(values)
                finer = _cross(strata, codes)
                if finer.max() == strata.max() or (_ROWS_PER_STRATUM * (finer.max() + 1) <= n and _few_alone(finer)):
                    strata = finer
                    factors.append(codes)
                    continue
            free.append(j)
        logs = [standardised(np.log(values)) for margin, values in margins if margin.nears_zero]
        return cls(
            raw,
            points,
            np.array(logs).reshape(-1, n),
            [margin.distinct for margin, _ in margins],
            free,
            factors,
            strata,
        )

    def take(self, rows: Ints) -> Confounders:
        raw, points = self.raw.take(rows, axis=1), self.points.take(rows, axis=1)
        return Confounders(
            raw, points, self.logs[:, rows], self.values, self.free, [f[rows] for f in self.factors], self.strata[rows]
        )

    def tie_groups(self) -> Ints:
        return tie_groups(self.points[self.free].T, self.strata)

    def bins(self, groups: Ints, bin_size: int | None) -> Ints:
        """A label per row. A row that is left out has a label to itself."""
        if _few_alone(groups):
            return groups
        size = bin_size or _BIN_SIZES[min(len(self.free), len(_BIN_SIZES) - 1)]
        return bins_around_ties(self.points[self.free].T, self.strata, groups, size)


def _few_alone(groups: Ints) -> bool:
    """Whether the rows without a partner are the thin tail of a lattice, and not the spread beside a spike."""
    sizes = np.bincount(groups)
    return bool(np.count_nonzero(sizes == 1) <= min(_NEGLIGIBLE_UNTIED * len(groups), len(sizes) / 2))


def _codes(values: Floats | Ints) -> Ints:
    """0, 1, ... in the order of the values."""
    low, span = values.min(), float(values.max()) - float(values.min())
    if span <= 4 * len(values) and ((whole := (values - low).astype(np.int64)) == values - low).all():
        return np.asarray((np.cumsum(np.bincount(whole) > 0) - 1)[whole])
    return np.unique(values, return_inverse=True)[1]


def _cross(first: Ints, second: Ints) -> Ints:
    return _codes(first * (int(second.max()) + 1) + second)
