"""Binned summaries of Y against X, before and after accounting for Z, from which the report draws its plots."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from ...adjustment.residuals import residuals
from ...columns.typed import Column, complete_rows
from ...core.arrays import Floats, Ints
from ...core.results import PROFILE_SCHEMA
from ...core.seeds import stream
from ...core.threads import one_blas_thread
from ...engine.workspace import Workspace

_FINDINGS, _POINTS = 24, 16
_SAMPLE = 8000  # rows; enough for the points of a small plot
_FEWEST_ROWS = 5  # in a point, so that it is a summary and never somebody's row


def profiles(workspace: Workspace, results: pl.DataFrame) -> pl.DataFrame:
    """For the first significant rows of `results`."""

    @cache
    def shuffled(segment: str | None) -> Ints:
        return stream(workspace.settings.seed, "profiles").permutation(workspace.rows_of(segment))

    points: list[tuple[Any, ...]] = []
    top = results.filter("significant").head(_FINDINGS)
    with one_blas_thread():
        for x, y, given, segment in top["x", "y", "given", "segment"].rows():
            columns = [workspace.columns[name] for name in (x, y, *given)]
            rows = complete_rows(columns, shuffled(segment)[: 25 * _SAMPLE])[:_SAMPLE]
            if len(rows) >= 2 * _FEWEST_ROWS:
                first, second, *z = (column.take(rows) for column in columns)
                points += [(x, y, given, segment, *point) for point in _profile(first, second, z)]
    return pl.DataFrame(points, PROFILE_SCHEMA, orient="row")


def _profile(x: Column, y: Column, z: list[Column]) -> Iterator[tuple[Any, ...]]:
    if y.is_category and not x.is_category:
        x, y = y, x
    if y.labels is not None:
        level = int(np.bincount(y.values.astype(np.int64)).argmax())
        y = Column(f"share with {y.name} = {y.labels[level]}", (y.values == level).astype(np.float64))
    yield from _points("before", x, y)
    if z:
        x_rest, y_rest = residuals([x, y], z)
        if not x.is_category:
            x = Column(f"{x.name}, adjusted (sd)", x_rest[:, 0])
        yield from _points("after", x, Column(f"{y.name}, adjusted (sd)", y_rest[:, 0]))


def _points(stage: str, x: Column, y: Column) -> Iterator[tuple[Any, ...]]:
    groups = _groups(x)
    dates = " ".join(axis for axis, column in (("horizontal", x), ("vertical", y)) if column.holds_dates)
    counts = np.bincount(groups)
    common = np.sort(np.argsort(-counts, kind="stable")[:_POINTS])
    for place, group in enumerate(common[counts[common] >= _FEWEST_ROWS]):
        values: Floats = y.values[groups == group]
        position, label = (place, x.labels[group]) if x.labels else (x.values[groups == group].mean(), None)
        low, high = np.quantile(values, [0.25, 0.75])
        yield (
            stage,
            x.name,
            y.name,
            float(position),
            label,
            len(values),
            float(values.mean()),
            float(low),
            float(high),
            dates or None,
        )


def _groups(x: Column) -> Ints:
    if x.is_category:
        return x.values.astype(np.int64)
    distinct, codes = np.unique(x.values, return_inverse=True)
    if len(distinct) <= _POINTS:
        return codes
    pieces = max(2, min(_POINTS, len(x.values) // (2 * _FEWEST_ROWS)))
    return np.searchsorted(np.unique(np.quantile(x.values, np.arange(1, pieces) / pieces)), x.values)
