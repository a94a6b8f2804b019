"""`make_bins`, the public function that exposes the binnings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, Never

import numpy as np

from ..columns.frames import as_columns
from ..columns.typed import complete_rows
from ..core.arrays import Ints
from ..core.errors import InputError
from ..settings.analysis import BinSettings
from ..settings.keywords import (
    Columns,
    DateOrder,
    DecimalMark,
    Markers,
    Scale,
    documented,
    options_in,
)
from ..settings.reading import ColumnSettings
from .choose import bin_rows, on_rows, with_coded_labels
from .labels import LEFT_OUT


class _Settings(BinSettings, ColumnSettings):
    pass


@documented(_Settings)
def make_bins(
    z: Any,
    *,
    binning: str | Sequence[Any] | Any = "auto",
    bin_size: int | Literal["auto"] = "auto",
    bin_width: float | None = None,
    scale: Scale = "auto",
    seed: int = 0,
    categorical: Columns = (),
    numeric: Columns = (),
    missing: Markers = (),
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    **unknown: Never,
) -> Ints:
    """Group rows whose `z` is alike, as a test does before it permutes within the groups.

    Parameters
    ----------
    z
        One column or several: an array, a list, or a Polars or pandas object. Rows that differ in a categorical column
        never share a bin.
    binning
        "auto", "sorted", "anneal", "kmeans", "grid", "exact", or one label for each row.
    {other parameters}

    Returns
    -------
    numpy.ndarray
        A label from 0 for each row. It is -1 where `z` is missing, or where no bin has room for the row.

    References
    ----------
    Chen, Hore and Barber. Local permutation tests for conditional independence: an adaptive binning perspective.

    Examples
    --------
    >>> make_bins([0.9, 0.1, 0.5, 0.2, 0.6], binning="sorted", bin_size=2)
    array([-1,  0,  1,  0,  1])
    """
    settings = _Settings.checked(**options_in(locals(), "z"))
    columns = as_columns(z, "z", settings)
    if not columns and (z is None or not hasattr(z, "__len__")):
        raise InputError("Bins are made from z, which has no columns.")
    n = len(columns[0].values) if columns else len(z)
    rows = complete_rows(columns, np.arange(n))
    complete_z = [column.take(rows) for column in columns]
    settings = on_rows(with_coded_labels(settings, n), rows)
    labels = np.full(n, LEFT_OUT)
    labels[rows] = bin_rows(complete_z, len(rows), settings)
    return labels
