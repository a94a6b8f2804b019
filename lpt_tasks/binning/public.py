"""`make_bins`, the library's door to the binnings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from ..columns.frames import as_columns
from ..columns.typed import complete_rows
from ..core.arrays import Ints
from ..core.errors import InputError
from ..settings.analysis import BinSettings
from ..settings.reading import ColumnSettings
from .choose import bin_rows, on_rows, with_coded_labels
from .labels import LEFT_OUT


class _Settings(BinSettings, ColumnSettings):
    pass


def make_bins(
    z: Any,
    *,
    binning: str | Sequence[Any] | Any = "auto",
    bin_size: int | Literal["auto"] = "auto",
    bin_width: float | None = None,
    scale: Literal["auto", "rank", "standard", "none"] = "auto",
    seed: int = 0,
    **column_settings: Any,
) -> Ints:
    """Group rows whose `z` is alike, and return a label from 0 for each row.

    A row gets -1, and takes no part in a test, when its `z` is missing or no bin has room for it. Rows that
    differ in a categorical column never share a bin. `binning` is "auto", "sorted", "anneal", "kmeans", "grid",
    "exact", or one label per row. Settings for columns, such as `categorical`, are those of `ci_test`.

    >>> make_bins([0.9, 0.1, 0.5, 0.2, 0.6], binning="sorted", bin_size=2)
    array([-1,  0,  1,  0,  1])
    """
    settings = _Settings.checked(
        binning=binning, bin_size=bin_size, bin_width=bin_width, scale=scale, seed=seed, **column_settings
    )
    columns = as_columns(z, "z", settings)
    if not columns and (z is None or not hasattr(z, "__len__")):
        raise InputError("Bins are made from z, which has no columns.")
    n = len(columns[0].values) if columns else len(z)
    rows, labels = complete_rows(columns, np.arange(n)), np.full(n, LEFT_OUT)
    labels[rows] = bin_rows([c.take(rows) for c in columns], len(rows), on_rows(with_coded_labels(settings, n), rows))
    return labels
