"""Converting a Polars frame to typed columns, and reporting how each column is treated."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ..core.errors import InputError
from ..settings.reading import ColumnSettings
from .keys import key_reason
from .names import matching, resolve
from .parsing.categories import from_codes, from_labels
from .parsing.exact import from_integers
from .parsing.markers import is_declared, suspected_markers, without_declared
from .parsing.text import as_declared_labels, from_text
from .rounding import is_rounding
from .typed import DATES_OR_TIMES, NUMBERS, TRUE_OR_FALSE, Column, UnreadableError

_DECIMALS = {"ms": 3, "us": 6, "ns": 9}
_DAY = 86_400.0
_YEAR_10000 = 8030 * 365.25 * _DAY  # Polars cannot print dates that are far beyond it
_DECLARED = "declared categorical"


def to_columns(
    frame: pl.DataFrame, names: Sequence[str], settings: ColumnSettings, *, named: Collection[str] = ()
) -> dict[str, Column]:
    """Convert the columns `names` of `frame` to typed columns.

    A column that cannot be read raises `InputError` if the user asked for it by name (it is in `named`), and otherwise
    has `skip` set. The frame may be only a part of the table, so the settings may name columns that it lacks: see
    `check_declared`.
    """
    categorical = matching(settings.categorical, frame.columns)
    numeric = matching(settings.numeric, frame.columns)
    return {
        name: to_column(
            name, frame[name], settings, categorical=name in categorical, numeric=name in numeric, named=name in named
        )
        for name in names
    }


def check_declared(settings: ColumnSettings, available: Sequence[str]) -> None:
    """Refuse settings that name a column which the whole table lacks, or that contradict each other."""
    categorical = resolve(settings.categorical, available)
    both = [name for name in resolve(settings.numeric, available) if name in categorical]
    if both:
        raise InputError(f"The column {both[0]!r} cannot be both categorical and numeric.")


def to_column(
    name: str, series: pl.Series, settings: ColumnSettings, *, categorical: bool, numeric: bool, named: bool
) -> Column:
    """Convert one series to a typed column. If it cannot be read, raise if it is `named`, and otherwise set `skip`."""
    series = without_declared(series.alias("value"), settings)  # Polars takes some names, such as *, for patterns
    try:
        column = _declared_category(name, series, settings) if categorical else _read(name, series, settings, numeric)
    except UnreadableError as problem:
        if named:
            raise InputError(f"The column {name!r} holds {problem.reason}.") from None
        return Column(name, np.broadcast_to(np.nan, len(series)), reason=problem.reason, skip=problem.skip)
    return cleaned(column, settings, numeric=numeric)


def cleaned(column: Column, settings: ColumnSettings, *, numeric: bool = False) -> Column:
    """Return `column` with NaN for infinite and declared missing values, and `skip` set if it is of no use in a test.

    A column is skipped if it is empty, constant or an identifier. Values that look like undeclared markers of missing
    data are recorded in `markers`.
    """
    values = column.values
    if settings.missing and column.holds == NUMBERS:
        values = np.where(is_declared(values, settings.missing), np.nan, values)
    low = float(np.fmin.reduce(values, initial=np.inf))
    high = float(np.fmax.reduce(values, initial=-np.inf))
    if low == -np.inf or high == np.inf:
        column = replace(column, values=np.where(np.isinf(values), np.nan, values))
        return cleaned(column, settings, numeric=numeric)
    if values is not column.values:
        column = replace(column, values=values)
    if low > high:
        return replace(column, skip="empty", reason="no values", holds=None)
    if low == high:
        return replace(column, skip="constant", reason="only one value")
    if is_rounding(values, low, high):
        constant = values * 0 + high  # missing values stay NaN
        return replace(column, values=constant, skip="constant", reason="only one value, but for rounding")
    if column.holds == NUMBERS and not numeric:
        why = key_reason(column.name, values, low, high)
        if why:
            return replace(column, skip="identifier", reason=f"{why} (--numeric keeps it)")
    markers = suspected_markers(column, low, high) if column.holds in (NUMBERS, DATES_OR_TIMES) else ()
    return replace(column, markers=markers) if markers else column


def describe(columns: Mapping[str, Column]) -> pl.DataFrame:
    """A row per column: how a screen treats it (number, category or skipped), and why."""
    rows = [(name, _treatment(column), *_counts(column), _full_reason(column)) for name, column in columns.items()]
    schema = {
        "column": pl.String,
        "treated_as": pl.String,
        "missing": pl.Int64,
        "distinct": pl.Int64,
        "reason": pl.String,
    }
    return pl.DataFrame(rows, schema=schema, orient="row")


def _treatment(column: Column) -> str:
    if column.skip:
        return "skipped"
    return "category" if column.is_category else "number"


def _counts(column: Column) -> tuple[int | None, int | None]:
    """The numbers of missing and of distinct values. Both are None if the column could not be read."""
    if column.skip in ("unsupported", "ambiguous"):
        return None, None
    present = column.values[~np.isnan(column.values)]
    return len(column.values) - len(present), len(np.unique(present))


def _full_reason(column: Column) -> str:
    if not column.markers:
        return column.reason
    return f"{column.reason}; {', '.join(column.markers)} may mean missing (--missing)"


def _read(name: str, series: pl.Series, settings: ColumnSettings, numeric: bool) -> Column:
    """Convert a series according to its type. Raises `UnreadableError` if it cannot be tested."""
    dtype = series.dtype
    if dtype.is_float() or dtype == pl.Null:
        floats = series if dtype == pl.Float64 else series.cast(pl.Float64)
        return Column.of(name, floats.to_numpy(), NUMBERS)
    if dtype.is_integer():
        return Column.of(name, from_integers(series), NUMBERS)
    if isinstance(dtype, pl.Decimal):
        return Column.of(name, from_integers(series.to_physical(), dtype.scale), NUMBERS)
    if dtype == pl.Boolean:
        return Column.of(name, series.cast(pl.Float64).to_numpy(), TRUE_OR_FALSE)
    if dtype == pl.Date:
        return Column.of(name, from_integers(series.to_physical()) * _DAY, DATES_OR_TIMES)
    if dtype.is_temporal():
        decimals = _DECIMALS[getattr(dtype, "time_unit", "ns")]
        return Column.of(name, from_integers(series.to_physical(), decimals), DATES_OR_TIMES)
    if dtype in (pl.Categorical, pl.Enum) and not numeric:
        return from_labels(name, as_declared_labels(series.cast(pl.String), settings), declared=dtype == pl.Enum)
    if dtype in (pl.String, pl.Categorical, pl.Enum):
        return from_text(name, series.cast(pl.String), settings, numeric=numeric)
    kind = "lists or records" if dtype.is_nested() else "binary data or objects"
    raise UnreadableError("unsupported", f"{kind}, which cannot be tested")


def _declared_category(name: str, series: pl.Series, settings: ColumnSettings) -> Column:
    if series.dtype not in (pl.String, pl.Categorical, pl.Enum):
        numbers = cleaned(_read(name, series, settings, numeric=True), settings, numeric=True)
        is_unprintable = series.dtype.is_temporal() and (np.abs(numbers.values) > _YEAR_10000).any()
        if series.dtype.is_float() or series.dtype == pl.Duration or is_unprintable:
            return from_codes(numbers, _DECLARED)
    return from_labels(name, as_declared_labels(series.cast(pl.String), settings), _DECLARED, declared=True)
