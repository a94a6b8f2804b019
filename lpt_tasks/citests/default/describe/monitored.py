"""The effects that a monitor follows from run to run: every shape of a pair, whichever one its result reports."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Bools, Floats
from ....core.results import PARTS, SIGNED_PARTS
from ...records import NO_CELLS
from ..adjust.features import Features
from ..score.terms import Terms

MONITORED_LEVELS = 8  # a monitor follows this many of a category's commonest levels


def parts_of(terms: Terms, r: Floats, error: Floats, varying: Floats, levels: Floats) -> Floats:
    """Return the effect and standard error of each part, as (pairs, 2, `PARTS`), with NaN where there is none.

    A pair with a category has its effects in `cells_of` instead, and here only the part for pooled levels.
    """
    is_labelled, pooled = _is_labelled(terms), terms.is_pooled
    parts = np.full((len(terms.left), 2, len(PARTS)), np.nan)
    kept = ~is_labelled[terms.pair]
    parts[terms.pair[kept], :, terms.part[kept]] = np.transpose([r[kept], error[kept]])
    parts[~is_labelled, :, SIGNED_PARTS] = varying.T[~is_labelled]
    parts[pooled, :, -1] = levels.T[pooled]
    return parts


def cells_of(terms: Terms, r: Floats, error: Floats) -> Floats:
    """For each pair with a category, return a flat array with four numbers for each cell.

    They are X's level, Y's level, the cell's effect and its standard error. The level of a numeric column is -1.
    """
    cells = np.empty(len(terms.left), object)
    cells.fill(NO_CELLS)
    labelled = np.flatnonzero(_is_labelled(terms))
    if not len(labelled):
        return cells
    x, y = _levels(terms.x), _levels(terms.y)
    for i in labelled.tolist():
        a, x_levels, x_signs = x[terms.left[i]]
        b, y_levels, y_signs = y[terms.right[i]]
        width = terms.y.first[terms.right[i] + 1] - terms.y.first[terms.right[i]]
        own = terms.first[i] + a[:, None] * width + b
        effects = r[own] * x_signs[:, None] * y_signs
        columns = np.broadcast_arrays(x_levels[:, None], y_levels, effects, error[own])
        cells[i] = np.stack(columns, axis=-1, dtype=np.float32, casting="unsafe").ravel()
    return cells


def _is_labelled(terms: Terms) -> Bools:
    x = np.array([column.is_category for column in terms.x.columns])
    y = np.array([column.is_category for column in terms.y.columns])
    return np.asarray(x[terms.left] | y[terms.right])


def _levels(features: Features) -> list[np.ndarray]:
    """For each column, return three rows: the indices of its features, their levels, and their signs.

    The sign is -1 where a level's effect is the negative of the feature's, as for the other level of a binary category.
    """
    found = []
    for column, levels in zip(features.columns, features.own_levels, strict=True):
        own = [(k, level, 1) for k, level in enumerate(levels[:MONITORED_LEVELS]) if level >= 0]
        if not column.is_category:
            own = [(0, -1, 1)]
        elif len(levels) == 1 and len(column.labels or ()) == 2:  # one indicator stands for both levels
            own += [(0, 1 - level, -1) for _, level, _ in own]
        found.append(np.array(own, np.int64).reshape(-1, 3).T)
    return found
