"""The rows of a period that are furthest from what the other columns lead one to expect."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

from ..columns.typed import DATES_OR_TIMES, TRUE_OR_FALSE, Column
from ..core.arrays import Bools, Floats, Ints
from ..core.seeds import stream

FEWEST_EXAMPLES = 30  # rows to learn from
_MOST_EXAMPLES = 20_000
_MOST_LEVELS = 30  # a label's rarer levels are neither predicted nor used to predict
_TREES = {"max_iter": 100, "early_stopping": False, "random_state": 0}


@dataclass(frozen=True)
class Expectation:
    """An entry for each row that was examined."""

    expected: pl.Series
    # How unlikely the value found is. That is its distance from the expected one, on a scale that is logarithmic far
    # from zero, or for a label the chance of any other. It is NaN where the column is null.
    oddness: Floats


def expectation(
    columns: Mapping[str, Column], name: str, is_example: Bools, examined: Ints, factor: float = 1.0
) -> Expectation | None:
    """Learn the column `name` from the other `columns` in the example rows, and predict it in the `examined` ones.

    The examples are taken to be `factor` times their right values. Returns None if there are too few of them, or
    if the column holds dates or times.

    The monitor's own fit is linear, since it runs on every column of every period. Here one column is fitted once, so
    boosted trees are affordable, and they follow curves and interactions.
    """
    target = columns[name]
    examples = np.flatnonzero(is_example & ~np.isnan(target.values))
    if len(examples) < FEWEST_EXAMPLES or target.holds == DATES_OR_TIMES:
        return None
    examples = np.sort(stream(0, "examples").permutation(examples)[:_MOST_EXAMPLES])
    predictors = [each for each in columns.values() if each is not target and _can_predict(each, examples)]
    rows = np.append(examples, examined)
    features = np.column_stack([_coded(each, examples)[rows] for each in predictors] or [np.zeros(len(rows))])
    known, unknown = features[: len(examples)], features[len(examples) :]
    options = {**_TREES, "categorical_features": [each.is_category for each in predictors] or None}
    found = target.values[examined]

    labels = target.words if target.holds == TRUE_OR_FALSE else target.labels
    if labels is None:
        values = target.values[examples] / factor
        expected = HistGradientBoostingRegressor(loss="absolute_error", **options).fit(known, values).predict(unknown)
        width = float(np.median(np.abs(values - np.median(values)))) or 1.0
        return Expectation(pl.Series(expected), np.abs(np.arcsinh(found / width) - np.arcsinh(expected / width)))
    is_common = ~np.isnan(_coded(target, examples)[examples])
    model = HistGradientBoostingClassifier(**options | {"max_iter": 30, "l2_regularization": 1.0})
    model.fit(known[is_common], target.values[examples][is_common].astype(np.int64))
    chances = model.predict_proba(unknown)[:, : len(model.classes_)]
    likeliest = pl.Series(labels).gather(model.classes_[chances.argmax(axis=1)])
    chance_of_found = (chances * (model.classes_ == found[:, None])).sum(axis=1)
    return Expectation(likeliest, np.where(np.isnan(found), np.nan, 1 - chance_of_found))


def _can_predict(column: Column, examples: Ints) -> bool:
    """Dates are left out, since the examples come from other days."""
    is_usable = column.skip is None and column.holds != DATES_OR_TIMES
    return is_usable and not np.isnan(column.values[examples]).all()


def _coded(column: Column, examples: Ints) -> Floats:
    """Return the column's values, with NaN for the labels that are not among the commonest of the examples."""
    if not column.is_category:
        return column.values
    own = column.values[examples]
    codes, counts = np.unique(own[~np.isnan(own)], return_counts=True)
    commonest = codes[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]]
    return np.where(np.isin(column.values, commonest), column.values, np.nan)
