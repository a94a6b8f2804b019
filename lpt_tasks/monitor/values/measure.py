"""Taking the readings of a period's values, in the whole table and in each common segment."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from ...columns.typed import Column
from ...core.arrays import Ints
from ...core.threads import one_blas_thread
from ..readings import FEWEST_ROWS, NULLS, SCHEMA
from . import parts, summaries
from .copies import rows_per_value
from .fit import Fit, fits_of
from .groups import SortedGroups
from .sample import Place, ValueSample
from .summaries import Summary

_FEWEST_VALUES = 10  # a column is described where it has this many values


def value_readings(sample: ValueSample, total_rows: int) -> pl.DataFrame:
    """Return the readings of a sample that stands for `total_rows` rows."""
    facts: list[dict[str, Any]] = [{"part": parts.CHECKSUM, "state": json.dumps(sample.checksum)}]
    if sample.rows < total_rows:
        facts.append({"part": parts.SAMPLED})
    for name, operands in sample.operands.items():
        facts.append({"x": name, "part": parts.OPERAND, "state": operands.values})
        facts.append({"x": name, "part": parts.PRESENCE, "state": operands.presence})
    if sample.rows < FEWEST_ROWS:
        return pl.DataFrame(facts, SCHEMA)
    with one_blas_thread():
        fits = fits_of(sample.varying)
    facts += _relations_of_columns(sample, fits)
    segments = sample.segments()
    in_segments = _in_segments(sample, segments, fits, weight=total_rows / sample.rows)
    return pl.concat([pl.DataFrame(facts, SCHEMA), _as_frame([*in_segments], [*segments])], how="diagonal")


def _relations_of_columns(sample: ValueSample, fits: Mapping[str, Fit]) -> Iterator[dict[str, Any]]:
    for name, rows in rows_per_value(sample.varying).items():
        yield {"x": name, "part": parts.COPIES, "value": rows}
    for name, fit in fits.items():
        if fit.partner:
            partner, correlation = fit.partner
            yield {"x": name, "part": parts.PARTNER, "value": correlation, "state": partner}


def _in_segments(
    sample: ValueSample, segments: Mapping[Place, Ints], fits: Mapping[str, Fit], weight: float
) -> Iterator[tuple[str | None, Summary]]:
    """Yield each summary with the name of its column. Each row of the sample stands for `weight` rows."""
    numbers = np.arange(len(segments))
    sizes = np.array([len(rows) for rows in segments.values()])
    # These two list each row of each segment.
    groups, rows = np.repeat(numbers, sizes), np.concatenate([*segments.values()])
    yield None, Summary(parts.COUNT, numbers, weight * sizes)
    for key, repeats in sample.repeats.items():
        # In a sample, a row's copy is read only with the chance that any row is.
        counts = np.bincount(groups, repeats[rows])
        yield key, summaries.shares(parts.REPEATS, numbers, counts, sizes, scale=1 / sample.share_read)
    for column in sample.described:
        is_present = ~np.isnan(column.values)[rows]
        present = np.bincount(groups[is_present], minlength=len(segments))
        is_of_another_column = np.array([place.column != column.name for place in segments])
        # The nulls of the whole table are counted among all its rows, and not only in this sample.
        parts_of_table = numbers[is_of_another_column][1:]
        nulls = (sizes - present)[parts_of_table]
        yield column.name, summaries.shares(NULLS, parts_of_table, nulls, sizes[parts_of_table])
        is_member = is_present & (is_of_another_column & (present >= _FEWEST_VALUES))[groups]
        if is_member.any():
            members = SortedGroups.of(groups[is_member], rows[is_member], column.values)
            yield from ((column.name, each) for each in _of_values(column, members, fits.get(column.name), weight))


def _of_values(column: Column, members: SortedGroups, fit: Fit | None, weight: float) -> Iterator[Summary]:
    if column.skip in ("identifier", "free_text"):
        yield from summaries.of_key(members, column.labels, weight)
    elif column.labels is None:
        yield from summaries.of_number(members, weight)
    else:
        yield from summaries.of_label(members, column.labels, weight)
    if fit:
        yield summaries.misfits(members, fit)
        if column.labels is None:
            yield from summaries.found_by_band(members, column.values, fit)


def _as_frame(named: Sequence[tuple[str | None, Summary]], places: Sequence[Place]) -> pl.DataFrame:
    names, every = zip(*named, strict=True)
    sizes = [len(each.segments) for each in every]
    of_summaries = pl.DataFrame({"x": names, "part": [each.part for each in every]}, schema_overrides={"x": pl.String})
    of_places = pl.DataFrame(
        [(None if place.column is None else [place.column], place.level) for place in places],
        {name: SCHEMA[name] for name in ("given", "given_level")},
        orient="row",
    )

    def numbers(field: str) -> pl.Series:
        arrays = (getattr(each, field) for each in every)
        filled = [np.full(size, np.nan) if own is None else own for own, size in zip(arrays, sizes, strict=True)]
        return pl.Series(field, np.concatenate(filled), nan_to_null=True)

    def texts(field: str) -> pl.Series:
        lists = (getattr(each, field) or [None] * len(each.segments) for each in every)
        return pl.Series(field, [*chain.from_iterable(lists)], pl.String)

    return pl.DataFrame(
        [
            *of_summaries[np.repeat(np.arange(len(every)), sizes)],
            *of_places[np.concatenate([each.segments for each in every])],
            *map(numbers, ("value", "error", "at")),
            *map(texts, ("x_level", "state")),
        ]
    )
