"""Faults that move all the values of the table or of some segments: a wrong unit, a shift, or a swap of two columns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ...core.arrays import Floats
from . import parts
from .faults import NEARLY_ALL, NOTABLE_EXCESS, Fault
from .predicates import all_of
from .sample import WHOLE_TABLE, Place
from .scene import Scene

# Values are a multiple of their usual ones if their quartiles are, to within this share of their size. A rough
# multiple is not announced as one, but serves to tell which segments have the fault.
_MULTIPLE_TOLERANCE, _ROUGH_TOLERANCE = 0.1, 0.3
_LEAST_MULTIPLE = 1.25  # a factor nearer to 1 than this is as well described as a shift
_ROUNDING = 0.2  # a factor is rounded to a likelier one by at most this share
# Wrong rows at one end push the quartiles along too. So all values have shifted only if the quartiles moved by this
# share of what the clearest reading did.
_SHARE_OF_THE_MOVE = 0.3
# A segment clearly has a fault if it went this share of the way from its usual values to the wrong ones.
_CLEARLY = 0.75
_LEAST_SPARED = 0.1  # a fault that moved the whole table is narrowed if segments with this share of the rows are sound
# Two columns are swapped if each lies `_LEAST_SWAP` from its usual values, and `_SWAP_RATIO` times as far, or less,
# from the other's. A distance is the mean relative difference of the quantiles.
_LEAST_SWAP, _SWAP_RATIO = 0.1, 0.35


@dataclass(frozen=True)
class _Quartiles:
    """The three readings of a column's quartiles in one place."""

    readings: Sequence[Mapping[str, Any]]
    rows: float

    def __getitem__(self, field: str) -> Floats:
        return np.array([reading[field] for reading in self.readings])

    @property
    def evidence(self) -> float:
        return self.rows * float(np.abs(self["beyond"]).mean()) ** 2

    def factor(self, tolerance: float) -> float | None:
        """Return the factor that turns the usual quartiles into those found, or None if no single factor does."""
        found, usual = self["value"], self["usual"]
        if not (usual.any() and found.any()):
            return None
        for sign in (1, -1):
            ordered = usual[::sign]  # a negative factor reverses their order
            factor = float(found @ ordered / (ordered @ ordered))
            misses = np.abs(found - factor * ordered).max() / np.abs(found).max()
            is_clear = factor < 0 or max(factor, 1 / (factor or 1)) >= _LEAST_MULTIPLE
            if sign * factor > 0 and is_clear and misses <= tolerance:
                return factor
        return None

    def way_towards(self, factor: float) -> float:
        """Return about 0 if the values are as usual, about 1 if they are this multiple, and ½ if nothing is known."""
        found, usual = self["value"], self["usual"]
        from_usual, from_multiple = np.abs(found - usual), np.abs(found - np.sort(factor * usual))
        tells = from_usual + from_multiple > 0
        return float(np.mean(from_usual[tells] / (from_usual + from_multiple)[tells])) if tells.any() else 0.5


def shift_of(scene: Scene, column: str, moved: pl.DataFrame) -> Fault | None:
    """Describe a move of a column's quartiles, or return None if they have hardly moved."""
    by_part = [scene.readings(column, part) for part in parts.QUARTILES]
    quartiles = {
        place: _Quartiles([each[place] for each in by_part], scene.present(column, place)) for place in by_part[0]
    }
    clearest = max(_shifted_places(quartiles, moved), key=lambda place: quartiles[place].evidence, default=None)
    if clearest is None:
        return None
    places = _narrowed(quartiles) if clearest == WHOLE_TABLE else _widened(quartiles, clearest)
    own = quartiles[places[0]]
    factor = own.factor(_MULTIPLE_TOLERANCE)
    is_shown_by_median = factor or own["excess"][1] >= NOTABLE_EXCESS
    shown = own.readings[1 if is_shown_by_median else int(own["excess"].argmax())]
    # If a scattered half of the rows is wrong, the quartile on their side moves far and the opposite one little.
    outer_moves = np.abs(own["move"][::2])
    is_of_all_rows = factor or outer_moves.min() >= _SHARE_OF_THE_MOVE * outer_moves.max()
    rows, predicate = _rows_of_a_shift(scene, column, places) if is_of_all_rows else (None, None)
    return Fault(
        "multiple" if factor else "shifted",
        column,
        places,
        rows,
        predicate,
        shown["value"],
        shown["usual"],
        {"factor": _plain(factor)} if factor else {},
        shown["part"],
    )


def _shifted_places(quartiles: Mapping[Place, _Quartiles], moved: pl.DataFrame) -> Iterator[Place]:
    """Yield the places whose quartiles account for a good part of what `moved`."""
    ends = moved.filter(pl.col("part").is_in(parts.ENDS))
    least_beyond = _SHARE_OF_THE_MOVE * max(ends["beyond"].abs(), default=0)
    shares = moved.filter(pl.col("part").is_in([parts.ZEROS, parts.COMMONEST]))
    least_excess = max(NOTABLE_EXCESS, _SHARE_OF_THE_MOVE * max(shares["excess"], default=0))
    # A factor that is too small to raise an alarm by itself may still have given most of the values decimals.
    has_decimals = pl.col("part").is_in([*parts.DECIMALS]) & (pl.col("value") >= NEARLY_ALL)
    signs_of_a_shift = moved.filter(pl.col("part").is_in(parts.QUANTILES) | has_decimals)
    for place in dict.fromkeys(map(Place.of, signs_of_a_shift.to_dicts())):
        own = quartiles[place]
        if np.median(own["excess"]) >= least_excess and np.median(np.abs(own["beyond"])) >= least_beyond:
            yield place


def _ways_in_label(quartiles: Mapping[Place, _Quartiles], clearest: Place) -> dict[Place, float]:
    """Return how far each segment of a label went towards the multiple of its `clearest` segment, if that has one."""
    factor = quartiles[clearest].factor(_ROUGH_TOLERANCE)
    siblings = (place for place in quartiles if place.column == clearest.column)
    return {place: quartiles[place].way_towards(factor) for place in siblings} if factor else {}


def _widened(quartiles: Mapping[Place, _Quartiles], clearest: Place) -> list[Place]:
    """Return the `clearest` segment, and after it the others of its label that have the same fault."""
    ways = _ways_in_label(quartiles, clearest)
    alike = [place for place, way in ways.items() if way >= _CLEARLY and quartiles[place]["beyond"].any()]
    places = [*dict.fromkeys([clearest, *alike])]
    is_everywhere = len(places) == len(ways) > 1 and WHOLE_TABLE in quartiles
    return [WHOLE_TABLE] if is_everywhere else places


def _narrowed(quartiles: Mapping[Place, _Quartiles]) -> list[Place]:
    """Return the segments that have a fault which moved the whole table, if some label sets them clearly apart."""
    best, best_clarity = [WHOLE_TABLE], 0.0
    for label in dict.fromkeys(place.column for place in quartiles if place != WHOLE_TABLE):
        levels = sorted((place for place in quartiles if place.column == label), key=lambda p: -quartiles[p].evidence)
        ways = _ways_in_label(quartiles, levels[0])
        spared = sum(quartiles[place].rows for place, way in ways.items() if way <= 1 - _CLEARLY)
        clarity = sum(quartiles[place].rows * abs(2 * way - 1) for place, way in ways.items())
        if spared >= _LEAST_SPARED * quartiles[WHOLE_TABLE].rows and clarity > best_clarity:
            best, best_clarity = [levels[0], *(place for place in levels[1:] if ways[place] > 0.5)], clarity
    return best


def _rows_of_a_shift(scene: Scene, column: str, places: Sequence[Place]) -> tuple[float, str | None]:
    """Return the number of values in these places, and the condition that selects them. A multiple spares zeros."""
    zeros = scene.readings(column, parts.ZEROS)
    rows = sum(scene.present(column, place) * (1 - zeros[place]["value"]) for place in places)
    if any(zeros[place]["value"] for place in places):
        return rows, all_of(scene.condition(*places), scene.test(column, "<> 0"))
    return rows, scene.with_a_value(column, *places)


def _plain(factor: float) -> float:
    """Round a factor that is near −1, 100, 1,000 and so on, or near their inverses, since faults give exactly those.

    A factor near 10 is left as it is, because it may well be the 12 of months or inches.
    """
    power = round(math.log10(abs(factor)))
    plain = math.copysign(10.0**power, factor)
    is_likely = plain == -1 or abs(power) >= 2
    return plain if is_likely and abs(factor / plain - 1) < _ROUNDING else factor


def swap_of(scene: Scene, column: str, suspected: Place) -> Fault | None:
    """Find a number that has changed places with `column`, in the whole table or in the `suspected` segment."""
    for place in dict.fromkeys([WHOLE_TABLE, suspected]):
        quantiles = scene.quantiles(place)
        for other in sorted(quantiles.keys() - {column}) if column in quantiles else ():
            if _are_swapped(quantiles[column], quantiles[other]):
                rows, predicate = scene.rows(place), all_of(scene.condition(place))
                return Fault("swapped", column, [place], rows, predicate, part=parts.MEDIAN, other_column=other)
    return None


def _are_swapped(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> bool:
    """Each argument has a column's five quantiles as they were found, and as they usually are."""
    width = min(usual[-2] / 2 - usual[1] / 2 for _, usual in (one, other))  # keeps values near zero from counting much

    def distance(found: Floats, usual: Floats) -> float:
        sizes = np.abs(found) / 2 + np.abs(usual) / 2 + width
        return float(np.mean(np.abs(found / 2 - usual / 2) / np.where(sizes > 0, sizes, 1)))

    def has_the_values_of(own: tuple[Floats, Floats], others: Floats) -> bool:
        moved = distance(*own)
        return moved >= _LEAST_SWAP and distance(own[0], others) <= _SWAP_RATIO * moved

    return has_the_values_of(one, other[1]) and has_the_values_of(other, one[1])
