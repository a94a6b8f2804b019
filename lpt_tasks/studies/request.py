"""Which columns a job needs and how many tests it makes, known from the column names alone."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..columns.names import named_in, resolve, split_names
from ..core import limits
from ..core.errors import InputError
from ..core.results import Triple
from ..engine.cost import Workload
from ..settings.analysis import TableSettings
from ..structure.declared import structure_columns
from ..structure.rows import count_column


@dataclass(frozen=True, kw_only=True)
class Request:
    columns: list[str]  # to read
    work: Workload  # at most, in one segment; for a search, a guess
    named: frozenset[str]  # asked for by name, so never skipped silently
    describe_tests: str = "at most {:,}"
    x: Sequence[str] = ()
    y: Sequence[str] = ()
    given: Sequence[str] = ()
    given_the_rest: bool = False  # whether each pair is given those of `given` that are not its own
    by: str | None = None
    triples: Sequence[Triple] | None = None
    only: Sequence[Triple] | None = None  # of those tests, the ones that this block of a large table is read for

    def __post_init__(self) -> None:
        limits.check_columns(len(self.columns))
        limits.check_tests(self.work.tests)


def count_pairs(x: Sequence[str], y: Sequence[str]) -> int:
    """Unordered pairs of different columns, with one in `x` and one in `y`."""
    both = len(set(x) & set(y))
    return len(x) * len(y) - both * (both + 1) // 2


def untested_keys_removed(
    tested: Sequence[str], named: Collection[str], settings: TableSettings, available: Sequence[str]
) -> list[str]:
    """`tested` without the columns of `cluster`, `time` and `count`, which say how the rows came about."""
    clusters, time = structure_columns(settings, available)
    roles = {"cluster": clusters, "time": time, "count": count_column(settings, available)}
    for role, names in roles.items():
        if clash := [name for name in names if name in named and name in tested]:
            raise InputError(f"The column {clash[0]!r} cannot be both tested and {role}.")
    return [name for name in tested if not any(name in names for names in roles.values())]


def given_columns(settings: TableSettings, patterns: Sequence[str], available: Sequence[str]) -> list[str]:
    """The columns that the `patterns` of `given` mean. No wildcard stands for the count."""
    counts = count_column(settings, available)
    if {*counts} & {*named_in(patterns, available)}:
        raise InputError(f"The column {counts[0]!r} cannot be both given and count.")
    return [name for name in resolve(patterns, available) if name not in counts]


def means_all_others(patterns: Sequence[str], available: Sequence[str]) -> bool:
    """Whether `given` has a lone *, and no column has that name."""
    return "*" in split_names(patterns, available) and "*" not in available
