"""Predicting each column from all the others, within one period.

Numbers enter as normal scores, and labels as indicators of their common levels. One inverse P of the features'
covariance then gives every regression at once: the residuals of the features B are (X P[:, B]) P[B, B]⁻¹.

The fit needs no other period, so periods can be read in any order and on any worker. What it leaves unexplained is then
compared between periods.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import batched
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...columns.typed import Column
from ...core.arrays import Floats

# A label has an indicator for each level with `_FEWEST_ROWS` rows. If only its few commonest levels had one, those
# would change by chance from one period to the next, and so would every misfit. The labels share `_ALL_LEVELS`
# indicators, though each gets from `_FEWEST_LEVELS` to `_MOST_LEVELS`.
_FEWEST_ROWS = 5
_ALL_LEVELS, _FEWEST_LEVELS, _MOST_LEVELS = 240, 8, 60
_RIDGE = 0.01  # as a share of each column's variance. It keeps the inverse finite when columns are copies.
_MOST_MISFIT = 2.0  # a row's misfit is capped, so that a few odd rows weigh less than many that are wrong
_MOST_COLUMNS = 150  # a wider table is fitted in groups of this many columns, which bounds the cost of the inverse


class Fit(NamedTuple):
    """The arrays have an entry for each row, which is NaN where the column is null."""

    predicted: Floats  # for a number, its predicted normal score
    misfit: Floats  # the squared residual, as a share of the column's variance
    partner: tuple[str, float] | None  # for a number, the number that is most correlated with it, and that correlation


def fits_of(columns: Sequence[Column]) -> dict[str, Fit]:
    """Fit each of the `columns`, which must all vary. A column that is alone has no fit."""
    groups = (group for group in batched(columns, _MOST_COLUMNS, strict=False) if len(group) > 1)
    return {name: fit for group in groups for name, fit in _fit_together(group)}


def _fit_together(columns: Sequence[Column]) -> Iterator[tuple[str, Fit]]:
    labels = sum(column.is_category for column in columns)
    most_levels = min(max(_ALL_LEVELS // max(labels, 1), _FEWEST_LEVELS), _MOST_LEVELS)
    blocks = [_features(column, most_levels) for column in columns]
    ends = np.cumsum([block.shape[1] for block in blocks])
    places = [slice(end - block.shape[1], end) for end, block in zip(ends, blocks, strict=True)]
    features = np.hstack(blocks)
    is_null = np.isnan(features)
    features[is_null] = 0
    residuals = _residuals(features, places)
    # A null that is left at the mean would make its row look wrong in every related column. So predict it, and refit.
    if is_null.any():
        features[is_null] -= residuals[is_null]
        residuals = _residuals(features, places)
    # A fit follows the noise of its own rows. Without this correction, a small period would seem to fit better.
    rows, width = features.shape
    inflation = 1 / max(1 - width / rows, 0.5)
    residuals[is_null] = np.nan
    numbers = {column.name: own.start for column, own in zip(columns, places, strict=True) if not column.is_category}
    partners = _partners([*numbers], features[:, [*numbers.values()]])
    for column, own in zip(columns, places, strict=True):
        predicted = features[:, own.start] - residuals[:, own.start]
        yield (
            column.name,
            Fit(
                predicted,
                np.minimum(inflation * np.square(residuals[:, own]).sum(axis=1), _MOST_MISFIT),
                partners.get(column.name),
            ),
        )


def _partners(names: Sequence[str], scores: Floats) -> dict[str, tuple[str, float]]:
    if len(names) < 2:
        return {}
    correlations = scores.T @ scores / len(scores)
    np.fill_diagonal(correlations, 0)
    closest = np.abs(correlations).argmax(axis=1).tolist()
    return {names[k]: (names[other], float(correlations[k, other])) for k, other in enumerate(closest)}


def _residuals(features: Floats, places: Sequence[slice]) -> Floats:
    rows, width = features.shape
    precision = np.linalg.inv(features.T @ features / rows + _RIDGE * np.eye(width))
    residuals: Floats = features @ precision
    for own in places:
        residuals[:, own] = residuals[:, own] @ np.linalg.inv(precision[own, own])
    return residuals


def _features(column: Column, most_levels: int) -> Floats:
    """Return the column's centred features, whose variances add up to 1, with NaN where it is null."""
    is_present = ~np.isnan(column.values)
    _, codes, counts = np.unique(column.values[is_present], return_inverse=True, return_counts=True)
    if column.is_category:
        levels = np.clip(np.count_nonzero(counts >= _FEWEST_ROWS), 1, most_levels)
        commonest = np.argsort(-counts, kind="stable")[:levels]
        present = (codes[:, None] == commonest).astype(np.float64)
    else:
        middle_ranks = np.cumsum(counts) - counts / 2
        present = ndtri(middle_ranks / len(codes))[codes, None]
    present -= present.mean(axis=0)
    features = np.full((len(is_present), present.shape[1]), np.nan)
    features[is_present] = present / np.sqrt(present.var(axis=0).sum())
    return features
