"""How rows depend on each other: through a shared key, or through time."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..settings.reading import ColumnSettings, RowSettings
from .convert import to_column
from .keys import name_words, names_a_unit, names_time
from .names import resolve, resolve_one
from .typed import MOMENTS, NUMBERS, Column

FEWEST_UNITS = 6  # flipping the signs of five cannot give a p-value under 0.06
# Labels with fewer levels are taken for a property of a row, such as a region, and not for a sampled unit.
_FEWEST_LABELS = 20
_MOST_CANDIDATES = 40  # columns that are read only to be looked at
_LONGEST_KEY = 150  # characters, on average
_PROBE = 200  # rows that show whether text holds dates


@dataclass(frozen=True, eq=False)
class Key:
    """A code for each row, in the order of the values. Rows without a value share the last code."""

    name: str
    codes: Ints
    is_time: bool = False
    missing: int = 0


@dataclass(frozen=True)
class Structure:
    clusters: tuple[Key, ...] = ()
    time: Key | None = None

    @property
    def keys(self) -> tuple[Key, ...]:
        return (*self.clusters, *([self.time] if self.time else []))

    @property
    def notes(self) -> list[str]:
        return [
            f"{key.missing:,} of the rows have no {key.name!r}. They were kept, and count as one more value of it."
            for key in self.keys
            if key.missing
        ]

    def __str__(self) -> str:
        return "; ".join(
            [*(f"cluster {key.name}" for key in self.clusters), *([f"time {self.time.name}"] if self.time else [])]
        )


@dataclass(frozen=True)
class Dependence:
    """What a test is told about its rows: a structure that holds for every pair, or keys to look at pair by pair."""

    declared: Structure | None = None
    candidates: tuple[Key, ...] = ()


INDEPENDENT = Dependence()


def declared(clusters: Sequence[pl.Series], time: Sequence[pl.Series], settings: ColumnSettings) -> Dependence:
    if len(clusters) > 2 or len(time) > 1:
        raise InputError("The setting 'cluster' takes one or two columns, and 'time' one.")
    keys = [_key(series, settings) for series in clusters] + [_time(series, settings) for series in time]
    for key in keys:
        if key.codes.max(initial=0) <= bool(key.missing):
            raise InputError(f"The column {key.name!r} has fewer than two values, so it cannot tell rows apart.")
    return Dependence(Structure(tuple(keys[: len(clusters)]), keys[-1] if time else None)) if keys else INDEPENDENT


def structure_columns(settings: RowSettings, available: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns that `cluster` and `time` name."""
    clusters, time = (
        resolve(settings.cluster, available),
        [resolve_one(settings.time, available)] if settings.time else [],
    )
    if len(clusters) > 2 or set(clusters) & set(time):
        raise InputError("The setting 'cluster' takes one or two columns, and 'time' another.")
    return clusters, time


def declared_in(frame: pl.DataFrame, settings: RowSettings) -> Dependence:
    clusters, time = ([frame[name] for name in names] for names in structure_columns(settings, frame.columns))
    return declared(clusters, time, settings)


def worth_a_look(names: Sequence[str], measures: Collection[str]) -> list[str]:
    """The columns that could be keys or times. `measures` are known to hold fractions."""
    timely = [name for name in names if name not in measures or names_time(name, np.inf)]
    return sorted(timely, key=lambda name: (not (names_a_unit(name) or names_time(name, np.inf)), name))[
        :_MOST_CANDIDATES
    ]


def measures_in(frame: pl.DataFrame) -> list[str]:
    """The columns whose first rows show that they are no keys: they hold fractions, or long text."""
    return [series.name for series in frame.head(_PROBE) if _is_measure(series)]


def _is_measure(series: pl.Series) -> bool:
    if series.dtype == pl.String:
        return bool(series.str.len_chars().sum() > _LONGEST_KEY * series.count())
    if not (series.dtype.is_float() or series.dtype.is_decimal()):
        return False
    values = series.cast(pl.Float64).to_numpy()
    return bool((values - np.floor(np.nan_to_num(values)) > 0).any())


def candidates(frame: pl.DataFrame, settings: ColumnSettings) -> Dependence:
    """The keys and times among the columns of `frame`."""
    found = (_candidate(frame[name], settings) for name in sorted(worth_a_look(frame.columns, measures_in(frame))))
    return Dependence(candidates=tuple(key for key in found if key))


def _candidate(series: pl.Series, settings: ColumnSettings) -> Key | None:
    kind, name = series.dtype, series.name
    if kind.is_nested() or kind in (pl.Binary, pl.Object, pl.Boolean, pl.Duration, pl.Time, pl.Null):
        return None
    if (distinct := series.n_unique()) < 3:
        return None
    probe = _typed(series.drop_nulls().gather_every(1 + series.count() // _PROBE), settings)
    if probe.reason == MOMENTS or (probe.reason == NUMBERS and names_time(name, np.inf)):
        values = (column := _typed(series, settings)).values
        is_time = column.holds_dates or (
            probe.reason == NUMBERS
            and names_time(name, np.fmax.reduce(values, initial=0))
            and not _is_sum(name, values)
        )
        return _coded(name, pl.Series(values, nan_to_null=True), is_time=True) if is_time else None
    if not FEWEST_UNITS <= distinct <= 0.9 * len(series) or probe.skip == "free_text":
        return None
    if probe.is_category:
        return _key(series, settings) if distinct >= _FEWEST_LABELS or names_a_unit(name) else None
    if not (probe.values % 1 == 0).any() or (probe.values % 1 > 0).any():
        return None
    if names_a_unit(name):
        return _key(series, settings)
    # Units are numbered from 0 or 1 without gaps, and unlike counts do not thin out towards the top.
    values = _typed(series, settings).values
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    numbered = (
        low in (0, 1) and high - low < distinct and np.nanmean(values) > 0.4 * high and distinct >= _FEWEST_LABELS
    )
    return _key(series, settings) if numbered and not _is_scale(name) else None


def _is_sum(name: str, values: Floats) -> bool:
    """A t is also a total or a temperature. Those thin out at both ends, and times fill their range."""
    return name.casefold() == "t" and 2 * np.histogram(values[~np.isnan(values)], 3)[0][1] > np.sum(~np.isnan(values))


def _is_scale(name: str) -> bool:
    return bool(
        {"age", "hour", "minute", "second", "day", "week", "score", "percent", "pct", "rank"} & {*name_words(name)}
    )


def _typed(series: pl.Series, settings: ColumnSettings, *, named: bool = False) -> Column:
    return to_column(series.name, series, settings, categorical=False, numeric=False, named=named)


def _key(series: pl.Series, settings: ColumnSettings) -> Key:
    column = to_column(series.name, series, settings, categorical=True, numeric=False, named=True)
    return _coded(series.name, pl.Series(column.values, nan_to_null=True))


def time_column(series: pl.Series, settings: ColumnSettings) -> Column:
    if (column := _typed(series, settings, named=True)).is_category:
        label = "".join((column.labels or ())[:1])[:40]
        raise InputError(f"The time column {series.name!r} must hold dates or numbers, not labels such as {label!r}.")
    return column


def _time(series: pl.Series, settings: ColumnSettings) -> Key:
    return _coded(series.name, pl.Series(time_column(series, settings).values, nan_to_null=True), is_time=True)


def _coded(name: str, values: pl.Series, is_time: bool = False) -> Key:
    ranks = values.rank("dense").cast(pl.Int32) - 1
    return Key(name, ranks.fill_null(ranks.drop_nulls().n_unique()).to_numpy(), is_time, values.null_count())
