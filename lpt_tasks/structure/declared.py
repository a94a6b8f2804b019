"""The keys and the time that the settings `cluster` and `time` name."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from ..columns.convert import to_column
from ..columns.names import resolve, resolve_one
from ..columns.typed import Column
from ..core.errors import InputError, UntestableError
from ..settings.reading import ColumnSettings, RowSettings
from .model import INDEPENDENT, Dependence, Key, Structure

_QUOTED_CHARACTERS = 40  # an error message quotes at most this much of a label


def declared(clusters: Sequence[pl.Series], time: Sequence[pl.Series], settings: ColumnSettings) -> Dependence:
    """Build the dependence between rows from the cluster and time columns that the user named."""
    if len(clusters) > 2 or len(time) > 1:
        raise InputError("The setting 'cluster' takes one or two columns, and 'time' one.")
    keys = [Key.of(label_column(series, settings)) for series in clusters]
    keys += [Key.clock(time_column(series, settings)) for series in time]
    for key in keys:
        # Codes count from 0, and missing values take the last one.
        if key.codes.max(initial=0) <= bool(key.missing):
            raise UntestableError(f"The column {key.name!r} has fewer than two values, so it cannot tell rows apart.")
    if not keys:
        return INDEPENDENT
    cluster_keys = tuple(keys[: len(clusters)])
    time_key = keys[-1] if time else None
    return Dependence(Structure(cluster_keys, time_key))


def structure_columns(settings: RowSettings, available: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns that `cluster` and `time` name."""
    clusters = resolve(settings.cluster, available)
    time = [resolve_one(settings.time, available)] if settings.time else []
    if len(clusters) > 2 or set(clusters) & set(time):
        raise InputError("The setting 'cluster' takes one or two columns, and 'time' another.")
    return clusters, time


def declared_in(frame: pl.DataFrame, settings: RowSettings) -> Dependence:
    clusters, time = structure_columns(settings, frame.columns)
    return declared([frame[name] for name in clusters], [frame[name] for name in time], settings)


def label_column(series: pl.Series, settings: ColumnSettings) -> Column:
    return to_column(series.name, series, settings, categorical=True, numeric=False, named=True)


def time_column(series: pl.Series, settings: ColumnSettings) -> Column:
    column = to_column(series.name, series, settings, categorical=False, numeric=False, named=True)
    if column.is_category:
        label = column.labels[0][:_QUOTED_CHARACTERS] if column.labels else ""
        raise InputError(f"The time column {series.name!r} must hold dates or numbers, not labels such as {label!r}.")
    return column
