"""The one comparison that an explanation follows from step to step, on one set of rows."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...columns.typed import Column, complete_rows
from ...core.arrays import Floats, Ints
from ...core.errors import UntestableError
from ...estimates.pair import regress
from ...estimates.shapes.look import Sample
from ...estimates.variables import DAY, Variable

_FEWEST_ROWS = 10


@dataclass(frozen=True)
class Contrast:
    """The predictor `x` and the outcome `y`, each as a number or a flag.

    A category with more than two levels is reduced to a flag for the levels that differ most. `values` holds x and y as
    they enter the regression, and `scale` turns the slope between them into an estimate in the columns' units.
    """

    x: Column
    y: Column
    rows: Ints
    values: tuple[Floats, Floats]
    scale: float
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, x: Column, y: Column, given: Sequence[Column], height: int) -> Contrast:
        rows = complete_rows([x, y, *given], np.arange(height))
        notes: list[str] = []
        if len(rows) < _FEWEST_ROWS:
            raise UntestableError(
                f"Only {len(rows)} rows have values for {x.name!r}, {y.name!r} and the given columns."
            )
        if constant := [column.name for column in (x, y) if np.ptp(column.values[rows]) == 0]:
            raise UntestableError(f"The column {constant[0]!r} has only one value, so there is nothing to explain.")
        if any(_variable(column, rows).kind == "label" for column in (x, y)):
            x, y = _as_flags(x, y, Sample(given, rows), notes)
            rows = complete_rows([x], rows)
        predictor = _variable(x, rows)
        outcome = _variable(y, rows)
        values = np.zeros((2, height))
        values[:, rows] = predictor.values, outcome.values
        scale = outcome.scale / (DAY if y.holds_dates else 1)
        if predictor.kind == "number":
            scale *= predictor.step[0] / predictor.scale
        return cls(x, y, rows, (values[0], values[1]), scale, tuple(notes))


def _variable(column: Column, rows: Ints) -> Variable:
    return Variable.of(column.take(rows), np.ones(len(rows), np.float32))


def _as_flags(x: Column, y: Column, sample: Sample, notes: list[str]) -> tuple[Column, Column]:
    """Reduce categories to flags, and add to `notes` which levels were chosen.

    The predictor keeps the two levels that differ most. The outcome becomes a flag for the level whose share differs
    most.
    """
    fit = None
    smoother = sample.smoother
    if smoother:
        predictor, outcome = smoother.adjusted([sample.variable(x), sample.variable(y)])
        fit = regress(predictor, outcome, smoother.design.everywhere, ())
    if fit is None:
        raise UntestableError(f"The given columns leave no levels of {x.name!r} that could be compared.")
    if predictor.variable.kind == "label":
        assert x.labels is not None
        highest, lowest = (predictor.variable.levels[place] for place in (fit.compared, fit.reference))
        codes = np.select([x.values == x.labels.index(level) for level in (highest, lowest)], [0.0, 1.0], np.nan)
        x = replace(x, values=codes, labels=(highest, lowest))
        notes.append(f"Of the values of {x.name}, {highest} and {lowest} differ most. Only their rows are used.")
    if outcome.variable.kind == "label":
        assert y.labels is not None
        level = outcome.variable.levels[fit.level]
        is_other = np.where(np.isnan(y.values), np.nan, y.values != y.labels.index(level))
        y = replace(y, values=1 - is_other, labels=(f"not {level}", level))
        notes.append(f"Of the values of {y.name}, the share of {level} differs most, and is the one that is followed.")
    return x, y


def without_gaps(column: Column, rows: Ints, taken: Collection[str]) -> list[Column]:
    """Return columns that stand for `column` without missing values, so that a test given them keeps all its `rows`.

    Missing labels become a level. Missing numbers are filled with the median and marked by a second column, whose name
    is not among those `taken`.
    """
    is_missing = np.isnan(column.values)
    if not is_missing[rows].any():
        return [column]
    if column.labels is not None:
        codes = np.nan_to_num(column.values, nan=len(column.labels))
        return [replace(column, values=codes, labels=(*column.labels, ""))]
    name = f"{column.name} is missing"
    while name in taken:
        name += "_"
    filled = np.where(is_missing, np.median(column.values[~is_missing]), column.values)
    return [replace(column, values=filled), Column(name, is_missing * 1.0)]
