"""Turn a structure into the units whose signs are flipped, and split Z between the fits to rows and to unit means."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from ....adjustment.units.between import UnitLevelRegression
from ....adjustment.units.past import Past
from ....columns.typed import Column
from ....core.arrays import Ints
from ....core.codes import as_codes, count_groups, cross, is_constant_within
from ....structure.clock.steps import stretches_of
from ....structure.model import Key, Structure

# A panel with at least this many series has each series as a unit. With fewer, each series is whitened by itself, and
# stretches of time are the units.
_PANEL_UNITS = 8
# A panel needs this many periods for the movement that its units share to count as evidence. With fewer, each period's
# whole mean is taken out.
_FEWEST_PERIODS = 12
# Given numbers act as identifiers of the units if each of their values covers fewer units than this, on average.
_UNITS_PER_VALUE = 4

# The model of the past, the further given columns that it needs, and (for a few series) a category that names the
# series.
_Timed = tuple[Past, list[Column], list[Column]]


@dataclass(frozen=True)
class Units:
    """The units of one structure. Every array has an entry for each row of the question, in the table's order."""

    structure: Structure
    flips: list[Ints]  # the units whose signs are flipped: one grouping of the rows, or two crossed ones
    group_of_row: Ints | None  # the groups (clusters or time steps) whose means are adjusted and weighted separately
    between: UnitLevelRegression | None  # adjusts those means for the given columns that are constant within a group
    past: Past | None
    is_panel: bool
    row_z: list[Column]  # the given columns of the fit to the rows
    # Whether some given columns were left out of the fit to the rows, where they would explain every unit's mean. Only
    # `between` adjusts for those.
    withheld: bool
    time_codes: Ints | None

    @property
    def times(self) -> int:
        return 0 if self.time_codes is None else count_groups(self.time_codes)

    @property
    def is_series(self) -> bool:
        return self.past is not None and not self.is_panel

    @property
    def fit_key(self) -> Hashable:
        """A key that is equal for structures that share one fit of the columns, or None if the plain fit will do."""
        if self.withheld:
            return self.structure
        return self.past and (self.past, len(self.row_z))


class Arranger:
    """Builds the `Units` of any structure, for one Z on one set of rows, and caches what structures share."""

    def __init__(self, z: Sequence[Column], rows: Ints) -> None:
        self._rows = rows
        self.given = [column.take(rows) for column in z]
        self._codes: Callable[[Key], Ints] = cache(lambda key: as_codes(key.codes[rows]).astype(np.int32))
        self._stretches = cache(lambda time: stretches_of(self._codes(time)))
        self._past = cache(self._new_past)

    def _new_past(self, time: Key, series: tuple[Key, ...], cycles: tuple[float, ...], whole: bool) -> _Timed:
        assert time.steps is not None
        codes = reduce(cross, map(self._codes, series)) if series else np.zeros(len(self._rows), np.int64)
        past = Past(codes, time.steps[time.codes[self._rows]], self.given, cycles, whole=whole)
        own_levels = [Column("", codes * 1.0, labels=())] if series else []
        return past, past.further_z(), own_levels

    def arrange(self, structure: Structure) -> Units:
        """Choose the units to flip, and which given columns are fitted to the rows and which to the units' means."""
        flips = sorted(map(self._codes, structure.clusters), key=count_groups)
        level = flips[0] if flips else None
        past, times = None, None
        further: list[Column] = []  # the given columns that the model of the past adds
        own_levels: list[Column] = []  # for a few series, a category that names the series
        is_panel = bool(structure.time and flips and count_groups(flips[0]) >= _PANEL_UNITS)
        if structure.time:
            stretches = self._stretches(structure.time)
            times = self._codes(structure.time)
            series = () if is_panel else structure.clusters
            is_short = count_groups(times) < _FEWEST_PERIODS
            past, further, own_levels = self._past(structure.time, series, structure.cycles, is_panel and is_short)
            if not is_panel:
                flips, level = [stretches], past.steps
            elif not is_short:
                flips = [*flips, stretches][:2]
        if len(flips) == 2 and (is_constant_within(*flips) or is_constant_within(*flips[::-1])):
            flips = [min(flips, key=count_groups)]  # the groupings are nested, so the coarser one is enough
        all_z = [*self.given, *further, *own_levels]
        if level is None or count_groups(level) == len(level):
            # No group has several rows, so there are no means to fit.
            return Units(structure, flips, None, None, past, is_panel, all_z, withheld=False, time_codes=times)

        unit_level_z = [column for column in all_z if is_constant_within(column.values, level)]
        # If the key itself is among the given columns, the user means it to explain the units' means.
        names = {column.name for column in self.given}
        is_given = any(key.name in names and self._codes(key) is level for key in structure.clusters)
        unit_level_given = [column for column in unit_level_z if column in self.given]
        withheld = not is_given and _identify_units(unit_level_given, level)
        may_be_left_out = [*further, *self.given] if withheld else further
        left_out = [column for column in may_be_left_out if column in unit_level_z]
        row_z = [column for column in all_z if column not in left_out]
        return Units(
            structure, flips, level, UnitLevelRegression(unit_level_z, level), past, is_panel, row_z, withheld, times
        )


def _identify_units(columns: Sequence[Column], units: Ints) -> bool:
    """Whether these columns, each constant within `units`, would let a fit to the rows explain every unit's mean.

    Only numbers count. A given category is meant to absorb the means of its levels, but a given number, such as a
    store's size, is not.
    """
    numbers = [as_codes(column.values) for column in columns if not column.is_category]
    return bool(numbers) and _UNITS_PER_VALUE * count_groups(reduce(cross, numbers)) > count_groups(units)
