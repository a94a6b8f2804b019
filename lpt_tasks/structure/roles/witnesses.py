"""Judging from a table's other columns whether a column of numbers names units, orders times, or is an amount.

The other columns are called witnesses here.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ...core.codes import count_groups, is_constant_within
from ...core.jit import kernel
from ..clock.series import centred
from ..clock.trends import curve
from ..model import Key

# A witness's quantiles are estimated from about this many values.
_PROBE = 2000
# This share of a witness's values is clipped at each end, so that no outlier passes for a group's effect.
_TAIL = 0.03
# A difference of this many standard errors is not put down to chance, even with many witnesses.
_SCORE = 4.0
# A group with this many rows gets half the weight of a very large group.
_HALF_WEIGHT_ROWS = 4
# A witness counts as constant within groups if under this share of its variance lies within them.
_CONSTANT = 1e-4
# Rows form a series if a third of the columns have a lag-one correlation above `_SERIAL`, or two columns have one above
# `_PLAINLY_SERIAL`.
_SERIAL, _PLAINLY_SERIAL = 0.3, 0.6
# A column counts as sorted if this share of its changes go in the same direction.
_SORTED = 0.97
# Parts of a year are consecutive times if the mean squared change from part to part is under this share of the mean
# squared change from year to year.
_CONTINUES = 0.8
# The lag-one autocovariance of a witness's detrended means must exceed this share of the witness's variance.
_WANDER = 0.015
# The size of the spline that detrends those means. It can follow the smooth effect of an amount, but not a series.
_STEPS_PER_PIECE, _MOST_PIECES = 15, 8


@dataclass(frozen=True)
class Variation:
    """How the witnesses differ between the values of a column, as shares of their variances."""

    # The variance between the groups' means, summed over the witnesses.
    between: float
    # The part of `between` that also shows between neighbouring values, so that no smooth curve can follow it.
    rough: float
    # The largest contribution of a single witness to `rough`.
    roughest: float

    @property
    def is_rough(self) -> bool:
        return self.rough > self.between / 2


class Witnesses:
    """Columns as clipped and standardised numbers, with 0 for a missing value."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._values: dict[str, Floats] = {}
        for column in columns:
            values = _scaled(column)
            if values is not None:
                self._values[column.name] = values

    def _others(self, *names: str) -> list[Floats]:
        return [values for other, values in self._values.items() if other not in names]

    def variation(self, key: Key) -> Variation:
        sizes = np.bincount(key.codes)
        if key.missing:  # rows with a missing key do not form a group
            sizes[-1] = 0
        between_sum, rough_sum, roughest = 0.0, 0.0, 0.0
        for values in self._others(key.name):
            between, rough, within = _variances(values, key.codes, sizes)
            # Skip a witness that is constant within groups and changes smoothly between them. Units are often numbered
            # label by label, as stores are by region, and the label would then make their number look like an amount.
            if within > _CONSTANT or rough > between / 2:
                between_sum += between
                rough_sum += rough
                roughest = max(roughest, rough)
        return Variation(between_sum, rough_sum, roughest)

    def is_autocorrelated_along(self, key: Key) -> bool:
        """Whether some witness's means are autocorrelated along the values of `key`, after removing a smooth curve."""
        sizes = np.bincount(key.codes)
        pieces = min(max(len(sizes) // _STEPS_PER_PIECE, 1), _MOST_PIECES)
        smooth = curve(np.arange(len(sizes)), pieces)
        for values in self._others(key.name):
            means = np.bincount(key.codes, values) / sizes
            residuals = means - smooth @ np.linalg.lstsq(smooth, means, rcond=None)[0]
            # If units are numbered label by label, the label's mean changes only a few times, and is no series.
            changes = np.count_nonzero(np.abs(np.diff(means)) > _CONSTANT)
            if 2 * changes <= len(means):
                continue
            correlation = _lag_one_correlation(residuals)
            if residuals.var() * correlation > _WANDER and correlation > _SERIAL:
                return True
        return False

    def autocorrelation_along(self, key: Key, within: Key) -> float:
        """The largest lag-one correlation of any witness along `key`, inside the groups of `within`.

        Returns 0 if that correlation could be chance.
        """
        order = np.lexsort((key.codes, within.codes))
        groups = within.codes[order]
        continues = np.flatnonzero(np.diff(groups) == 0)
        # Centring within a group gives even unrelated rows this correlation.
        chance = -1 / max(len(order) / count_groups(groups) - 1, 1)
        largest = 0.0
        for values in self._others(key.name, within.name):
            residuals = centred(values[order], groups)
            if residuals.var() > _CONSTANT and not is_constant_within(values, key.codes):
                autocovariance = np.mean(residuals[continues] * residuals[continues + 1])
                largest = max(largest, float(autocovariance / residuals.var()) - chance)
        least_significant = _SCORE / math.sqrt(max(len(continues), 1))
        return largest if largest > least_significant else 0.0

    def are_autocorrelated_within(self, year: Key, part: Key) -> bool:
        """Whether witnesses change less from one `part` of a year to the next than from year to year in one part.

        This holds for months, once each month's mean is removed, but not for twelve firms numbered 1 to 12.
        """
        shape = count_groups(year.codes), count_groups(part.codes)
        cells = year.codes * shape[1] + part.codes
        sizes = np.bincount(cells, minlength=math.prod(shape))
        part_to_part, year_to_year = 0.0, 0.0  # mean squared changes, summed over the witnesses
        for values in self._others(year.name, part.name):
            sums = np.bincount(cells, values, len(sizes))
            means = (sums / np.where(sizes, sizes, np.nan)).reshape(shape)
            means -= np.nanmean(means, axis=0)
            part_to_part += np.nanmean(np.diff(means.ravel()) ** 2)
            year_to_year += np.nanmean(np.diff(means, axis=0) ** 2)
        return part_to_part < _CONTINUES * year_to_year

    def form_series(self, key: Key) -> bool:
        """Whether the rows, in the order of `key`, are serially correlated beyond what sorting the table explains."""
        order = np.argsort(key.codes, kind="stable")
        return _form_series([values[order] for values in self._others(key.name)])

    def are_merely_sorted(self) -> bool:
        """Whether the table is sorted by some of its columns, and has no serial correlation beyond that."""
        return any(map(_is_sorted, self._others())) and not _form_series(self._others())


def _form_series(ordered: Sequence[Floats]) -> bool:
    """Whether a third of the columns are serially correlated, or two strongly, after adjusting for sorted columns."""
    sorters = [values for values in ordered if _is_sorted(values)]
    others = [values for values in ordered if not any(values is sorter for sorter in sorters)]
    # A sorted column whose values repeat also groups the rows. The other sorted columns count as continuous.
    groups = [_runs(values) for values in sorters if 2 * len(np.unique(values)) <= len(values)]
    # A table can be sorted by only one continuous column, so several monotone ones must be trends in time.
    if len(sorters) - len(groups) > 1:
        return True
    if not others:
        return False
    terms = np.column_stack([np.ones(len(others[0])), *sorters, *(values**2 for values in sorters)])
    gram = terms.T @ terms + 1e-6 * np.eye(terms.shape[1])
    correlations = []
    for values in others:
        residuals = values - terms @ np.linalg.solve(gram, values @ terms)
        for codes in groups:
            residuals = centred(residuals, codes)
        correlations.append(_lag_one_correlation(residuals) if residuals.var() > _CONSTANT else 0.0)
    serial = sum(correlation > _SERIAL for correlation in correlations)
    plainly_serial = sum(correlation > _PLAINLY_SERIAL for correlation in correlations)
    return 3 * serial >= len(correlations) or plainly_serial >= 2


def _scaled(column: Column) -> Floats | None:
    """Clip and standardise a column, or return None if it hardly varies.

    A category is replaced by an indicator of its commonest level.
    """
    values = column.values
    missing = np.isnan(values)
    if missing.all():
        return None
    if column.is_category:
        commonest = np.bincount(values[~missing].astype(np.int64)).argmax()
        values = (values == commonest) * 1.0
    present = values[~missing] if missing.any() else values
    probe = np.sort(present[:: 1 + len(present) // _PROBE])
    clipped = int(_TAIL * len(probe))
    low, high = probe[clipped], probe[-1 - clipped]
    half_range = high / 2 - low / 2  # halved first, so that the difference cannot overflow
    if not 0 < half_range < math.inf:
        return None
    scaled = ((np.clip(values, low, high) / 2 - low / 2) / half_range).astype(np.float32)
    scaled[missing] = 0
    scaled -= scaled.sum(dtype=np.float64) / len(present)
    scaled[missing] = 0
    deviation = math.sqrt(float(scaled @ scaled) / len(scaled))
    return np.asarray(scaled / np.float32(deviation))


@kernel
def _variances(values: Floats, codes: Ints, sizes: Ints) -> tuple[float, float, float]:
    """Return two estimates of the variance between the groups' true means, and the variance within groups.

    The first estimate is the usual one. The second is von Neumann's: half the mean squared difference between
    neighbouring groups, which a smooth curve through the means does not raise. Either is 0 if it could be chance.
    Groups of one row are skipped, since they give no estimate of the noise.
    """
    sums, squares = np.zeros(len(sizes)), np.zeros(len(sizes))
    for i in range(len(codes)):
        group = np.uint32(codes[i])
        sums[group] += values[i]
        squares[group] += values[i] * values[i]
    # Weighted sums over the groups: of their squared means, of half the squared steps between neighbouring means, of
    # the sampling variances of the means, and of the variances within the groups.
    spread, steps, noises, within = 0.0, 0.0, 0.0, 0.0
    weights, groups = 1e-30, 0
    last_mean = 0.0
    for code in range(len(sizes)):
        size = sizes[code]
        if size < 2:
            continue
        mean = sums[code] / size
        weight = size / (size + _HALF_WEIGHT_ROWS)
        variance = max(squares[code] - sums[code] * mean, 0.0) / (size - 1)
        weights += weight
        spread += weight * mean * mean
        within += weight * variance
        steps += weight * (mean - last_mean) ** 2 / 2
        noises += weight * variance / size
        last_mean = mean
        groups += 1
    chance = noises * (1 + _SCORE * math.sqrt(3 / max(groups, 1)))
    between = (spread - noises) / weights if spread > chance else 0.0
    rough = min((steps - noises) / weights, between) if steps > chance else 0.0
    return between, rough, within / weights


def _lag_one_correlation(values: Floats) -> float:
    """The correlation of each value with the next, or 0 if it could be chance."""
    correlation = float(values[1:] @ values[:-1]) / (float(values @ values) + 1e-30)
    return correlation if correlation > (_SCORE - 1) / math.sqrt(len(values)) else 0.0


def _is_sorted(values: Floats) -> bool:
    """Whether nearly all changes go one way, or there are at most two, as in a flag for one stretch of rows."""
    changes = np.diff(values)
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    return bool(max(rises, falls) >= _SORTED * (rises + falls) or rises + falls <= 2)


def _runs(values: Floats) -> Ints:
    """Number the runs of equal consecutive values, and return each row's run."""
    return np.append(0, np.cumsum(np.diff(values) != 0))
