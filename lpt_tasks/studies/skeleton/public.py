"""`skeleton`, the library's door to the search."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from ...columns.frames import as_frame
from ...columns.labels import own_labels, with_names
from .output import export
from .settings import PC_DEPTH, SkeletonSettings
from .study import SkeletonStudy

if TYPE_CHECKING:
    import networkx as nx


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
        return export.to_dot(self.pairs)

    def to_graphml(self) -> str:
        return export.to_graphml(self.pairs)

    def __str__(self) -> str:
        return "\n".join(export.edge_list(self.pairs)) or "No edges remain."


class _Unset(int):
    """PC's depth, told apart from the same number written by the caller, which limits either search."""


_UNSET = _Unset(PC_DEPTH)


def skeleton(
    frame: Any,
    *,
    alpha: float = 0.01,
    max_depth: int | None = _UNSET,
    categorical: str | Sequence[str] = (),
    **settings: Any,
) -> Skeleton:
    """Find the pairs of columns that stay related when others are accounted for.

    Unless it is set, `max_depth` is 3 for `search="pc"` and 12 for the default search. Further settings are those of
    `ci_test`, and `target`, `lags`, `time_limit`, `columns`, `forbidden`, `required`, `tiers`, `correction`,
    `subsamples`, `orient`, `independent`, `max_permutations`, `workers` and `memory`.

    >>> import numpy as np
    >>> a, b, c = np.random.default_rng(0).standard_normal((3, 500))
    >>> print(skeleton({"a": a, "b": b, "sum": 2 * a + b + c}, orient=True))
    a -> sum
    b -> sum
    """
    depth = {} if max_depth is _UNSET else {"max_depth": max_depth}
    named = with_names({"categorical": categorical, **settings}, own_labels(frame))
    checked = SkeletonSettings.checked(alpha=alpha, **depth, **named)
    table = as_frame(frame)
    findings = SkeletonStudy(table, SkeletonStudy.request(checked, table.columns), checked).run()
    assert findings.edges is not None
    if findings.notes:
        warnings.warn("\n".join(findings.notes), stacklevel=2)
    return Skeleton(findings.edges, findings.results, findings.notes)
