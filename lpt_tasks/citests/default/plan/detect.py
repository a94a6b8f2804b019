"""Which keys and clocks matter for a pair: those along which the residuals of both columns are alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ....columns.typed import Column
from ....core.arrays import Bools, Floats, Ints
from ....core.codes import as_codes, count_of, cross, is_constant_within
from ....structure.intraclass import intraclass, serial_correlation
from ....structure.model import FEWEST_UNITS, Key, Structure

_SCORE = 2.0  # of a correlation along a key, past which it counts
# A key is allowed for if it inflates a pair's variance by the first share, and a second key if by the second.
_MATTERS, _ALSO_MATTERS = 0.05, 0.3
_NESTED = 1.25  # values of a key that a label may span on average
_FEWEST_STEPS = 15  # of a series. Fewer times with several rows each are clusters, or a panel's periods.


@dataclass(frozen=True)
class _Grouping:
    """One way in which a key can show: within `groups`, or between each group in `before` and the one after it.

    With `series`, the key is a clock, and shows inside each of the few units of that other key.
    """

    key: Key
    groups: Ints
    before: Ints | None = None
    series: Key | None = None

    def correlation(self, values: Floats, mask: Floats) -> float:
        """0 if it could be chance. Only a series can be correlated negatively."""
        if self.before is not None:
            score, size = serial_correlation(values, mask, self.groups, self.before)
            return size if abs(score) > _SCORE else 0.0
        score, size, _ = intraclass(values, mask, self.groups)
        return size if score > _SCORE else 0.0


class Detector:
    def __init__(self, candidates: Sequence[Key], z: Sequence[Column], rows: Ints) -> None:
        """`rows` are those of a design, in its order."""
        self._rows, self._codes = rows, {key: as_codes(key.codes[rows]).astype(np.int32) for key in candidates}
        self._groupings = _groupings(self._codes)
        sizes = [np.bincount(grouping.groups) for grouping in self._groupings]
        self._others = np.array([size @ size / size.sum() - 1 for size in sizes])  # rows in a row's group
        self._is_serial = np.array([grouping.before is not None for grouping in self._groupings], bool)
        # A number with a value for each unit, such as a store's size, passes for the unit and explains all about it.
        numbers, given = [column.values[rows] for column in z if not column.is_category], {column.name for column in z}
        absorbed = (
            Structure((key,))
            for key, units in self._codes.items()
            if not (key.is_time or key.name in given)
            and count_of(units) >= FEWEST_UNITS
            and any(is_constant_within(v, units) and 2 * len(np.unique(v)) > units.max() for v in numbers)
        )
        self.absorbed = next(absorbed, None)

    def correlations(self, column: Column, features: Floats, mask: Floats) -> Floats:
        """For each grouping, the largest correlation that any of a column's `features` has along it."""
        own = {key for key in self._codes if self._tells(column, key)}
        found = np.zeros(len(self._groupings))
        for g, grouping in enumerate(self._groupings):
            if own.isdisjoint((grouping.key, grouping.series)):
                found[g] = max((grouping.correlation(row, mask) for row in features), key=abs)
        return found

    def _tells(self, column: Column, key: Key) -> bool:
        """Whether the column determines the key, as a postcode does the town. The key's effects are then its own."""
        if column.name in (key.name, *key.aliases):
            return True
        groups = self._codes[key]
        if not column.labels or len(column.labels) < 0.8 * groups.max():
            return False
        labels = as_codes(np.nan_to_num(column.values[self._rows]))
        return bool(0.8 * groups.max() <= labels.max() and cross(groups, labels).max() <= _NESTED * labels.max())

    def structures(self, x: Floats, y: Floats, determined: Bools) -> list[Structure | None]:
        """For each pair, from the `correlations` of its two columns, and from whether Z `determined` either."""
        both = np.clip(x * y, 0, 0.99)
        # How much each grouping adds to the variance of a sum of products: Bartlett's formula, or Moulton's.
        inflation = np.where(self._is_serial, 2 * both / (1 - both), self._others * both)
        found: list[Structure | None] = [self.absorbed if is_lost else None for is_lost in determined.tolist()]
        for i in np.flatnonzero((inflation > _MATTERS).any(axis=1)).tolist():
            found[i] = self._structure(inflation[i])
        return found

    def _structure(self, inflation: Floats) -> Structure:
        total, timed, series = dict[Key, float](), set[Key](), dict[Key, Key]()
        for grouping, extra in zip(self._groupings, inflation.tolist(), strict=True):
            total[grouping.key] = total.get(grouping.key, 1) * (1 + extra)
            if grouping.key.is_time and grouping.before is not None and extra > _MATTERS:
                timed.add(grouping.key)
                series |= {grouping.key: grouping.series} if grouping.series else {}
        first, *others = sorted(total, key=lambda key: -total[key])
        # A second key must add to the first, and not show only because the two go together. A strong trend makes a
        # cluster key look weak, so that key is kept even when time explains far more.
        least = max(1 + _ALSO_MATTERS, 0 if first.is_time else total[first] / 4)
        also = [key for key in others if total[key] > least and not (key.is_time and first.is_time)]
        chosen = sorted([first, *also[:1]], key=lambda key: key.name)
        if len(chosen) > 1:  # a few times beside a key are the periods of a panel
            timed |= {key for key in chosen if key.is_time and count_of(self._codes[key]) <= _FEWEST_STEPS}
        time = next((key for key in chosen if key in timed), None)
        if time in series:
            return Structure((series[time],), time)
        return Structure(tuple(key for key in chosen if key is not time), time)


def _groupings(codes: Mapping[Key, Ints]) -> list[_Grouping]:
    found, enough = [], {key: groups for key, groups in codes.items() if count_of(groups) >= FEWEST_UNITS}
    for key, groups in enough.items():
        if repeats := (count := count_of(groups)) < len(groups):
            found.append(_Grouping(key, groups))
        if key.is_time and (count >= _FEWEST_STEPS or not repeats):
            found.append(_Grouping(key, groups, np.arange(count - 1)))
    # A unit's series can follow its own past, even where the unit's mean is given.
    for (unit, units), (time, times) in product(codes.items(), repeat=2):
        is_few = unit not in enough
        if not time.is_time or unit.is_time or (is_few and (units.max() == 0 or count_of(times) < _FEWEST_STEPS)):
            continue
        steps = cross(units, times).astype(np.int32)
        owner = np.empty(count_of(steps), np.int64)
        owner[steps] = units
        if len(before := np.flatnonzero(np.diff(owner) == 0)):
            found.append(_Grouping(time, steps, before, unit) if is_few else _Grouping(unit, steps, before))
    return found
