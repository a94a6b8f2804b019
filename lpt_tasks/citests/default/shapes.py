"""Choosing the shape that a result reports. The default test, counted rows and pooled blocks all choose it here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.results import PARTS
from .parts import PLAIN, VARYING, X_SQUARED, Y_SQUARED

# A part may name the pair's shape if the pair's p-value is at most _FINDING and its own is at most _PART_SHOWS.
_FINDING, _PART_SHOWS = 0.05, 0.01


@dataclass(frozen=True)
class Measures:
    """What the parts of a test have measured. The first axis of every array is the pairs."""

    effects: Floats  # (pairs, parts), and 0 for a part that a pair lacks
    errors: Floats  # the standard errors of `effects`
    p_values: Floats  # (pairs, parts), and NaN for a part that a pair lacks
    tails: Floats  # (pairs, 2): the `tail_length` of X and of Y, which is 0 for a column that is not a number
    plain_squares: Floats  # the sum of the plain terms' squared correlations, less what noise adds to them
    is_table: Bools  # whether a category gives the plain part several terms, so that it has no sign

    def packed(self) -> Floats:
        """Return all the numbers of each pair in one row, which is how a record carries them."""
        return np.column_stack(
            (self.effects, self.errors, self.p_values, self.tails, self.plain_squares, self.is_table)
        )

    @classmethod
    def unpacked(cls, rows: Floats) -> Measures:
        widths = len(PARTS), len(PARTS), len(PARTS), 2
        effects, errors, p_values, tails, rest = np.split(rows, np.cumsum(widths), axis=1)
        return cls(effects, errors, p_values, tails, rest[:, 0], rest[:, 1] > 0)


@dataclass(frozen=True)
class Shapes:
    """What is reported of each pair."""

    part: Ints
    name: np.ndarray  # the shape's name, as a string
    response: Ints  # the column that is curved or changes its spread: 0 for X, 1 for Y, -1 for neither
    effect: Floats  # only a linear effect has a sign
    error: Floats


def choose_shapes(measures: Measures, p_values: Floats) -> Shapes:
    """Report the part with the largest effect, among the plain part and the parts that are significant.

    `p_values` are those of the whole tests.

    If the residual of a column A goes with the square of a column B, then either A is U-shaped in B, or the spread of B
    changes with A. Only a changing spread makes both tails of B heavy, so B's tails decide, whichever column is X.
    """
    pairs = np.arange(len(p_values))
    part = _reported_part(measures, p_values)
    effect = measures.effects[pairs, part]
    is_mixed = (part == X_SQUARED) | (part == Y_SQUARED)
    squared = (part == Y_SQUARED).astype(np.int64)  # which column is squared: 0 for X, 1 for Y
    are_numbers = (measures.tails > 0).all(axis=1)
    has_heavy_tails = measures.tails[pairs, squared] > 1 + effect**2
    is_spread = is_mixed & (~are_numbers | has_heavy_tails)
    name = np.array(PARTS, object)[part]
    name[is_spread] = "spread"
    name[(part == PLAIN) & measures.is_table] = "categories"
    response = np.select([is_spread, is_mixed], [squared, 1 - squared], -1)
    is_signed = (part == PLAIN) & ~measures.is_table
    return Shapes(part, name, response, np.where(is_signed, effect, np.abs(effect)), measures.errors[pairs, part])


def _reported_part(measures: Measures, p_values: Floats) -> Ints:
    merit = np.abs(measures.effects)
    # Report a varying sign only if most of the effect cancels when the regions are summed.
    mostly_cancels = merit[:, VARYING] ** 2 > 2 * measures.plain_squares
    merit[:, VARYING] *= mostly_cancels
    is_eligible = (measures.p_values <= _PART_SHOWS) & (p_values <= _FINDING)[:, None]
    is_eligible[:, PLAIN] = True
    return np.asarray(np.where(is_eligible, merit, -1).argmax(axis=1))
