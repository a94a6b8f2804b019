"""The public function `skeleton`, and the result that it returns."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Never

import polars as pl

from ...columns.frames import as_frame
from ...columns.labels import names_by_label, with_names
from ...core.notebook import as_html
from ...core.results import for_users
from ...settings.analysis import Correction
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
from .output import export
from .settings import SkeletonSettings
from .study import SkeletonStudy

if TYPE_CHECKING:
    import networkx as nx

_SHOWN_EDGES = 50  # in a notebook; they are the strongest


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The result of a search. `pairs` has a row for every pair of columns, and `tests` one for every test."""

    pairs: pl.DataFrame
    tests: pl.DataFrame
    warnings: tuple[str, ...]

    @property
    def edges(self) -> pl.DataFrame:
        """The pairs that remain, strongest first."""
        return self.pairs.filter("present")

    def to_networkx(self) -> nx.Graph[str]:
        """A Graph or, once oriented, a DiGraph in which an edge without a direction goes both ways.

        With lags it is a MultiDiGraph, whose edges have a `lag`.
        """
        return export.to_networkx(self.pairs)

    def to_dot(self) -> str:
        """The graph in the DOT language of Graphviz."""
        return export.to_dot(self.pairs)

    def to_graphml(self) -> str:
        """The graph as GraphML."""
        return export.to_graphml(self.pairs)

    def __str__(self) -> str:
        return "\n".join(export.edge_list(self.pairs)) or "No edges remain."

    def _repr_html_(self) -> str:
        edges = self.edges.select("x", "orientation", "y", "lag", "effect", "p_value", "sentence")
        headline = f"{edges.height:,} of {self.pairs.height:,} pairs are edges."
        return as_html(headline, edges.columns, edges.head(_SHOWN_EDGES).rows(), self.warnings)


@documented(SkeletonSettings)
def skeleton(
    frame: Any,
    *,
    columns: Columns | None = None,
    target: str | None = None,
    lags: int = 0,
    orient: bool = False,
    alpha: float = 0.01,
    correction: Correction | Literal["auto"] = "auto",
    search: Literal["auto", "pc"] = "auto",
    max_depth: int | Literal["auto"] | None = "auto",
    forbidden: Sequence[tuple[str, str] | str] = (),
    required: Sequence[tuple[str, str]] = (),
    tiers: Sequence[Columns] = (),
    subsamples: int = 0,
    time_limit: float | None = None,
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
) -> Skeleton:
    """Find the pairs of columns that stay related when others are accounted for.

    Parameters
    ----------
    frame
        A Polars, pandas or Arrow table, or a dictionary of columns.
    correction
        The correction of each edge's largest p-value. "auto" is "bh" with `target` or `lags`, and otherwise "none".
    max_depth
        The largest conditioning set, or None for no limit. "auto" is 12, or 3 with `search="pc"`.
    {other parameters}

    Returns
    -------
    Skeleton
        The edges, every pair that was looked at, and every test.

    References
    ----------
    Spirtes, Glymour and Scheines (2000). Causation, Prediction, and Search.

    Colombo and Maathuis (2014). Order-independent constraint-based causal structure learning.

    Examples
    --------
    >>> import numpy as np
    >>> a, b, c = np.random.default_rng(0).standard_normal((3, 500))
    >>> print(skeleton({"a": a, "b": b, "sum": 2 * a + b + c}, orient=True))
    a -> sum
    b -> sum
    """
    options = options_in(locals(), "frame")
    settings = SkeletonSettings.checked(**with_names(options, names_by_label(frame)))
    table = as_frame(frame)
    request = SkeletonStudy.request(settings, table.columns)
    findings = findings_in(table, SkeletonStudy, request, settings)
    assert findings.edges is not None
    if findings.notes:
        warnings.warn("\n".join(findings.notes), stacklevel=2)
    return Skeleton(for_users(findings.edges), for_users(findings.results), findings.notes)
