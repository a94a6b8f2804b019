"""The size of each shape of dependence, on the scale of a correlation, with its standard error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats, Ints
from ..null.interface import Evidence
from ..parts import BOTH_SQUARED, LEVELS, PLAIN, VARYING
from ..score.terms import Terms
from ..shapes import Measures, choose_shapes
from .monitored import cells_of, parts_of


@dataclass(frozen=True)
class Effects:
    """The reported effect of each pair. Every array has an entry for each pair."""

    part: Ints  # the part whose effect is reported
    term: Ints  # the strongest term of that part, or of the plain part if that part has no terms
    effect: Floats
    error: Floats
    statistic: Floats
    shape: Floats  # the shape's name, as a string
    response: Ints  # the column that is curved or changes its spread: 0 for X, 1 for Y, -1 for neither
    parts: Floats  # `parts` and `cells` are the effects that a monitor follows; see monitored.py
    cells: Floats
    measures: Measures  # what the shape was chosen from


def effects_of(terms: Terms, evidence: Evidence, p_values: Floats, rows: Ints) -> Effects:
    """Measure each part of each pair, and return the effect of the part that is reported."""
    pairs = np.arange(len(rows))
    r, error = on_common_rows(terms, evidence, rows)
    is_labelled = terms.cells > 1
    strongest = terms.largest(np.abs(evidence.scores))
    table = _over_cells(terms, r[None] ** 2, error[None] ** 2)
    between_regions = _between_regions(terms, evidence)
    between_levels = root_with_error(*evidence.levels)
    sizes = np.zeros((2, len(rows), LEVELS + 1))  # the effect and its error, for each part
    sizes[:, :, : BOTH_SQUARED + 1] = np.where(strongest >= 0, [r[strongest], error[strongest]], 0)
    sizes[:, is_labelled, PLAIN] = table[:, is_labelled]
    sizes[:, :, VARYING] = np.where(np.isnan(evidence.varying), between_regions, root_with_error(*evidence.varying))
    sizes[:, :, LEVELS] = np.nan_to_num(between_levels)

    tails = np.column_stack((terms.x.tails[terms.left], terms.y.tails[terms.right]))
    plain_squares = terms.over_cells(np.maximum(r**2 - error**2, 0))
    measures = Measures(sizes[0], sizes[1], evidence.p_values, tails, plain_squares, is_labelled)
    shapes = choose_shapes(measures, p_values)
    part, effect = shapes.part, shapes.effect
    term = strongest[pairs, np.where(part <= BOTH_SQUARED, part, PLAIN)]
    is_over_cells = (part == LEVELS) | ((part == PLAIN) & is_labelled)
    statistic = np.select(
        [part == VARYING, is_over_cells],
        [effect * np.sqrt(evidence.units), np.sqrt(terms.over_cells(evidence.scores**2))],
        default=evidence.scores[term],
    )
    parts = parts_of(terms, r, error, between_regions, between_levels)
    cells = cells_of(terms, r, error)
    return Effects(part, term, effect, shapes.error, statistic, shapes.name, shapes.response, parts, cells, measures)


def on_common_rows(terms: Terms, evidence: Evidence, rows: Ints) -> tuple[Floats, Floats]:
    """Return each term's correlation and standard error on the rows that both of its pair's columns have.

    `rows` counts those rows for each pair. The correlations in `evidence` are over all rows, with 0 for a missing
    value, and so are rescaled.
    """
    own_rows = np.sqrt(terms.x.rows[terms.left] * terms.y.rows[terms.right])
    scale = (own_rows / np.maximum(rows, 1))[terms.pair]
    return np.clip(evidence.correlations.overall * scale, -1, 1), evidence.correlations.error * np.sqrt(scale)


def root_with_error(square: Floats, variance: Floats) -> Floats:
    """Return the root of an estimated squared effect, and a standard error for that root.

    The error is how far the root moves when the square rises by one of its own standard errors.
    """
    root = np.sqrt(np.clip(square, 0, 1))
    return np.array([root, np.sqrt(root**2 + np.sqrt(variance)) - root])


def _over_cells(terms: Terms, squares: Floats, noise: Floats) -> Floats:
    """Return one effect and its error for each pair, as in Cramér's V.

    `squares` holds the terms' squared correlations, and `noise` the correlations' variances. The first axis of both,
    which may index regions, is summed over.
    """
    levels = np.array([terms.x.residuals[terms.left], terms.y.residuals[terms.right]])
    variance = (4 * np.maximum(squares - noise, 0) * noise + 2 * noise**2).sum(axis=0)
    return table_effect(terms.over_cells((squares - noise).sum(axis=0)), terms.over_cells(variance), levels)


def table_effect(squares: Floats, variance: Floats, levels: Ints) -> Floats:
    """Return an effect like Cramér's V, and its standard error.

    `squares` is the sum of the cells' squared correlations and `variance` the variance of that sum. `levels` has two
    rows, with the number of residuals of X and of Y.
    """
    # The k indicators of a category sum to a constant, so their squares overcount by a factor of k / (k - 1).
    overcount = (levels / np.maximum(levels - 1, 1)).prod(axis=0)
    most = np.maximum(levels.min(axis=0) - 1, 1) * overcount
    return root_with_error(squares / most, variance * overcount / most**2)


def _between_regions(terms: Terms, evidence: Evidence) -> Floats:
    """The standard deviation of the correlation from one coarse region to another."""
    found = evidence.correlations
    shares = found.shares[:, None]
    gaps = np.square(found.regional - found.overall)
    noise = np.square(found.regional_error) * (1 - shares)
    return _over_cells(terms, shares * gaps, shares * noise)
