"""Taking the readings of a period's values. They are counts, shares and quantiles, and never rows."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ...core.threads import one_blas_thread
from ..readings import FEWEST_ROWS, NULLS, SCHEMA
from . import parts
from .copies import rows_per_value
from .fit import Fit, fits_of
from .sample import Segment, ValueSample

# Numbers are counted between these edges, which are all the numbers with two significant digits. A condition that is
# written with an edge is then easy to read, and the rows that it selects are known exactly.
_POSITIVE_EDGES = [float(f"{digits}e{power}") for power in range(-16, 20) for digits in range(10, 100)]
EDGES = np.array([-math.inf, *(-edge for edge in reversed(_POSITIVE_EDGES)), 0.0, *_POSITIVE_EDGES, math.inf])
LEAST_POSITIVE_EDGE = _POSITIVE_EDGES[0]  # the values under it are 0 or less, but for rounding
# The ends of a column are read this many rows in, or this share of its rows if that is more. Its extremes are
# read a quarter as far in.
_END_ROWS, _END_SHARE = 8, 0.008
_FEWEST_VALUES = 10  # a column is described where it has this many values
_MOST_LEVELS = 100  # a label's commonest levels have readings, up to this many
_FOUND_SHARES = np.array([0.1, 0.5, 0.9])


class _Reading(NamedTuple):
    part: str
    value: float | None
    error: float | None = None
    x_level: str | None = None
    at: float | None = None
    state: str | None = None


def value_readings(sample: ValueSample, total_rows: int) -> pl.DataFrame:
    """Return the readings of a sample that stands for `total_rows` rows."""
    readings: list[tuple[Any, ...]] = [
        (None, None, None, *_Reading(parts.CHECKSUM, None, state=json.dumps(sample.checksum)))
    ]
    if sample.rows < total_rows:
        readings.append((None, None, None, *_Reading(parts.SAMPLED, None)))
    if sample.rows >= FEWEST_ROWS:
        with one_blas_thread():
            fits = fits_of(sample.described)
        readings += [(name, None, None, *reading) for name, reading in _about_columns(sample, fits)]
        for segment in sample.segments():
            in_segment = _in_segment(sample, segment, fits, total_rows / sample.rows)
            readings += [(name, segment.column, segment.level, *reading) for name, reading in in_segment]
    names = ["x", "given", "given_level", *_Reading._fields]
    schema = {name: pl.String if name == "given" else SCHEMA[name] for name in names}
    frame = pl.DataFrame(dict(zip(names, zip(*readings, strict=True), strict=True)), schema)
    return frame.with_columns(given=pl.when(pl.col("given").is_not_null()).then(pl.concat_list("given")))


def _about_columns(sample: ValueSample, fits: dict[str, Fit]) -> Iterator[tuple[str, _Reading]]:
    for name, sql in sample.operands.items():
        yield name, _Reading(parts.OPERAND, None, state=sql)
    for name, rows in rows_per_value(sample.described).items():
        yield name, _Reading(parts.COPIES, rows)
    for name, fit in fits.items():
        if fit.partner:
            partner, correlation = fit.partner
            yield name, _Reading(parts.PARTNER, correlation, state=partner)


def _in_segment(
    sample: ValueSample, segment: Segment, fits: dict[str, Fit], weight: float
) -> Iterator[tuple[str | None, _Reading]]:
    """Yield each column's readings in one segment. Each row of the sample stands for `weight` rows."""
    rows = segment.rows
    yield None, _Reading(parts.COUNT, weight * len(rows))
    for key, repeats in sample.repeats.items():
        # In a sample, a row's copy is read only with the chance that any row is.
        yield key, _share(parts.REPEATS, float(repeats[rows].sum()), len(rows), scale=1 / sample.share_read)
    for column in sample.described:
        if column.name == segment.column:
            continue
        present = rows[~np.isnan(column.values[rows])]
        # The nulls of the whole table are counted among all its rows, and not only in this sample.
        if segment.column is not None:
            yield column.name, _share(NULLS, len(rows) - len(present), len(rows))
        if len(present) >= _FEWEST_VALUES:
            readings = _of_values(column, present, fits.get(column.name), weight, is_whole_table=segment.column is None)
            yield from ((column.name, reading) for reading in readings)


def _of_values(
    column: Column, rows: Ints, fit: Fit | None, weight: float, *, is_whole_table: bool
) -> Iterator[_Reading]:
    values = column.values[rows]
    if column.is_category:
        yield from _of_label(column, values, weight, is_whole_table=is_whole_table)
    else:
        yield from _of_number(np.sort(values), weight)
    if fit is None:
        return
    misfit = fit.misfit[rows]
    yield _Reading(parts.MISFIT, float(misfit.mean()), float(misfit.std()) / math.sqrt(len(rows)))
    if not column.is_category:
        yield from _found_by_band(values, fit.predicted[rows])


def _share(part: str, count: float, rows: int, scale: float = 1.0) -> _Reading:
    return _Reading(part, min(scale * count / rows, 1.0), 0.5 * math.sqrt(scale / rows))


def _of_label(column: Column, codes: Floats, weight: float, *, is_whole_table: bool) -> Iterator[_Reading]:
    assert column.labels is not None
    counts = np.bincount(codes.astype(np.int64))
    commonest = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_LEVELS)]
    for code, count in zip(commonest.tolist(), counts[commonest].tolist(), strict=True):
        label = column.labels[code]
        yield _Reading(parts.COUNT, weight * count, x_level=label)
        if is_whole_table:
            yield _share(parts.LEVEL, count, len(codes))._replace(x_level=label)


def _of_number(ordered: Floats, weight: float) -> Iterator[_Reading]:
    rows = len(ordered)
    values, counts = np.unique(ordered, return_counts=True)
    yield from _quantiles(ordered, values)
    yield _share(parts.ZEROS, int(counts[values == 0].sum()), rows)
    yield _share(parts.NEGATIVES, int(counts[values < 0].sum()), rows)
    yield _share(parts.COMMONEST, int(counts.max()), rows)._replace(at=float(values[counts.argmax()]))
    edges, counts = np.unique(np.searchsorted(EDGES, ordered, "right") - 1, return_counts=True)
    for edge, count in zip(EDGES[edges].tolist(), counts.tolist(), strict=True):
        yield _Reading(parts.COUNT, weight * count, at=edge)


def _quantiles(ordered: Floats, distinct: Floats) -> Iterator[_Reading]:
    """Yield the quantiles, each with a standard error that assumes no distribution.

    The number of rows below a quantile is binomial, so the error is half the distance between the values one standard
    deviation of that number away. With tied values that can be zero, though the quantile may well step to the next
    value. So the error is at least half of that step.
    """
    rows = len(ordered)
    end = min(max(_END_ROWS / rows, _END_SHARE), 0.25)
    shares = np.array([end, 0.25, 0.5, 0.75, 1 - end])
    places = np.rint(shares * (rows + 1) - 1).astype(np.int64)
    reach = np.rint(np.sqrt(rows * shares * (1 - shares))).astype(np.int64)
    errors = ordered[np.minimum(places + reach, rows - 1)] / 2 - ordered[np.maximum(places - reach, 0)] / 2
    extreme = int(end * rows / 4) - 1
    errors[[0, -1]] = np.abs(ordered[[max(extreme, 0), -1 - max(extreme, 0)]] - ordered[places[[0, -1]]])
    if len(distinct) > 1:
        steps = np.diff(distinct / 2)
        above = np.minimum(np.searchsorted(distinct, ordered[places]), len(steps) - 1)
        errors = np.maximum(errors, np.minimum(steps[above], steps[np.maximum(above - 1, 0)]))
    yield from map(_Reading, parts.QUANTILES, ordered[places].tolist(), errors.tolist(), strict=True)


def _found_by_band(values: Floats, predicted: Floats) -> Iterator[_Reading]:
    """Cut the rows into bands of equal size by their `predicted` value, and yield the `FOUND` readings of each."""
    by_prediction = values[np.argsort(predicted, kind="stable")]
    for band, own in enumerate(np.array_split(by_prediction, parts.BANDS)):
        found = np.sort(own)[(_FOUND_SHARES * len(own)).astype(np.int64)]
        for part, value in zip(parts.FOUND, found.tolist(), strict=True):
            yield _Reading(part, value, x_level=str(band))
