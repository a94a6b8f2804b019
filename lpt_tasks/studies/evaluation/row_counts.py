"""How many rows a slice and each of its segments stand for, judging from the rows that were read."""

import math

import numpy as np
import polars as pl

from ...columns.counts import are_counts, counts_in
from ...columns.names import resolve_one
from ...core.arrays import Floats, Ints
from ...monitor.readings import RowCount
from ..segments import segments_of
from .slice import Slice


def counts_of_rows(piece: Slice, frame: pl.DataFrame) -> Ints | None:
    """Return how often each row of a grouped table counts, or None if the table is not grouped or is empty."""
    settings = piece.settings
    if settings.count is None or frame.is_empty():
        return None
    return counts_in(frame[resolve_one(settings.count, frame.columns)], settings)


def with_sound_counts(piece: Slice, frame: pl.DataFrame) -> pl.DataFrame:
    """Leave out a period's few rows whose count is none, so that they do not stop every later period.

    If most are like that, the column holds no counts, and reading it will say so. A period's only row is too
    little to show that.
    """
    settings = piece.settings
    if piece.period is None or settings.count is None:
        return frame
    is_sound = are_counts(frame[resolve_one(settings.count, frame.columns)], settings)
    return frame.filter(is_sound) if frame.height == 1 or 2 * is_sound.sum() >= frame.height else frame


def row_counts(piece: Slice, frame: pl.DataFrame, source_rows: int) -> dict[str | None, RowCount]:
    """Return the count of each segment by its name, and that of the whole slice under None.

    `frame` holds all the `source_rows`, or a simple random sample of them such as a block. In a grouped table, each row
    counts as often as its count says.
    """
    if frame.is_empty():
        return {None: RowCount(seen=0, total=0, error=0.0)}
    grouped = counts_of_rows(piece, frame)
    counts = np.ones(frame.height) if grouped is None else grouped.astype(np.float64)
    weight = source_rows / frame.height  # the number of the source's rows that each row of the frame stands for

    def count_of(own: Floats) -> RowCount:
        seen = float(own.sum())
        # The variance of a total that is estimated from a sample drawn without replacement. The rows of other segments
        # enter it as zeros.
        variance = weight * (weight - 1) * (float(own @ own) - seen**2 / frame.height)
        return RowCount(round(seen), round(weight * seen), math.sqrt(max(variance, 0)))

    segments = {} if piece.request.by is None else segments_of(frame[piece.request.by])
    found: dict[str | None, RowCount] = {None: count_of(counts)}
    found.update((name, count_of(counts[rows])) for name, rows in segments.items() if counts[rows].any())
    return found
