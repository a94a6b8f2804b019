"""Betting on pairs (the paper's section 2.2.2), and other terms that change sign when a pair is swapped."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..nulls.layout import Layout
from ..nulls.statistic import Statistic
from .covariance import products


def sign_flips(layout: Layout, x_scores: Floats, y_scores: Floats) -> Statistic:
    """Return the statistic Σ x_score × y_score over pairs, in which swapping a pair flips the sign of its term.

    The scores have a row for each pair.
    """
    x = np.stack([x_scores, -x_scores], axis=1).reshape(len(layout.rows), -1)
    y = np.stack([y_scores, -y_scores], axis=1).reshape(len(layout.rows), -1)
    return Statistic(layout, x, y / 2, products, bilinear=True)


def sign_bets(layout: Layout, x: Floats, y: Floats) -> Statistic:
    """Return the statistic that bets, in each pair, that the larger X goes with the larger Y.

    With several columns, it is the sum of the squared winnings of each combination of an X column and a Y column.
    """
    first, second = layout.rows[::2], layout.rows[1::2]

    def signs(values: Floats) -> Floats:
        return (values[first] > values[second]) * 1.0 - (values[first] < values[second])

    return sign_flips(layout, signs(x), signs(y))


def own_bets(layout: Layout, x: Floats, y: Floats, bet: Callable[..., Any]) -> Statistic:
    """The winnings of `bet(x1, x2, y1, y2)`, whose symmetry is checked on every pair."""
    x, y = (side[:, 0] if side.shape[1] == 1 else side for side in (x, y))
    winnings = np.empty((len(layout.sizes), 1))
    for pair, (i, j) in enumerate(layout.rows.reshape(-1, 2)):
        orders = ((i, j, i, j), (j, i, j, i), (j, i, i, j), (i, j, j, i))
        placed = [_place_bet(bet, x[a].copy(), x[b].copy(), y[c].copy(), y[d].copy()) for a, b, c, d in orders]
        observed, both_swapped, x_swapped, y_swapped = placed
        if not observed == both_swapped == -x_swapped == -y_swapped:
            raise InputError(
                "The bet must keep its value when both X and Y are swapped and change its sign when one is, so that "
                f"a tie gives 0, but for x = {x[i]}, {x[j]} and y = {y[i]}, {y[j]} it gave {observed}, then "
                f"{both_swapped} with both swapped, {x_swapped} with X swapped and {y_swapped} with Y swapped."
            )
        winnings[pair] = observed
    return sign_flips(layout, np.ones_like(winnings), winnings)


def _place_bet(bet: Callable[..., Any], *values: Any) -> int:
    try:
        result = np.asarray(bet(*values))
    except TypeError as error:
        raise InputError(f"The bet could not be called as bet(x1, x2, y1, y2): {error}.") from error
    if result.size != 1 or result.item() not in (-1, 0, 1):
        raise InputError(f"The bet must return -1, 0 or 1, not {result.tolist()!r:.80}.")
    return int(result.item())
