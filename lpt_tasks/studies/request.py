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
    """What a study will read and test."""

    columns: list[str]  # the columns to read
    # An upper bound on the work in one segment. For a search, it is only a guess.
    work: Workload
    named: frozenset[str]  # asked for by name, so never skipped silently
    describe_tests: str = "at most {:,}"  # how a dry run words the number of tests
    x: Sequence[str] = ()
    y: Sequence[str] = ()
    given: Sequence[str] = ()
    # Whether each pair is given all the columns of `given` except its own two.
    given_the_rest: bool = False
    by: str | None = None
    triples: Sequence[Triple] | None = None
    # For a block of a large table, the tests that still need more rows. The others are not run.
    only: Sequence[Triple] | None = None

    def __post_init__(self) -> None:
        limits.check_columns(len(self.columns))
        limits.check_tests(self.work.tests)


def count_pairs(x: Sequence[str], y: Sequence[str]) -> int:
    """Count the unordered pairs of different columns that have one column in `x` and the other in `y`."""
    both = len(set(x) & set(y))
    return len(x) * len(y) - both * (both + 1) // 2


def without_structure_columns(
    tested: Sequence[str], named: Collection[str], settings: TableSettings, available: Sequence[str]
) -> list[str]:
    """Return `tested` without the `cluster`, `time` and `count` columns, which describe the structure of the rows.

    It is an error if such a column is also `named` as one to test.
    """
    clusters, time = structure_columns(settings, available)
    roles = {"cluster": clusters, "time": time, "count": count_column(settings, available)}
    for role, names in roles.items():
        if clash := [name for name in names if name in named and name in tested]:
            raise InputError(f"The column {clash[0]!r} cannot be both tested and {role}.")
    structural = {name for names in roles.values() for name in names}
    return [name for name in tested if name not in structural]


def given_columns(settings: TableSettings, patterns: Sequence[str], available: Sequence[str]) -> list[str]:
    """Return the columns that match the `patterns` of `given`. A wildcard never matches the count column."""
    counts = count_column(settings, available)
    if {*counts} & {*named_in(patterns, available)}:
        raise InputError(f"The column {counts[0]!r} cannot be both given and count.")
    return [name for name in resolve(patterns, available) if name not in counts]


def means_all_others(patterns: Sequence[str], available: Sequence[str]) -> bool:
    """Whether the `patterns` include a lone *, which means all other columns unless a column has that name."""
    return "*" in split_names(patterns, available) and "*" not in available
