"""The size of each shape of dependence, on the scale of a correlation, with its standard error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats, Ints
from ..null.interface import Evidence
from ..parts import BOTH_SQUARED, LEVELS, PLAIN, VARYING, X_SQUARED, Y_SQUARED
from ..score.terms import Terms
from .monitored import cells_of, parts_of

_FINDING, _PART_SHOWS = 0.05, 0.01  # p-values of a pair and of a part, at which the part may name the pair's shape


@dataclass(frozen=True)
class Effects:
    """An entry for each pair."""

    part: Ints  # the one that is reported
    term: Ints  # the strongest in that part, or in the plain part
    effect: Floats
    error: Floats
    statistic: Floats
    shape: Floats  # names
    response: Ints  # 0 or 1 where X or Y is the one that is curved or changes its spread, else -1
    parts: Floats  # for the monitor, like the next
    cells: Floats


def effects_of(terms: Terms, evidence: Evidence, p_values: Floats, rows: Ints) -> Effects:
    """The shape is that of the largest effect among the parts that show any evidence, or else the plain one."""
    pairs, (r, error) = np.arange(len(rows)), on_common_rows(terms, evidence, rows)
    is_labelled, strongest = terms.cells > 1, terms.largest(np.abs(evidence.scores))
    table, between_regions = _over_cells(terms, r[None] ** 2, error[None] ** 2), _between_regions(terms, evidence)
    sizes = np.zeros((2, len(rows), LEVELS + 1))  # the effect and its error, for each part
    sizes[:, :, : BOTH_SQUARED + 1] = np.where(strongest >= 0, [r[strongest], error[strongest]], 0)
    sizes[:, is_labelled, PLAIN] = table[:, is_labelled]
    sizes[:, :, VARYING] = np.where(np.isnan(evidence.varying), between_regions, magnitude(*evidence.varying))
    sizes[:, :, LEVELS] = np.nan_to_num(magnitude(*evidence.levels))

    merit = np.abs(sizes[0])
    # A sign varies only if most of the evidence is lost in the sum over regions.
    lost = merit[:, VARYING] ** 2 > 2 * terms.over_cells(np.maximum(r**2 - error**2, 0))
    merit[:, VARYING] *= lost
    shows = (evidence.p_values <= _PART_SHOWS) & (p_values <= _FINDING)[:, None]
    shows[:, PLAIN] = True
    part = np.where(shows, merit, -1).argmax(axis=1)
    term = strongest[pairs, np.where(part <= BOTH_SQUARED, part, PLAIN)]
    effect = np.where((part == PLAIN) & ~is_labelled, sizes[0, pairs, part], np.abs(sizes[0, pairs, part]))
    statistic = np.select(
        [part == VARYING, (part == LEVELS) | ((part == PLAIN) & is_labelled)],
        [effect * np.sqrt(evidence.units), np.sqrt(terms.over_cells(evidence.scores**2))],
        evidence.scores[term],
    )
    shape, response = _named(terms, part, effect)
    monitored = parts_of(terms, r, error, between_regions, magnitude(*evidence.levels)), cells_of(terms, r, error)
    return Effects(part, term, effect, sizes[1, pairs, part], statistic, shape, response, *monitored)


def on_common_rows(terms: Terms, evidence: Evidence, rows: Ints) -> tuple[Floats, Floats]:
    """Each term's correlation and its standard error, on the `rows` that both of a pair's columns have.

    The evidence has them over all rows, with 0 for what is missing.
    """
    scale = (np.sqrt(terms.x.rows[terms.left] * terms.y.rows[terms.right]) / np.maximum(rows, 1))[terms.pair]
    return np.clip(evidence.correlations.overall * scale, -1, 1), evidence.correlations.error * np.sqrt(scale)


def magnitude(square: Floats, variance: Floats) -> Floats:
    """The root of an estimated square, and as its standard error the step that one of the square would make."""
    root = np.sqrt(np.clip(square, 0, 1))
    return np.array([root, np.sqrt(root**2 + np.sqrt(variance)) - root])


def _over_cells(terms: Terms, squares: Floats, noise: Floats) -> Floats:
    """One effect for each pair, as in Cramér's V, from its cells' squared correlations and their variances.

    Both have a first axis to sum over.
    """
    levels = np.array([terms.x.residuals[terms.left], terms.y.residuals[terms.right]])
    variance = (4 * np.maximum(squares - noise, 0) * noise + 2 * noise**2).sum(axis=0)
    return of_a_table(terms.over_cells((squares - noise).sum(axis=0)), terms.over_cells(variance), levels)


def of_a_table(squares: Floats, variance: Floats, levels: Ints) -> Floats:
    """The effect and its error, from the sum of the cells' squared correlations and the `levels` of the two sides."""
    # Indicators sum to a constant, so their squares count each thing a little more than once.
    again = (levels / np.maximum(levels - 1, 1)).prod(axis=0)
    most = np.maximum(levels.min(axis=0) - 1, 1) * again
    return magnitude(squares / most, variance * again / most**2)


def _between_regions(terms: Terms, evidence: Evidence) -> Floats:
    """The standard deviation of the correlation from one coarse region to another."""
    found, shares = evidence.correlations, evidence.correlations.shares[:, None]
    gaps, noise = np.square(found.regional - found.overall), np.square(found.regional_error) * (1 - shares)
    return _over_cells(terms, shares * gaps, shares * noise)


def _named(terms: Terms, part: Ints, effect: Floats) -> tuple[Floats, Ints]:
    """The shapes, and which side responds where one's residual goes with the other's square.

    That is a U-shape of the first in the second, and also a spread of the second that changes with the first.
    Only a changing spread makes both of the second's tails heavy, so the data decide, and not the order.
    """
    x_tails, y_tails = terms.x.tails[terms.left], terms.y.tails[terms.right]
    is_mixed, squared = (part == X_SQUARED) | (part == Y_SQUARED), (part == Y_SQUARED).astype(np.int64)
    are_numbers = (x_tails > 0) & (y_tails > 0)
    is_spread = is_mixed & (~are_numbers | (np.where(squared, y_tails, x_tails) > 1 + effect**2))
    shape = np.array(["linear", "curved", "curved", "spread", "varying", "categories"], object)[part]
    shape[is_spread], shape[(part == PLAIN) & (terms.cells > 1)] = "spread", "categories"
    return shape, np.select([is_spread, is_mixed], [squared, 1 - squared], -1)
