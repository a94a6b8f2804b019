"""From whatever a library user passes to a Polars frame, or straight to typed columns."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..core.errors import InputError
from ..settings.reading import ColumnSettings
from .convert import cleaned, to_column
from .names import matching
from .typed import NUMBERS, Column

_NULL_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")


def as_frame(frame: Any) -> pl.DataFrame:
    """A Polars, pandas or Arrow table, or a dict of columns, as a Polars frame. A pandas index is left out."""
    if isinstance(frame, pl.LazyFrame):
        return frame.collect()
    if isinstance(frame, pl.DataFrame):
        return frame
    columns = _table_columns(frame)
    if columns is None:
        raise InputError(f"The table must be a Polars, pandas or Arrow frame, not {type(frame).__name__}.")
    series: dict[str, pl.Series] = {}
    for label, values in columns:
        name = str(label)
        if name in series:
            raise InputError(f"Two columns are called {name!r}; rename one.")
        series[name] = _as_series(values)
    _check_lengths(series.values(), "the table")
    return pl.DataFrame(series)


def as_columns(data: Any, role: str, settings: ColumnSettings) -> list[Column]:
    """Convert the x, y or z of one test to typed columns. `role` says which of the three `data` is.

    The settings can refer to a column by its name, or to all these columns by the role.
    """
    if data is None:
        return []
    declared = settings.categorical or settings.numeric
    is_float_array = type(data) is np.ndarray and data.dtype == np.float64 and data.ndim in (1, 2)
    if is_float_array and not declared:
        return [cleaned(Column.of(name, values, NUMBERS), settings) for name, values in _array_columns(data, role)]
    columns = [(name, _as_series(values)) for name, values in _named_columns(data, role)]
    _check_lengths((series for _, series in columns), role)
    names = [role, *(name for name, _ in columns)]
    categorical = matching(settings.categorical, names)
    numeric = matching(settings.numeric, names)
    return [
        to_column(
            name,
            series,
            settings,
            categorical=bool({name, role} & categorical),
            numeric=bool({name, role} & numeric),
            named=True,
        )
        for name, series in columns
    ]


def as_series(data: Any, role: str) -> list[pl.Series]:
    """The columns of `data` as Polars series, without typing them. Unnamed columns are named after the `role`."""
    if data is None:
        return []
    return [_as_series(values).alias(name) for name, values in _named_columns(data, role)]


def _check_lengths(columns: Iterable[pl.Series], what: str) -> None:
    lengths = {len(series) for series in columns}
    if len(lengths) > 1:
        raise InputError(f"The columns of {what} differ in length, from {min(lengths):,} to {max(lengths):,} rows.")


def _table_columns(data: Any) -> list[tuple[Any, Any]] | None:
    """The labels and columns of a table, or None for anything else."""
    if isinstance(data, pl.LazyFrame | pl.DataFrame):
        return list(as_frame(data).to_dict().items())
    is_pandas_frame = hasattr(data, "iloc") and data.ndim == 2
    if isinstance(data, Mapping) or is_pandas_frame:
        return list(data.items())
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, data[name]) for name in data.dtype.names]
    # An Arrow table is converted column by column, so that one unsupported column does not fail the whole table.
    if hasattr(data, "column_names") and hasattr(data, "columns"):
        return list(zip(data.column_names, data.columns, strict=True))
    if hasattr(data, "__arrow_c_stream__") and (hasattr(data, "schema") or hasattr(data, "columns")):
        try:
            return _table_columns(pl.DataFrame(data))
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise InputError(f"The Arrow table cannot be read: {str(error).splitlines()[0]:.100}.") from None
    return None


def _named_columns(data: Any, role: str) -> Sequence[tuple[str, Any]]:
    """The name and values of each column of `data`, which is a table, a series, a list of series or an array."""
    columns = _table_columns(data)
    if columns is not None:
        return [(label if isinstance(label, str) else f"{role}{label}", values) for label, values in columns]
    if _is_series(data):
        name = getattr(data, "name", None)
        return [(name if name and isinstance(name, str) else role, data)]
    if isinstance(data, list | tuple):
        if not data:
            return []
        if all(map(_is_series, data)):
            return [column for i, item in enumerate(data) for column in _named_columns(item, f"{role}{i}")]
        data = np.array(data, dtype=object)  # or NumPy would turn NaN among labels into text
        if data.ndim == 1 and isinstance(data[0], list | tuple | np.ndarray):
            raise InputError(f"The rows of {role} differ in length.")
    array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
    if array.ndim not in (1, 2):
        received = f"{array.ndim} dimensions" if array.ndim else f"{data!r:.40}"
        raise InputError(f"{role} must be a column or a table of values, not {received}.")
    return _array_columns(array, role)


def _is_series(data: Any) -> bool:
    return any(hasattr(data, sign) for sign in ("iloc", "__arrow_c_stream__", "__arrow_c_array__", "categories"))


def _array_columns(array: NDArray[Any], role: str) -> list[tuple[str, NDArray[Any]]]:
    if array.ndim == 1 or array.shape[1] == 1:
        return [(role, array.ravel())]
    return [(f"{role}{i}", array[:, i].ravel()) for i in range(array.shape[1])]


def _as_series(values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return _from_objects(values.to_list()) if values.dtype == pl.Object else values
    if hasattr(values, "isna"):
        return _from_pandas(values)
    if hasattr(values, "to_pylist"):
        return _from_arrow(values)
    if isinstance(values, np.ndarray) and values.ndim == 1:
        return _from_numpy(values)
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"A column must be a sequence of values, not {values!r:.40}.")
    return _from_objects(list(values))


def _from_arrow(values: Any) -> pl.Series:
    if any(word in str(values.type) for word in ("interval", "union", "decimal256", "run_end", "extension")):
        return _from_objects(values.to_pylist())  # Polars has no such types
    return pl.Series(values)


def _from_pandas(values: Any) -> pl.Series:
    """Convert a pandas column through NumPy, because Polars' own conversion needs pyarrow."""
    dtype = values.dtype
    if isinstance(dtype, np.dtype):
        return _from_numpy(np.asarray(values))
    if getattr(dtype, "tz", None) is not None:
        return _from_numpy(values.to_numpy(dtype=f"datetime64[{dtype.unit}]"))
    if dtype.name.startswith("period"):
        return _from_numpy(np.asarray(getattr(values, "array", values).to_timestamp()))
    if dtype.name == "category":
        coded = getattr(values, "array", values)
        labels = pl.Series([str(label) for label in coded.categories], dtype=pl.String)
        codes = pl.Series(coded.codes).cast(pl.Int64).replace(-1, None)  # pandas codes a missing value as -1
        return labels.gather(codes).cast(pl.Categorical)
    if dtype.kind in "biuf":  # nullable Booleans, integers and floats
        filler = False if dtype.kind == "b" else 0
        filled = values.to_numpy(dtype=getattr(dtype, "numpy_dtype", float), na_value=filler)
        return _from_numpy(np.ma.array(filled, mask=np.asarray(values.isna())))
    return _from_objects(values.to_numpy(dtype=object).tolist())


def _from_numpy(array: NDArray[Any]) -> pl.Series:
    if isinstance(array, np.ma.MaskedArray):
        masked = np.flatnonzero(np.ma.getmaskarray(array))
        return _from_numpy(array.data).clone().scatter(masked, None)
    kind = array.dtype.kind
    if kind == "f" and array.itemsize > 8:  # a long double's extra digits are kept as text
        return pl.Series(array.astype(str))
    if kind == "f":
        return pl.Series(array.astype(np.float64, copy=False))
    if kind in "biu":  # Booleans and integers
        return pl.Series(array.astype(array.dtype.newbyteorder("="), copy=False))
    if kind in "mM":  # durations and datetimes
        unit = "ns" if np.datetime_data(array.dtype)[0] == "ns" else "us"
        return pl.Series(array.astype(f"{kind}8[{unit}]"))
    if kind == "S":  # bytes
        array = np.char.decode(array, errors="backslashreplace")
    return _from_objects(array.tolist())


def _from_objects(items: list[Any]) -> pl.Series:
    """Convert Python objects to a series of one type. Mixed types become text, which is later parsed as in a file."""
    kinds = set(map(type, items))
    null_kinds = {kind for kind in kinds if kind.__name__ in _NULL_TYPES}
    if null_kinds:
        items = [None if type(item) in null_kinds else item for item in items]
        kinds -= null_kinds
    if kinds == {str}:
        with suppress(UnicodeError, TypeError):  # lone surrogates take the slow way below
            return pl.Series(items, dtype=pl.String)
    if np.timedelta64 in kinds:
        return _from_numpy(np.array(items, dtype="timedelta64[us]"))
    if _fit_in_floats(items, kinds):
        values = pl.Series(np.array(items, dtype=np.float64), nan_to_null=True)
        return values.cast(pl.Boolean) if kinds == {bool} else values
    if any(issubclass(kind, list | tuple | set | dict | np.ndarray) for kind in kinds):
        return pl.Series([None] * len(items), dtype=pl.List(pl.Null))
    if any(issubclass(kind, bytes | bytearray | complex) for kind in kinds):
        return pl.Series([None] * len(items), dtype=pl.Binary)
    return pl.Series([_as_text(item) for item in items], dtype=pl.String)


def _fit_in_floats(items: list[Any], kinds: set[type]) -> bool:
    """Whether the items, whose types are `kinds`, are all numbers, and none is an integer too large for a float64."""
    if kinds == {float}:
        return True
    if not all(issubclass(kind, numbers.Real | np.bool_) for kind in kinds):
        return False
    return not any(isinstance(item, numbers.Integral) and abs(int(item)) > 2**53 for item in items)


def _as_text(item: Any) -> str | None:
    if isinstance(item, str):
        return str(item) if item.isascii() else item.encode(errors="backslashreplace").decode()  # lone surrogates
    if item is None or item != item:  # NaN differs from itself
        return None
    if isinstance(item, Decimal) and item.as_tuple().exponent == -3:
        return f"{item}0"  # with exactly three decimals, 1.200 could be read as twelve hundred
    return repr(item.total_seconds()) if isinstance(item, datetime.timedelta) else str(item)
