"""The setups for one Z on one set of rows: one for independent rows, and one for each structure that a pair needs."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....adjustment.design.design import Design, design_for
from ....adjustment.regression.observed import Observed
from ....adjustment.units.past import Past
from ....binning.choose import on_rows
from ....columns.typed import Column
from ....core.arrays import Ints
from ....estimates.residuals import Smoother
from ....settings.analysis import MethodSettings
from ....structure.model import Structure
from .units import Arranger, Units


@dataclass(frozen=True)
class Setup:
    """The bins, regression and units of a test. All are settled before any tested column is looked at."""

    design: Design
    complete: Observed  # the regression for a column without gaps
    positions: Ints  # the table's row for each row of the design
    alone: Ints  # the table's rows that are left out because no other row shares their bin
    units: Units | None = None  # None where rows are taken as independent

    @property
    def past(self) -> Past | None:
        """The model of trend and lags that is taken out of each column before its fit, or None without a time."""
        return self.units.past if self.units else None

    @property
    def flips(self) -> list[Ints]:
        """The groupings whose signs are flipped, for the rows of the design."""
        return self.groupings(self.design)[0]

    def groupings(self, design: Design) -> tuple[list[Ints], Ints | None]:
        """The groupings whose signs are flipped, and each row's time if there is one, for the rows of any design."""
        if self.units is None:
            return [], None
        flips = [flip[design.rows] for flip in self.units.flips]
        times = self.units.time_codes
        return flips, None if times is None else times[design.rows]


class Setups:
    """Makes and caches the setups. `plain` is the setup for independent rows, or None if the rows are too few."""

    def __init__(self, z: Sequence[Column], rows: Ints, settings: MethodSettings, threads: int = 1) -> None:
        self.z, self.rows = z, rows
        self._settings = on_rows(settings, rows)
        self._threads = threads
        self._arranger = Arranger(z, rows)
        self.plain = self._set_up(self._arranger.given)
        self._by_structure: dict[Structure, Setup | None] = {}
        self._by_fit: dict[Hashable, Setup | None] = {}
        self._smoothers: dict[Design, Smoother] = {}

    def under(self, structure: Structure) -> Setup | None:
        """Return the setup that allows for `structure`, or None if the rows are too few.

        Most structures change only the variance, and so keep the bins and the fit of the plain setup.
        """
        if structure not in self._by_structure:
            units = self._arranger.arrange(structure)
            setup = self.plain
            if units.withheld or len(units.row_z) > len(self.z):
                if units.fit_key not in self._by_fit:
                    self._by_fit[units.fit_key] = self._set_up(units.row_z)
                setup = self._by_fit[units.fit_key]
            self._by_structure[structure] = setup and replace(setup, units=units)
        return self._by_structure[structure]

    def smoother(self, setup: Setup) -> Smoother:
        """Return the smoother that takes the setup's Z out of a column in its own units, for an estimate."""
        if setup.design not in self._smoothers:
            z = setup.units.row_z if setup.units and setup.units.fit_key else self._arranger.given
            self._smoothers[setup.design] = Smoother.for_design(setup.design, setup.complete, z)
        return self._smoothers[setup.design]

    def _set_up(self, z: Sequence[Column]) -> Setup | None:
        design = design_for(z, len(self.rows), self._settings, self._threads)
        if design is None:
            return None
        alone = np.delete(self.rows, design.rows) if design.n < len(self.rows) else self.rows[:0]
        return Setup(design, Observed(design, design.everywhere), self.rows[design.rows], alone)
