"""From a structure to the units whose signs are flipped, and to the Z that rows and units are each adjusted for."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ....adjustment.units.between import Between
from ....adjustment.units.past import Past
from ....columns.typed import Column
from ....core.arrays import Ints
from ....core.codes import as_codes, count_of, cross, is_constant_within
from ....structure.model import Structure

# With this many series, each is a unit. Fewer are whitened one by one, and stretches of time are the units.
_PANEL_UNITS = 8
_FEWEST_PERIODS = 12  # of a panel, for the series that its units share to count as evidence
# Stretches of T steps: this many times T^(2/3), as in Lazarus, Lewis, Stock and Watson (2018) but more since the series
# are whitened, and at least so many.
_STRETCHES, _FEWEST_STRETCHES = 0.6, 20
_UNITS_PER_VALUE = 4  # given numbers whose values each cover fewer units than this pass for the units' names


@dataclass(frozen=True)
class Units:
    """Every array has an entry for each row of the question, in the table's order."""

    structure: Structure
    flips: list[Ints]  # one grouping of the rows, or two that cross
    level: Ints | None  # groups the rows whose mean is adjusted and weighed by itself
    between: Between | None  # adjusts those means
    past: Past | None
    is_panel: bool
    row_z: list[Column]  # what the rows are adjusted for
    withheld: bool  # whether given columns were left to `between`, since they would explain every unit
    times: int

    @property
    def is_series(self) -> bool:
        return self.past is not None and not self.is_panel

    @property
    def fit(self) -> Hashable:
        """Equal for the structures under which columns are fitted alike, and None if they need no fit of their own."""
        structure = self.structure
        if self.withheld or (self.is_series and structure.clusters):
            return structure
        if self.past and self.past.comes_first:
            return structure.time, structure.cycles, self.is_panel
        return None


def arrange(structure: Structure, z: Sequence[Column], rows: Ints) -> Units:
    given = [column.take(rows) for column in z]
    flips = sorted((as_codes(key.codes[rows]) for key in structure.clusters), key=count_of)
    level, past, further, times = flips[0] if flips else None, None, list[Column](), 0
    is_panel = bool(structure.time and flips and count_of(flips[0]) >= _PANEL_UNITS)
    if structure.time:
        assert structure.time.steps is not None
        steps = structure.time.steps[structure.time.codes[rows]]
        stretches, times = _stretches(as_codes(steps))
        series = cross(flips[0], flips[-1]) if flips and not is_panel else np.zeros(len(rows), np.int64)
        past = Past(series, steps, given, structure.cycles, whole=is_panel and times < _FEWEST_PERIODS)
        further = past.further_z()
        if not is_panel:
            further += [Column("", series * 1.0, labels=())] * bool(flips)  # each series has a level of its own
            flips, level = [stretches], past.steps
        elif times >= _FEWEST_PERIODS:
            flips = [*flips, stretches][:2]
    if len(flips) == 2 and count_of(cross(*flips)) == max(map(count_of, flips)):
        flips = [min(flips, key=count_of)]  # one lies within the other
    if level is None or count_of(level) == len(rows):
        return Units(structure, flips, None, None, past, is_panel, [*given, *further], False, times)
    above = [column for column in (*given, *further) if is_constant_within(column.values, level)]
    names = {column.name for column in z}
    is_given = any(key.name in names and is_constant_within(key.codes[rows], level) for key in structure.clusters)
    withheld = (
        above if not is_given and _name_the_units(above, level) else [column for column in further if column in above]
    )
    row_z = [
        column for column in (*given, *further) if column not in withheld or (column.is_category and not column.name)
    ]
    is_withheld = any(column in withheld for column in given)
    return Units(structure, flips, level, Between(above, level), past, is_panel, row_z, is_withheld, times)


def _stretches(times: Ints) -> tuple[Ints, int]:
    """Each row's stretch of time, and the number of times."""
    count = count_of(times)
    return times * min(count, max(int(_STRETCHES * count ** (2 / 3)), _FEWEST_STRETCHES)) // count, count


def _name_the_units(columns: Sequence[Column], units: Ints) -> bool:
    """Whether these columns, each constant within `units`, would let a fit to the rows explain every unit by itself.

    A given label is meant to do that. A given number, such as a store's size, is not.
    """
    numbers = [as_codes(column.values) for column in columns if column.name and not column.is_category]
    return bool(numbers) and _UNITS_PER_VALUE * count_of(reduce(cross, numbers)) > count_of(units)
