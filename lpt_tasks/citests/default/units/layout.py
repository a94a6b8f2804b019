"""From a structure to the units whose signs are flipped, and to the Z that each level is adjusted for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....adjustment.design.confounders import as_codes, cross
from ....adjustment.units.between import Between, is_constant_within
from ....adjustment.units.past import Past
from ....adjustment.units.periods import FEWEST_PERIODS, Periods
from ....columns.structure import Structure
from ....columns.typed import Column
from ....core.arrays import Ints

# With this many series, each is a unit. Fewer are whitened one by one, and stretches of time are the units.
_PANEL_UNITS = 8
# Stretches of T steps: this many times T^(2/3), as in Lazarus, Lewis, Stock and Watson (2018) but more since the series
# are whitened, and at least so many.
_STRETCHES, _FEWEST_STRETCHES = 0.6, 20


class UnitLayout:
    """Every array has an entry for each of `rows`.

    `flips` holds one grouping of the rows, or two that cross. `level` groups the rows whose mean is adjusted apart.
    """

    def __init__(self, structure: Structure, z: Sequence[Column], rows: Ints) -> None:
        self.name = str(structure)
        self.z = [column.take(rows) for column in z]
        self.flips = sorted(
            (as_codes(key.codes[rows]) for key in structure.clusters), key=lambda codes: int(codes.max())
        )
        self.past: Past | None = None
        self.periods: Periods | None = None  # of a panel
        self.level: Ints | None = self.flips[0] if self.flips else None
        if structure.time:
            self._add_time(as_codes(structure.time.codes[rows]))
        if len(self.flips) == 2 and cross(*self.flips).max() == max(codes.max() for codes in self.flips):
            self.flips = [min(self.flips, key=lambda codes: int(codes.max()))]  # one lies within the other
        if self.level is not None and self.level.max() + 1 == len(rows) and self.periods is None:
            self.level = None
        level = self.level
        above = [column for column in self.z if level is not None and is_constant_within(column.values, level)]
        self.row_z = [column for column in self.z if column not in above]
        self.between = None if level is None else Between(above, level)
        self.count = int(self.flips[0].max()) + 1 if not self.past else int(self.times)

    def _add_time(self, times: Ints) -> None:
        self.times = steps = int(times.max()) + 1
        stretches = times * min(steps, max(int(_STRETCHES * steps ** (2 / 3)), _FEWEST_STRETCHES)) // steps
        if self.flips and self.flips[0].max() + 1 >= _PANEL_UNITS:
            self.periods = Periods(times)
            self.z = [*self.z, *self.periods.shared_z(self.z)]
            self.flips = [*self.flips, stretches][: 2 if steps >= FEWEST_PERIODS else len(self.flips)]
            return
        series = cross(self.flips[0], self.flips[-1]) if self.flips else np.zeros(len(times), np.int64)
        self.past = Past(series, times, self.z)
        own_level = [Column("", series * 1.0, labels=())] if self.flips else []
        self.z = [*self.z, *self.past.lagged_z(), *own_level]
        self.flips, self.level = [stretches], self.past.steps
