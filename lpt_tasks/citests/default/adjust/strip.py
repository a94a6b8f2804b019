"""A strip of columns, with everything about them that all their pairs share."""

from __future__ import annotations

import threading
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....columns.typed import Column, complete_rows
from ....core.arrays import Floats, Ints
from ....estimates.residuals import Adjusted, Smoother, between_units
from ....estimates.variables import Variable
from ....structure.model import Key, Structure
from ..setup.calendar import Rhythm, UnitSeries, rhythm_of
from ..setup.detect import Detector
from ..setup.setups import Setup
from .features import Features
from .units import take_differences_from

# A column is "dense" if it has values in at least this share of the rows, and is then fitted once for all its pairs. A
# sparser one is fitted anew on the rows that it shares with each partner, in bins made for those rows.
_DENSE = 0.7
_DETECTED_FEATURES = 4  # keys are detected from this many features of a column: a category's commonest levels


def worth_fitting(needed: Ints, count: int) -> Ints:
    """Return which of `count` columns to fit: those `needed`, or all of them if most are needed.

    In that case other pairs will probably need the rest.
    """
    needed = np.unique(needed)
    return np.arange(count) if 2 * len(needed) > count else needed


class Readjusted(NamedTuple):
    """Some columns of a strip, adjusted anew for another question."""

    question: Hashable
    columns: Ints  # their sorted indices in the original strip
    strip: Strip


class _SecondFit(NamedTuple):
    """Some columns of a strip, fitted again under a structure."""

    key: Hashable  # see `Units.fit_key`
    slots: Ints  # sorted
    features: Features


class Strip:
    """Some columns, adjusted for one Z, with caches of the work that their pairs share.

    `features` holds the features of the dense columns. `slots` gives each column's index among those, or -1.
    """

    def __init__(self, columns: Sequence[Column], setup: Setup | None, detector: Detector | None) -> None:
        self.columns, self._setup = columns, setup
        is_dense = [_is_dense(column, setup) for column in columns]
        dense = [column for column, keep in zip(columns, is_dense, strict=True) if keep]
        self.slots = np.where(is_dense, np.cumsum(is_dense) - 1, -1)
        self.features = Features(setup, dense) if setup and dense else None
        self.correlations = _correlations(detector, self.features) if detector and self.features else np.zeros(0)
        self._rhythms: dict[tuple[int, Key], Rhythm] = {}
        self._series: dict[Structure, UnitSeries] = {}
        self._measured: dict[tuple[int, Structure], Ints | None] = {}
        self._in_own_units: dict[int, Adjusted] = {}  # the residuals for estimates under the plain fit, by slot
        self._lock = threading.Lock()
        # To bound the memory, only the second fit with the most features is kept, and only the latest readjusted strip.
        self._second: _SecondFit | None = None
        self.readjusted: Readjusted | None = None

    @property
    def nbytes(self) -> int:
        # half as much again is allowed for the residuals for estimates
        return self.features.nbytes * 3 // 2 if self.features else 0

    def in_own_units(
        self, setup: Setup, smoother: Smoother, rows: Ints, slots: Collection[int]
    ) -> Mapping[int, Adjusted]:
        """Return residuals in the columns' own units, for estimates, of at least the columns in `slots`.

        `rows` are those of the question.
        """
        assert self.features is not None
        if setup.units and setup.units.fit_key:
            return self._adjusted_in_own_units(setup, smoother, rows, sorted(slots))
        with self._lock:
            if not self._in_own_units:
                all_slots = range(len(self.features.columns))
                self._in_own_units = self._adjusted_in_own_units(setup, smoother, rows, all_slots)
        return self._in_own_units

    def _adjusted_in_own_units(
        self, setup: Setup, smoother: Smoother, rows: Ints, slots: Sequence[int]
    ) -> dict[int, Adjusted]:
        assert self.features is not None
        design, units, features = smoother.design, setup.units, self.features
        positions = rows[design.rows]
        variables = [Variable.of(features.columns[slot].take(positions), design.everywhere) for slot in slots]
        observed = [features.observed[slot] for slot in slots] if design is features.design else []
        adjusted = smoother.adjusted(variables, setup.past, observed)
        if units and units.withheld and units.between and units.group_of_row is not None:
            adjusted = [between_units(each, units.between, units.group_of_row[design.rows]) for each in adjusted]
        return dict(zip(slots, adjusted, strict=True))

    def rhythm(self, slot: int, clock: Key) -> Rhythm:
        if (slot, clock) not in self._rhythms:
            assert self.features is not None and self._setup is not None
            column = self.features.columns[slot]
            residual = self.features.values[self.features.first[slot]]
            self._rhythms[slot, clock] = rhythm_of(column, residual, clock, self._setup.positions)
        return self._rhythms[slot, clock]

    def measured(self, slot: int, structure: Structure) -> Ints | None:
        """Return the rows at which a carried-forward column was measured, or None if every row is a measurement.

        In a panel, the units' own times of measurement are tried first, and then times that all units share.
        """
        assert self.features is not None and self._setup is not None and structure.time is not None
        panel = Structure(structure.clusters, structure.time)
        if panel.clusters and (slot, panel) not in self._measured:
            if panel not in self._series:
                self._series[panel] = UnitSeries(panel, self._setup.positions)
            self._measured[slot, panel] = self._series[panel].measured(self.features.columns[slot])
        in_units = self._measured.get((slot, panel))
        return self.rhythm(slot, structure.time).measured if in_units is None else in_units

    def adjusted(self, setup: Setup, slots: Ints) -> tuple[Features, Ints]:
        """Return the features under `setup`, and the indices in them of the columns in `slots`.

        The columns are fitted a second time if the setup needs a fit of its own.
        """
        assert self.features is not None
        if setup.units is None or (fit_key := setup.units.fit_key) is None:
            return self.features, slots
        cached = self._second
        if cached is not None and cached.key == fit_key and np.isin(slots, cached.slots).all():
            return cached.features, np.searchsorted(cached.slots, slots)
        fitted = worth_fitting(slots, len(self.features.columns))
        features = Features(setup, [self.features.columns[slot] for slot in fitted])
        if setup.units.withheld and setup.units.row_z and setup.units.group_of_row is not None:
            take_differences_from(self.features, fitted, features, setup.units.group_of_row)
        if cached is None or len(features.values) >= len(cached.features.values):
            self._second = _SecondFit(fit_key, fitted, features)
        return features, np.searchsorted(fitted, slots)


def _is_dense(column: Column, setup: Setup | None) -> bool:
    return setup is not None and len(complete_rows([column], setup.positions)) >= _DENSE * setup.design.n


def _correlations(detector: Detector, features: Features) -> Floats:
    """Return each column's correlation along each of the detector's groupings, as (columns, groupings)."""
    found = []
    for c, column in enumerate(features.columns):
        examined = features.values[features.of(c)][:_DETECTED_FEATURES]
        found.append(detector.correlations(column, examined, features.masks[c]))
    return np.array(found)
