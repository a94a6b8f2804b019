"""The size of each shape of dependence, on the scale of a correlation, with its standard error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats, Ints
from ..null.interface import Evidence
from ..parts import BOTH_SQUARED, LEVELS, PLAIN, VARYING, X_SQUARED, Y_SQUARED
from ..score.terms import Terms
from .monitored import cells_of, parts_of

# A part may name the pair's shape if the pair's p-value is at most _FINDING and its own is at most _PART_SHOWS.
_FINDING, _PART_SHOWS = 0.05, 0.01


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


def effects_of(terms: Terms, evidence: Evidence, p_values: Floats, rows: Ints) -> Effects:
    """Choose the part to report for each pair, and return its effect.

    It is the part with the largest effect, among the plain part and the parts that are significant.
    """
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

    part = _reported_part(terms, evidence, p_values, sizes[0], np.maximum(r**2 - error**2, 0))
    term = strongest[pairs, np.where(part <= BOTH_SQUARED, part, PLAIN)]
    size, size_error = sizes[0, pairs, part], sizes[1, pairs, part]
    is_signed = (part == PLAIN) & ~is_labelled
    effect = np.where(is_signed, size, np.abs(size))
    is_over_cells = (part == LEVELS) | ((part == PLAIN) & is_labelled)
    statistic = np.select(
        [part == VARYING, is_over_cells],
        [effect * np.sqrt(evidence.units), np.sqrt(terms.over_cells(evidence.scores**2))],
        default=evidence.scores[term],
    )
    shape, response = _shapes(terms, part, effect)
    parts = parts_of(terms, r, error, between_regions, between_levels)
    return Effects(part, term, effect, size_error, statistic, shape, response, parts, cells_of(terms, r, error))


def _reported_part(terms: Terms, evidence: Evidence, p_values: Floats, effects: Floats, squares: Floats) -> Ints:
    """Return the eligible part with the largest effect, for each pair.

    `effects` is (pairs, parts). `squares` holds each term's squared correlation, less what noise adds to it.
    """
    merit = np.abs(effects)
    # Report a varying sign only if most of the effect cancels when the regions are summed.
    mostly_cancels = merit[:, VARYING] ** 2 > 2 * terms.over_cells(squares)
    merit[:, VARYING] *= mostly_cancels
    is_eligible = (evidence.p_values <= _PART_SHOWS) & (p_values <= _FINDING)[:, None]
    is_eligible[:, PLAIN] = True
    return np.asarray(np.where(is_eligible, merit, -1).argmax(axis=1))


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


def _shapes(terms: Terms, part: Ints, effect: Floats) -> tuple[Floats, Ints]:
    """Return the name of each pair's shape, and which column responds: 0 for X, 1 for Y, or -1 for neither.

    If the residual of a column A goes with the square of a column B, then either A is U-shaped in B, or the spread of B
    changes with A. Only a changing spread makes both tails of B heavy, so B's tails decide, whichever column is X.
    """
    x_tails, y_tails = terms.x.tails[terms.left], terms.y.tails[terms.right]
    is_mixed = (part == X_SQUARED) | (part == Y_SQUARED)
    squared = (part == Y_SQUARED).astype(np.int64)  # which column is squared: 0 for X, 1 for Y
    are_numbers = (x_tails > 0) & (y_tails > 0)
    has_heavy_tails = np.where(squared, y_tails, x_tails) > 1 + effect**2
    is_spread = is_mixed & (~are_numbers | has_heavy_tails)
    shape = np.array(["linear", "curved", "curved", "spread", "varying", "categories"], object)[part]
    shape[is_spread] = "spread"
    shape[(part == PLAIN) & (terms.cells > 1)] = "categories"
    return shape, np.select([is_spread, is_mixed], [squared, 1 - squared], -1)
