"""Which columns a job needs and how many tests it makes, known from the column names alone."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..core import limits
from ..core.errors import InputError
from ..core.results import Triple
from ..engine.cost import Workload
from ..settings.reading import RowSettings
from ..structure.declared import structure_columns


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


def untested_keys_removed(
    tested: Sequence[str], named: Collection[str], settings: RowSettings, available: Sequence[str]
) -> list[str]:
    """`tested` without the columns of `cluster` and `time`, which may be given but say nothing about themselves."""
    clusters, time = structure_columns(settings, available)
    if clash := [name for name in (*clusters, *time) if name in named and name in tested]:
        raise InputError(
            f"The column {clash[0]!r} cannot be both tested and {'time' if clash[0] in time else 'cluster'}."
        )
    return [name for name in tested if name not in (*clusters, *time)]
