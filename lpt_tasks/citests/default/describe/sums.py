"""The sums of a test on one block of a large table, which add to those of the table's other blocks."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.results import VARIANCE_BUCKETS
from ..adjust.features import Features
from ..null.interface import Evidence
from ..score.terms import Terms
from ..setup.setups import Setup
from .effects import on_common_rows


def sums_of(setup: Setup, terms: Terms, evidence: Evidence, rows: Ints, buckets: Ints) -> Floats:
    """Return a flat array for each pair: each term's `SUM_FIELDS`, and its score's excess in each bucket.

    `rows` counts the rows that both columns of each pair have. `buckets` has, for each way of grouping the table's
    rows, the bucket of each row.
    """
    assert evidence.laws is not None
    sd, skewness, kurtosis = evidence.laws
    x_level, x_sign = _levels(terms.x)[:, terms.a]
    y_level, y_sign = _levels(terms.y)[:, terms.b]
    sign = x_sign * y_sign
    allowances = evidence.allowances
    score = evidence.scores / allowances.kept
    neighbours = allowances.neighbours * np.sign(score)
    correlation, error = on_common_rows(terms, evidence, rows)
    named = [terms.part, x_level, y_level, sign * correlation, error, sign * score, allowances.bias]
    named += [sign * skewness, kurtosis, sign * neighbours]
    excesses = [_excesses(terms, codes[setup.positions]) * sign / np.maximum(sd, 1e-20) for codes in buckets]
    table = np.vstack([*named, *excesses]).T.astype(np.float32)
    is_kept = (sign != 0) & (score != 0)
    sums = np.empty(len(terms.left), object)
    for i in range(len(sums)):
        own = slice(terms.first[i], terms.first[i + 1])
        sums[i] = table[own][is_kept[own]].ravel()
    return sums


def _levels(features: Features) -> Ints:
    """Return two rows: the level that each feature indicates (-1 for a number), and the sign to give its sums.

    The sign is 0 for a pool of levels, since another block may pool other levels.
    """
    found = np.array([[-1, 1]] * len(features.values))
    for c, (column, levels) in enumerate(zip(features.columns, features.own_levels, strict=True)):
        if column.is_category:
            own = found[features.of(c)]
            own[:, 1] = 0
            for k, level in enumerate(levels):
                is_the_other = level == 0 and len(column.labels or ()) == 2  # one indicator stands for both levels
                own[k] = (1, -1) if is_the_other else (level, level >= 0)
    return found.T


def _excesses(terms: Terms, codes: Ints) -> Floats:
    """As (buckets, terms): the sum of products in each bucket, less the bucket's share of the whole sum."""
    sums = np.zeros((VARIANCE_BUCKETS, len(terms.a)))
    sizes = np.bincount(codes, minlength=VARIANCE_BUCKETS)
    rows_by_bucket = np.split(np.argsort(codes, kind="stable"), np.cumsum(sizes)[:-1])
    for bucket, rows in enumerate(rows_by_bucket):
        x = terms.x.values.take(rows, axis=1)
        y = x if terms.y is terms.x else terms.y.values.take(rows, axis=1)
        sums[bucket] = (x @ y.T)[terms.a, terms.b]
    return np.asarray(sums - np.outer(sizes / len(codes), sums.sum(axis=0)))
