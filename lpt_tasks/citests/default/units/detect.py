"""Which keys and times matter for a pair: those along which the residuals of both columns are alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ....adjustment.design.confounders import as_codes, cross
from ....adjustment.regression.groups import intraclass
from ....adjustment.units.between import is_constant_within
from ....columns.structure import FEWEST_UNITS, Key, Structure
from ....columns.typed import Column
from ....core.arrays import Floats, Ints
from ..features import Features

_SCORE = 2.0  # of a likeness, past which it counts
# A key is allowed for if it inflates a pair's variance by the first share, and a second key if by the second.
_MATTERS, _ALSO_MATTERS = 0.05, 0.3
_NESTED = 1.25  # values of a key that a label may span on average
_FEATURES = 4  # of a category, the commonest levels
_FEWEST_STEPS = 15  # of a series. Fewer times are clusters, or a panel's periods.


@dataclass(frozen=True)
class _Sign:
    """One way in which a structure can show: within groups, or between each group and the one `before` it."""

    key: Key
    as_time: bool
    groups: Ints
    before: Ints | None = None

    def likeness(self, values: Floats, mask: Floats) -> float:
        """The correlation, or 0 if it could be chance."""
        if self.before is None:
            score, share, _ = intraclass(values, mask, self.groups)
        else:
            sums = np.bincount(self.groups, values) / np.sqrt(np.maximum(np.bincount(self.groups, mask), 1))
            products = sums[self.before] * sums[self.before + 1]
            score, share = (
                products.sum() / np.sqrt(products @ products + 1e-30),
                products.mean() / np.mean(sums**2 + 1e-30),
            )
        return float(share) * (abs(score) > _SCORE and (score > 0 or self.before is not None))


class Detector:
    def __init__(self, candidates: Sequence[Key], z: Sequence[Column], rows: Ints) -> None:
        """`rows` are those of a design, in its order."""
        self._rows, codes = rows, {key: as_codes(key.codes[rows]) for key in candidates}
        self._codes, self._signs = codes, list[_Sign]()
        for key, groups in codes.items():
            if (count := groups.max() + 1) >= FEWEST_UNITS:
                self._signs += [_Sign(key, False, groups)] * int(count < len(rows))
                self._signs += [_Sign(key, True, groups, np.arange(count - 1))] * int(
                    key.is_time and count >= _FEWEST_STEPS
                )
        # A unit's series can follow its own past, even where the unit's mean is given.
        for (unit, units), (time, times) in product(codes.items(), repeat=2):
            if time.is_time and not unit.is_time and units.max() + 1 >= FEWEST_UNITS:
                steps = cross(units, times)
                owner = np.empty(steps.max() + 1, np.int64)
                owner[steps] = units
                if len(before := np.flatnonzero(np.diff(owner) == 0)):
                    self._signs.append(_Sign(unit, False, steps, before))
        # A number with a value for each unit, such as a store's size, passes for the unit and explains all about it.
        numbers = [column.values[rows] for column in z if not column.is_category]
        given = {column.name for column in z}
        self.absorbed = next(
            (
                Structure((key,))
                for key, units in codes.items()
                if not (key.is_time or key.name in given)
                and any(is_constant_within(v, units) and 2 * len(np.unique(v)) > units.max() for v in numbers)
            ),
            None,
        )
        sizes = [np.bincount(sign.groups) for sign in self._signs]
        self._others = np.array([size @ size / size.sum() - 1 for size in sizes])  # rows in a row's group
        self._serial = np.array([sign.before is not None for sign in self._signs], bool)

    def likeness(self, features: Features, columns: Sequence[Column]) -> Floats:
        """For each column and sign, the largest over the column's features."""
        found = np.zeros((len(columns), len(self._signs)))
        for c, (column, (first, end, _)) in enumerate(zip(columns, features.spans, strict=True)):
            mask = np.ones(len(self._rows), np.float32) if features.masks is None else features.masks[c]
            own = {key for key in self._codes if self._is_column(key, column)}
            for s, sign in enumerate(self._signs):
                if sign.key not in own:
                    shares = (sign.likeness(row, mask) for row in features.values[first:end][:_FEATURES])
                    found[c, s] = max(shares, key=abs)
        return found

    def _is_column(self, key: Key, column: Column) -> bool:
        """Whether the column tells the key, as a postcode tells the town. The key's effects are then its own."""
        if key.name == column.name or not column.labels:
            return key.name == column.name
        groups = self._codes[key]
        if len(column.labels) < 0.8 * groups.max():
            return False
        labels = as_codes(np.nan_to_num(column.values[self._rows]))
        return bool(0.8 * groups.max() <= labels.max() and cross(groups, labels).max() <= _NESTED * labels.max())

    def structures(self, x: Floats, y: Floats) -> dict[Structure, list[int]]:
        """The pairs that need each structure, from the likeness of their two columns."""
        both = np.clip(x * y, 0, 0.99)
        inflation = np.where(self._serial, 2 * both / (1 - both), self._others * both)
        needs: dict[Structure, list[int]] = {}
        for i in np.flatnonzero((inflation > _MATTERS).any(axis=1)).tolist():
            needs.setdefault(self._structure(inflation[i]), []).append(i)
        return needs

    def _structure(self, inflation: Floats) -> Structure:
        total, timed = dict[Key, float](), set[Key]()
        for sign, extra in zip(self._signs, inflation.tolist(), strict=True):
            total[sign.key] = total.get(sign.key, 1) * (1 + extra)
            timed |= {sign.key} if sign.as_time and extra > _MATTERS else set()
        first, *others = sorted(total, key=lambda key: -total[key])
        # A second key must add to the first, and not show only because the two go together. But a trend hides units.
        also = [
            key
            for key in others
            if total[key] > max(1 + _ALSO_MATTERS, total[first] / 4 * (not first.is_time))
            and not (key.is_time and first.is_time)
        ]
        chosen = sorted([first, *also[:1]], key=lambda key: key.name)
        timed |= {key for key in chosen if key.is_time and len(chosen) > 1 and self._codes[key].max() < _FEWEST_STEPS}
        return Structure(
            tuple(key for key in chosen if key not in timed), next((key for key in chosen if key in timed), None)
        )
