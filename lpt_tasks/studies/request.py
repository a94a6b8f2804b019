"""Which columns a job needs and how many tests it makes, known from the column names alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..core import limits
from ..core.results import Triple
from ..engine.cost import Workload


@dataclass(frozen=True, kw_only=True)
class Request:
    columns: list[str]  # to read
    work: Workload  # at most, in one segment; for a search, a guess
    named: frozenset[str]  # asked for by name, so never skipped silently
    describe_tests: str = "at most {:,}"
    x: Sequence[str] = ()
    y: Sequence[str] = ()
    given: Sequence[str] = ()
    by: str | None = None
    triples: Sequence[Triple] | None = None

    def __post_init__(self) -> None:
        limits.check_columns(len(self.columns))
        limits.check_tests(self.work.tests)


def count_pairs(x: Sequence[str], y: Sequence[str]) -> int:
    """Unordered pairs of different columns, with one in `x` and one in `y`."""
    both = len(set(x) & set(y))
    return len(x) * len(y) - both * (both + 1) // 2
