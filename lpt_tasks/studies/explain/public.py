"""`explain`, the library's door to the question why two columns are related."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import polars as pl

from ...columns.frames import as_frame
from ...columns.labels import own_labels, with_names
from ..budget import findings_in
from .settings import ExplainSettings
from .study import ExplainStudy


def explain(
    frame: Any,
    *,
    x: str,
    y: str,
    given: str | Sequence[str] | None = (),
    columns: str | Sequence[str] | None = None,
    **settings: Any,
) -> pl.DataFrame:
    """Find which other columns of a table account for the relation of `x` to the outcome `y`.

    The result has a row for each other `column`, the one that takes the largest `share` of the estimate away first.
    `step` numbers a small set that together explains most, and `estimate_left` is what remains after each step.
    `given` are accounted for from the start, and `columns` limits those that are tried. Further settings are those of
    `screen`.

    Data cannot tell a confounder, which causes both, from a mediator, through which `x` acts on `y`.

    >>> import numpy as np
    >>> heat, a, b, c = np.random.default_rng(0).standard_normal((4, 500))
    >>> explain({"ice": heat + a, "burns": heat + b, "heat": heat, "wind": c}, x="ice", y="burns")["column"][0]
    'heat'
    """
    named = with_names(
        {"x": x, "y": y, "given": () if given is None else given, "columns": columns, **settings}, own_labels(frame)
    )
    checked, table = ExplainSettings.checked(**named), as_frame(frame)
    findings = findings_in(table, ExplainStudy, ExplainStudy.request(checked, table.columns), checked)
    assert findings.explanations is not None
    if findings.notes:
        warnings.warn("\n".join(findings.notes), stacklevel=2)
    return findings.explanations
