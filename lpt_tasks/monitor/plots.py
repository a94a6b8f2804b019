"""The plots of an incident, as the JSON values that the report draws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from ..core.arrays import Floats
from . import sentences
from .causes import Cause
from .history import Occasion, Period, median
from .readings import ANSWERED, EFFECTS, USABLE
from .values import parts
from .values.sample import Place
from .values.scene import is_in
from .values.scores import RECENT_PERIODS
from .values.sentences import where

_MOST_PLOTS = 4  # of readings through time
_PLOTTED_PERIODS = 30


class Plotter:
    """`earlier` has a row for each period of the `history`, and a column for each of the `readings`."""

    def __init__(self, readings: pl.DataFrame, history: Sequence[Period], earlier: Floats, occasion: Occasion) -> None:
        self._readings = readings
        self._history = history
        self._earlier = earlier
        self._occasion = occasion

    def plots(self, cause: Cause) -> list[dict[str, Any]]:
        column, place = cause.suspect.column, cause.fault.place
        return [*self._found_against_expected(column, place), *self.through_time(cause, 1)]

    def _found_against_expected(self, column: str | None, place: Place) -> Iterator[dict[str, Any]]:
        """Yield the plot of a number's values in this period and in the last ordinary one, if both have its bands.

        The rows are in bands of the value that the other columns predict. A band's expected value is the median that it
        usually has.
        """
        bands = self._readings.with_row_index().filter(
            is_in(place), pl.col("part").is_in(parts.FOUND), pl.col("x").eq_missing(column)
        )
        if bands.is_empty():
            return
        bands = bands.sort("x_level", maintain_order=True)
        shape = (parts.BANDS, len(parts.FOUND))
        earlier = self._earlier[:, bands["index"].to_numpy()].reshape(-1, *shape)
        usable = [k for k, period in enumerate(self._history) if period.was_ordinary and np.isfinite(earlier[k]).all()]
        if usable:
            yield {
                "title": f"{column}{where(place)}",
                "expected": _rounded(median(earlier[usable[-RECENT_PERIODS:], :, 1])),
                "usual": {"name": self._history[usable[-1]].name, "found": [*map(_rounded, earlier[usable[-1]])]},
                "broken": {
                    "name": self._occasion.name,
                    "found": [*map(_rounded, bands["value"].to_numpy().reshape(shape))],
                },
            }

    def through_time(self, cause: Cause, lasted: int) -> Iterator[dict[str, Any]]:
        """Yield the clearest reading of the column, and of each of a few pairs, through the last periods.

        The incident has `lasted` for so many of them.
        """
        names = [*(period.name for period in self._history[-_PLOTTED_PERIODS:]), self._occasion.name]
        plotted = cause.suspect.moved.filter(~pl.col("part").is_in([USABLE, ANSWERED]))
        plotted = plotted.sort(
            pl.col("place") != cause.reading["place"], pl.col("part") != "linear", maintain_order=True
        )
        plotted = plotted.unique(["x", "y"], keep="first", maintain_order=True)
        for row in plotted.head(_MOST_PLOTS).to_dicts():
            band = [row["usual"] if row[end] is None else row[end] for end in ("low", "high")]
            subject = " and ".join(filter(None, (row["x"], row["y"]))) or "the table"
            yield {
                "title": f"{subject} {sentences.levels_prefix(row)}".rstrip(": ") + _context(row),
                "measure": _measure(row["part"]),
                "names": names,
                "lasted": lasted,
                "values": _rounded(np.append(self._earlier[-_PLOTTED_PERIODS:, row["place"]], row["value"])),
                "band": _rounded(np.array(band)),
            }


def _measure(part: str) -> str:
    if part not in EFFECTS:
        return part
    return "correlation" if part == "linear" else f"{sentences.SHAPE_WORDS.get(part, '')}effect"


def _context(reading: dict[str, Any]) -> str:
    """Name the rows that a reading is of, and for an effect what was accounted for."""
    segment = f" in segment {reading['segment']}" if reading["segment"] else ""
    if reading["part"] in EFFECTS and reading["given"]:
        return f"{segment}, given {', '.join(reading['given'])}"
    return segment + where(Place.of(reading))


def _rounded(values: Floats) -> list[float | None]:
    """Round to the six digits that a stored reading has. JSON has no place for NaN or infinity."""
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values.tolist()]
