"""The public function `explain`, which asks why two columns are related."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal, Never

import polars as pl

from ...columns.frames import as_frame
from ...columns.labels import names_by_label, with_names
from ...settings.keywords import (
    Alternative,
    Columns,
    DateOrder,
    DecimalMark,
    Markers,
    Method,
    Scale,
    Statistic,
    documented,
    options_in,
)
from ..evaluation.evaluate import findings_in
from .settings import ExplainSettings
from .study import ExplainStudy


@documented(ExplainSettings)
def explain(
    frame: Any,
    *,
    x: str,
    y: str,
    given: Columns | None = (),
    columns: Columns | None = None,
    cluster: Columns | None = (),
    time: str | None = None,
    independent: bool = False,
    count: str | None = None,
    categorical: Columns = (),
    numeric: Columns = (),
    missing: Markers = (),
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    statistic: Statistic = "auto",
    bet: Callable[..., Any] | None = None,
    adjust: bool | Literal["auto"] = "auto",
    method: Method = "auto",
    alternative: Alternative = "two-sided",
    permutations: int = 999,
    max_permutations: int = 1_000_000,
    binning: str | Sequence[Any] | Any = "auto",
    bin_size: int | Literal["auto"] = "auto",
    bin_width: float | None = None,
    scale: Scale = "auto",
    seed: int = 0,
    workers: int | None = None,
    memory: float | None = None,
    **unknown: Never,
) -> pl.DataFrame:
    """Find which other columns of a table account for the relation of `x` to the outcome `y`.

    Data cannot tell a confounder, which causes both, from a mediator, through which `x` acts on `y`.

    Parameters
    ----------
    frame
        A Polars, pandas or Arrow table, or a dictionary of columns.
    {other parameters}

    Returns
    -------
    polars.DataFrame
        A row for each other `column`, ranked by the `share` of the estimate that it takes away. `step` numbers a small
        set that together explains most, and `estimate_left` is what remains after each step.

    References
    ----------
    Robinson (1988). Root-N-consistent semiparametric regression.

    Examples
    --------
    >>> import numpy as np
    >>> heat, a, b, c = np.random.default_rng(0).standard_normal((4, 500))
    >>> explain({"ice": heat + a, "burns": heat + b, "heat": heat, "wind": c}, x="ice", y="burns")["column"][0]
    'heat'
    """
    options = options_in(locals(), "frame")
    if given is None:
        options = options | {"given": ()}
    checked = ExplainSettings.checked(**with_names(options, names_by_label(frame)))
    table = as_frame(frame)
    findings = findings_in(table, ExplainStudy, ExplainStudy.request(checked, table.columns), checked)
    assert findings.explanations is not None
    if findings.notes:
        warnings.warn("\n".join(findings.notes), stacklevel=2)
    return findings.explanations
