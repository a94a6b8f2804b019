"""What the other columns of a table show about one column of numbers: whether it names things, or orders them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ...core.codes import count_of, is_constant_within
from ...core.jit import kernel
from ..clock.series import centred
from ..clock.trends import curve
from ..model import Key

_PROBE = 2000  # values from which a witness's quantiles are taken
_TAIL = 0.03  # of its values at each end are clipped, so that no outlier passes for a group's effect
_SCORE = 4.0  # standard errors, past which a difference is not chance for any of the witnesses
_FULL_WEIGHT = 4  # rows at which a group counts half as much as a very large one
_CONSTANT = 1e-4  # of its variance, which a witness that is constant in each group has within them
_SERIAL, _PLAINLY_SERIAL = 0.3, 0.6  # correlations from one step to the next that make a series
_SORTED = 0.97  # of a sorted column's changes go the same way
_CONTINUES = 0.8  # the mean square of a step within a year, over that of a step between years
_WANDER = 0.015  # of a witness's variance
_STEPS_A_PIECE, _MOST_PIECES = 15, 8  # of the curve that an amount's effects follow, and a series does not


@dataclass(frozen=True)
class Variation:
    """How the witnesses differ between the values of a column, as shares of their variances."""

    between: float  # summed over the witnesses
    rough: float  # the part of that sum which also lies between neighbouring values, so that no curve can follow it
    roughest: float  # the same for the one witness that has most

    @property
    def is_rough(self) -> bool:
        return self.rough > self.between / 2


class Witnesses:
    """Columns as clipped and standardised numbers, with 0 for a missing value."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._values = {column.name: values for column in columns if (values := _scaled(column)) is not None}

    def _others(self, *names: str) -> list[Floats]:
        return [values for other, values in self._values.items() if other not in names]

    def variation(self, key: Key) -> Variation:
        sizes = np.bincount(key.codes)
        sizes[-1] *= not key.missing  # rows without a value are no group
        between_sum, rough_sum, roughest = 0.0, 0.0, 0.0
        for values in self._others(key.name):
            between, rough, within = _variances(values, key.codes, sizes)
            # Units are often numbered group by group, which makes the group's label look smooth in the number.
            if within > _CONSTANT or rough > between / 2:
                between_sum, rough_sum, roughest = between_sum + between, rough_sum + rough, max(roughest, rough)
        return Variation(between_sum, rough_sum, roughest)

    def wanders(self, key: Key) -> bool:
        """Whether some witness's means follow each other from value to value, beyond a smooth curve."""
        sizes = np.bincount(key.codes)
        smooth = curve(np.arange(len(sizes)), pieces=min(max(len(sizes) // _STEPS_A_PIECE, 1), _MOST_PIECES))
        for values in self._others(key.name):
            means = np.bincount(key.codes, values) / sizes
            rest = means - smooth @ np.linalg.lstsq(smooth, means, rcond=None)[0]
            changes = np.count_nonzero(np.abs(np.diff(means)) > _CONSTANT)  # few, where units are numbered by a label
            if 2 * changes > len(means) and rest.var() * _serial(rest) > _WANDER and _serial(rest) > _SERIAL:
                return True
        return False

    def follow(self, key: Key, within: Key) -> float:
        """The largest correlation of a witness from one value of `key` to the next, inside the groups of `within`.

        It is 0 if it could be chance.
        """
        order = np.lexsort((key.codes, within.codes))
        groups, largest = within.codes[order], 0.0
        continues = np.flatnonzero(np.diff(groups) == 0)
        chance = -1 / max(len(order) / count_of(groups) - 1, 1)  # what centring in a group gives to unrelated rows
        for values in self._others(key.name, within.name):
            rest = centred(values[order], groups)
            if rest.var() > _CONSTANT and not is_constant_within(values, key.codes):
                largest = max(largest, float(np.mean(rest[continues] * rest[continues + 1]) / rest.var()) - chance)
        return largest if largest > _SCORE / math.sqrt(max(len(continues), 1)) else 0.0

    def continue_along(self, year: Key, part: Key) -> bool:
        """Whether witnesses change less from one `part` of a year to the next than from year to year in one part.

        Months do so, once their own means are taken out. Twelve firms that are numbered like months do not.
        """
        shape = count_of(year.codes), count_of(part.codes)
        cells = year.codes * shape[1] + part.codes
        sizes, along, across = np.bincount(cells, minlength=math.prod(shape)), 0.0, 0.0
        for values in self._others(year.name, part.name):
            means = (np.bincount(cells, values, len(sizes)) / np.where(sizes, sizes, np.nan)).reshape(shape)
            means -= np.nanmean(means, axis=0)
            steps = np.diff(means.ravel()), np.diff(means, axis=0)
            along, across = along + np.nanmean(steps[0] ** 2), across + np.nanmean(steps[1] ** 2)
        return along < _CONTINUES * across

    def form_series(self, key: Key) -> bool:
        """Whether the rows, in the key's order, follow each other in a way that sorting the table does not explain."""
        order = np.argsort(key.codes, kind="stable")
        return _form_series([values[order] for values in self._others(key.name)])

    def are_merely_sorted(self) -> bool:
        """Whether the table is sorted by some of its columns, and its rows do not follow each other beyond that."""
        return any(map(_is_sorted, self._others())) and not _form_series(self._others())


def _form_series(ordered: Sequence[Floats]) -> bool:
    """Whether a third of the columns are serially correlated, or two plainly, given the sorted ones."""
    sorters = [values for values in ordered if _is_sorted(values)]
    others = [values for values in ordered if not any(values is sorter for sorter in sorters)]
    groups = [_runs(values) for values in sorters if 2 * len(np.unique(values)) <= len(values)]
    if len(sorters) - len(groups) > 1:  # a table is sorted by one amount at most, so these are trends
        return True
    if not others:
        return False
    terms = np.column_stack([np.ones(len(others[0])), *sorters, *(values**2 for values in sorters)])
    gram, correlations = terms.T @ terms + 1e-6 * np.eye(terms.shape[1]), []
    for values in others:
        rest = reduce(centred, groups, values - terms @ np.linalg.solve(gram, values @ terms))
        correlations.append(_serial(rest) if rest.var() > _CONSTANT else 0.0)
    found = np.array(correlations)
    return bool(3 * np.count_nonzero(found > _SERIAL) >= len(found) or np.count_nonzero(found > _PLAINLY_SERIAL) >= 2)


def _scaled(column: Column) -> Floats | None:
    """None for a column that hardly varies. A label stands in by a flag for its commonest level."""
    values, missing = column.values, np.isnan(column.values)
    if missing.all():
        return None
    if column.is_category:
        values = (values == np.bincount(values[~missing].astype(np.int64)).argmax()) * 1.0
    present = values[~missing] if missing.any() else values
    probe = np.sort(present[:: 1 + len(present) // _PROBE])
    low, high = probe[int(_TAIL * len(probe))], probe[-1 - int(_TAIL * len(probe))]
    if not 0 < high / 2 - low / 2 < math.inf:
        return None
    unit = ((np.clip(values, low, high) / 2 - low / 2) / (high / 2 - low / 2)).astype(np.float32)
    unit[missing] = 0
    unit -= unit.sum(dtype=np.float64) / len(present)
    unit[missing] = 0
    return np.asarray(unit / np.float32(math.sqrt(float(unit @ unit) / len(unit))))


@kernel
def _variances(values: Floats, codes: Ints, sizes: Ints) -> tuple[float, float, float]:
    """The variance of the groups' true means; half the mean square of their steps; and the variance within groups.

    The first two are 0 where they could be chance. The second is von Neumann's estimate of the first, which a smooth
    curve through the means does not raise. Groups of one row tell nothing, and are passed over.
    """
    sums, squares = np.zeros(len(sizes)), np.zeros(len(sizes))
    for i in range(len(codes)):
        group = np.uint32(codes[i])
        sums[group] += values[i]
        squares[group] += values[i] * values[i]
    weights, spread, steps, noises, within, groups = 1e-30, 0.0, 0.0, 0.0, 0.0, 0
    last_mean = 0.0
    for code in range(len(sizes)):
        size = sizes[code]
        if size < 2:
            continue
        mean, weight = sums[code] / size, size / (size + _FULL_WEIGHT)
        variance = max(squares[code] - sums[code] * mean, 0.0) / (size - 1)
        weights, spread, within = weights + weight, spread + weight * mean * mean, within + weight * variance
        steps += weight * (mean - last_mean) ** 2 / 2
        noises += weight * variance / size
        last_mean, groups = mean, groups + 1
    chance = noises * (1 + _SCORE * math.sqrt(3 / max(groups, 1)))
    between = (spread - noises) / weights if spread > chance else 0.0
    rough = min((steps - noises) / weights, between) if steps > chance else 0.0
    return between, rough, within / weights


def _serial(values: Floats) -> float:
    """The correlation of each value with the next, or 0 if it could be chance."""
    correlation = float(values[1:] @ values[:-1]) / (float(values @ values) + 1e-30)
    return correlation if correlation > (_SCORE - 1) / math.sqrt(len(values)) else 0.0


def _is_sorted(values: Floats) -> bool:
    """Whether nearly all changes go one way, or are as few as those of a flag for one stretch of rows."""
    changes = np.diff(values)
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    return bool(max(rises, falls) >= _SORTED * (rises + falls) or rises + falls <= 2)


def _runs(values: Floats) -> Ints:
    return np.append(0, np.cumsum(np.diff(values) != 0))
