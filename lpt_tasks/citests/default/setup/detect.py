"""Detect the cluster keys and time that matter for a pair: those along which both residuals are correlated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ....columns.typed import Column
from ....core.arrays import Bools, Floats, Ints
from ....core.codes import as_codes, count_groups, cross, is_constant_within
from ....structure.intraclass import intraclass, serial_correlation
from ....structure.model import FEWEST_UNITS, Key, Structure

_SCORE = 2.0  # A correlation along a key counts only if it is more than this many standard errors from 0.
# A key is allowed for if it inflates a pair's variance by more than the share _MATTERS. A second key must inflate it by
# more than the share _ALSO_MATTERS.
_MATTERS, _ALSO_MATTERS = 0.05, 0.3
# A category determines a key if it has at least about the share _ENOUGH_LEVELS of the key's number of values, and each
# of its levels occurs with at most _NESTED values of the key, on average.
_ENOUGH_LEVELS, _NESTED = 0.8, 1.25
# A series needs this many times. Fewer times, with several rows each, are clusters or the periods of a panel.
_FEWEST_STEPS = 15


@dataclass(frozen=True)
class _Grouping:
    """One way in which rows can be correlated along a key.

    Without `before`, it is the intraclass correlation within `groups`. With `before`, it is the serial correlation
    between each group listed there and the next group. If `series` is set, `key` is a time, and the serial correlation
    is taken within each of the few units of the key `series`.
    """

    key: Key
    groups: Ints
    before: Ints | None = None
    series: Key | None = None

    def correlation(self, values: Floats, mask: Floats) -> float:
        """Return the correlation of `values`, or 0 if it could be chance. Only a serial one can be negative."""
        if self.before is not None:
            score, size = serial_correlation(values, mask, self.groups, self.before)
            return size if abs(score) > _SCORE else 0.0
        score, size, _ = intraclass(values, mask, self.groups)
        return size if score > _SCORE else 0.0


class Detector:
    """Chooses, for each pair, which of the candidate keys its test must allow for."""

    def __init__(self, candidates: Sequence[Key], z: Sequence[Column], rows: Ints) -> None:
        """`rows` are the table's rows that the design uses, in the design's order."""
        self._rows = rows
        self._codes = {key: as_codes(key.codes[rows]).astype(np.int32) for key in candidates}
        self._groupings = _groupings(self._codes)
        sizes = [np.bincount(grouping.groups) for grouping in self._groupings]
        # For each grouping, the mean number of other rows in a row's group.
        self._others = np.array([size @ size / size.sum() - 1 for size in sizes])
        self._is_serial = np.array([grouping.before is not None for grouping in self._groupings], bool)
        # The structure for the pairs in which Z seems to determine a column.
        self.absorbed = self._absorbed_by(z)

    def _absorbed_by(self, z: Sequence[Column]) -> Structure | None:
        """Return a structure that clusters by the first key whose units a given number identifies, if there is one.

        A given number with its own value for each unit, such as a store's size, identifies the unit. A fit to the rows
        then explains every column that is constant in units.
        """
        numbers = [column.values[self._rows] for column in z if not column.is_category]
        given = {column.name for column in z}
        for key, units in self._codes.items():
            if key.is_time or key.name in given or count_groups(units) < FEWEST_UNITS:
                continue
            for values in numbers:
                if is_constant_within(values, units) and 2 * len(np.unique(values)) > units.max():
                    return Structure((key,))
        return None

    def correlations(self, column: Column, features: Floats, mask: Floats) -> Floats:
        """For each grouping, the largest correlation that any of a column's `features` has along it."""
        own = {key for key in self._codes if self._determines(column, key)}
        found = np.zeros(len(self._groupings))
        for g, grouping in enumerate(self._groupings):
            if own.isdisjoint((grouping.key, grouping.series)):
                found[g] = max((grouping.correlation(row, mask) for row in features), key=abs)
        return found

    def _determines(self, column: Column, key: Key) -> bool:
        """Whether the column determines the key, as a postcode does the town.

        A column is never clustered by such a key, because the differences between the key's units are the column's own
        effects.
        """
        if column.name in (key.name, *key.aliases):
            return True
        groups = self._codes[key]
        fewest_levels = _ENOUGH_LEVELS * groups.max()
        if not column.labels or len(column.labels) < fewest_levels:
            return False
        labels = as_codes(np.nan_to_num(column.values[self._rows]))
        if labels.max() < fewest_levels:
            return False
        return bool(cross(groups, labels).max() <= _NESTED * labels.max())

    def structures(self, x: Floats, y: Floats, determined: Bools) -> list[Structure | None]:
        """Return the structure that each pair must allow for, or None if its rows can be taken as independent.

        `x` and `y` hold the `correlations` of each pair's two columns. `determined` marks the pairs in which Z explains
        all of either column.
        """
        both = np.clip(x * y, 0, 0.99)
        # The share that each grouping adds to the variance of a sum of products: Bartlett's formula for a serial
        # correlation, and Moulton's for an intraclass one.
        inflation = np.where(self._is_serial, 2 * both / (1 - both), self._others * both)
        found: list[Structure | None] = [None] * len(determined)
        for i in np.flatnonzero(determined).tolist():
            found[i] = self.absorbed
        for i in np.flatnonzero((inflation > _MATTERS).any(axis=1)).tolist():
            found[i] = self._structure(inflation[i])
        return found

    def _structure(self, inflation: Floats) -> Structure:
        """Choose the one or two keys that inflate a pair's variance most, from the `inflation` of each grouping."""
        total: dict[Key, float] = {}  # the factor by which all of a key's groupings inflate the variance
        timed: set[Key] = set()  # the times that are to be treated as series, and not as clusters
        series: dict[Key, Key] = {}  # for a time, the key whose few units are separate series
        for grouping, extra in zip(self._groupings, inflation.tolist(), strict=True):
            total[grouping.key] = total.get(grouping.key, 1) * (1 + extra)
            if grouping.key.is_time and grouping.before is not None and extra > _MATTERS:
                timed.add(grouping.key)
                if grouping.series:
                    series[grouping.key] = grouping.series
        first, *others = sorted(total, key=lambda key: -total[key])
        # A second key must matter by itself, and not only because it goes with the first, so it needs over a quarter of
        # the first key's factor. That rule is dropped if the first key is a time, because a strong trend makes a
        # cluster key look weak.
        least = max(1 + _ALSO_MATTERS, 0 if first.is_time else total[first] / 4)
        also = [key for key in others if total[key] > least and not (key.is_time and first.is_time)]
        chosen = sorted([first, *also[:1]], key=lambda key: key.name)
        if len(chosen) > 1:  # beside a cluster key, a time with few values gives the periods of a panel
            timed |= {key for key in chosen if key.is_time and count_groups(self._codes[key]) <= _FEWEST_STEPS}
        time = next((key for key in chosen if key in timed), None)
        if time in series:
            return Structure((series[time],), time)
        return Structure(tuple(key for key in chosen if key is not time), time)


def _groupings(codes: Mapping[Key, Ints]) -> list[_Grouping]:
    """List the intraclass and serial correlations that are worth measuring along these keys."""
    found = []
    with_enough_units = {key: groups for key, groups in codes.items() if count_groups(groups) >= FEWEST_UNITS}
    for key, groups in with_enough_units.items():
        count = count_groups(groups)
        repeats = count < len(groups)
        if repeats:
            found.append(_Grouping(key, groups))
        if key.is_time and (count >= _FEWEST_STEPS or not repeats):
            found.append(_Grouping(key, groups, np.arange(count - 1)))
    # The rows of one unit can be serially correlated even when the unit's mean is accounted for by Z.
    for (unit, units), (time, times) in product(codes.items(), repeat=2):
        if not time.is_time or unit.is_time:
            continue
        is_few = unit not in with_enough_units
        if is_few and (units.max() == 0 or count_groups(times) < _FEWEST_STEPS):
            continue
        steps = cross(units, times).astype(np.int32)
        owner = np.empty(count_groups(steps), np.int64)
        owner[steps] = units
        before = np.flatnonzero(np.diff(owner) == 0)  # the steps whose next step belongs to the same unit
        if len(before):
            found.append(_Grouping(time, steps, before, unit) if is_few else _Grouping(unit, steps, before))
    return found
