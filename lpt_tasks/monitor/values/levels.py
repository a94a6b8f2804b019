"""Labels that come and go. A period has readings only of the labels that it has, so the rest are filled in here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from ...core.arrays import Floats
from ..history import Period, aligned
from ..readings import SCHEMA, keys_of
from . import parts

_LEAST_REMEMBERED = 0.02  # a label is missed in the next period if it has this share of the rows
_CHURN_QUANTILE = 0.8  # new labels are expected in a column that had them in one period of five


def common_levels(readings: pl.DataFrame) -> dict[str, list[str]]:
    """Return the labels of each column that a later period would miss."""
    common = readings.filter(pl.col("value") >= _LEAST_REMEMBERED, part=parts.LEVEL)
    return dict(common.group_by("x", maintain_order=True).agg("x_level").iter_rows())


def implied_readings(readings: pl.DataFrame, history: Sequence[Period]) -> pl.DataFrame:
    """Return a share of 0 for each common label that is gone, and each column's share of rows with new labels."""
    levels = readings.filter(part=parts.LEVEL)
    earlier, _ = aligned(history, keys_of(levels))
    levels = levels.with_columns(is_new=np.isnan(earlier).all(axis=0))
    implied = []
    for (name,), own in levels.group_by("x", maintain_order=True):
        remembered = {level for period in history for level in period.levels.get(name, ())}
        for level in sorted(remembered - {*own["x_level"]}):
            implied.append({"x": name, "part": parts.LEVEL, "x_level": level, "value": 0.0, "error": own["error"][0]})
        # In a column's first period all its labels are new, which says nothing of how often new ones come.
        share = own.filter("is_new")["value"].sum() if remembered else None
        implied.append({"x": name, "part": parts.NEW_LEVELS, "value": share})
    return pl.DataFrame(implied, SCHEMA)


def with_zeros(readings: pl.DataFrame, earlier: Floats) -> Floats:
    """Return the `earlier` values, with a share of 0 for a label in the periods that had its column but not it."""
    filled = earlier.copy()
    for places in _places_by_column(readings, parts.LEVEL).values():
        own = earlier[:, places]
        has_column = ~np.isnan(own).all(axis=1, keepdims=True)
        filled[:, places] = np.where(has_column, np.nan_to_num(own), np.nan)
    return filled


def churn_of(readings: pl.DataFrame, earlier: Floats) -> Floats:
    """For each reading of a label, return the share of the rows that new labels of its column usually have."""
    churn = np.zeros(readings.height)
    levels = _places_by_column(readings, parts.LEVEL)
    for name, places in _places_by_column(readings, parts.NEW_LEVELS).items():
        churn[levels[name]] = _usual_churn(earlier[:, places])
    return np.minimum(churn, 1)


def _usual_churn(new_level_shares: Floats) -> Floats:
    """Return the share of rows with new labels that is ordinary for each column, given that of each earlier period."""
    known = np.sort(new_level_shares, axis=0)  # NaN comes last
    places = np.ceil(_CHURN_QUANTILE * np.count_nonzero(~np.isnan(known), axis=0)).astype(np.int64) - 1
    if not len(known):
        return np.zeros(known.shape[1])
    return np.asarray(np.nan_to_num(np.take_along_axis(known, np.maximum(places, 0)[None], 0)[0]))


def _places_by_column(readings: pl.DataFrame, part: str) -> Mapping[str, list[int]]:
    own = readings.select("x", "part").with_row_index().filter(part=part)
    return dict(own.group_by("x").agg("index").iter_rows())
