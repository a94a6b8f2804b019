"""The columns and tests that a screen's settings ask for."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from ...columns.convert import check_declared
from ...columns.names import named_in, resolve, resolve_one
from ...core import limits
from ...core.errors import InputError
from ...core.results import Triple
from ...engine.cost import Workload
from ...structure.rows import count_column
from ..request import Request, count_pairs, given_columns, means_all_others, without_structure_columns
from .settings import ScreenSettings


def screen_request(
    settings: ScreenSettings, available: Sequence[str], triples: Sequence[Triple] | None = None
) -> Request:
    """Work out from the `available` column names which columns a screen needs, and which pairs it tests."""
    check_declared(settings, available)
    by = None if settings.by is None else resolve_one(settings.by, available)
    if by in count_column(settings, available):
        raise InputError(f"The column {by!r} cannot be both by and count.")
    if triples is not None:
        return _request_for_triples(settings, available, triples, by)
    given = [name for name in given_columns(settings, settings.given, sorted(available)) if name != by]
    named = named_in([*(settings.x or ()), *(settings.y or ())], available)
    # With `given="*"`, a column that is given by name is never tested. The `rest` can be both tested and given.
    given_the_rest = means_all_others(settings.given, available)
    rest: list[str] = []
    if given_the_rest:
        given_by_name = named_in(settings.given, available)
        rest = [name for name in without_structure_columns(given, (), settings, available) if name not in given_by_name]
        given = [name for name in given if name in given_by_name]
    largest_set = len(given) + max(len(rest) - 2, 0)  # a pair is not given its own two columns
    limits.check_given(largest_set)
    for name in named:
        if name in given or name == by:
            role = "by" if name == by else "given"
            raise InputError(f"The column {name!r} cannot be both tested and {role}.")

    def testable(patterns: Sequence[str] | None) -> list[str]:
        matched = available if patterns is None else resolve(patterns, available)
        return without_structure_columns(sorted(set(matched) - {*given, by}), named, settings, available)

    x = testable(settings.x)
    y = testable(settings.y)
    pairs = count_pairs(x, y)
    if not pairs:
        raise InputError("There is no pair of different columns to test.")
    needed = {*x, *y, *given, *rest, by}
    columns = [name for name in available if name in needed]
    sets = pairs if given_the_rest else 1
    fits_per_column = max(2 * sets / len(columns), 1)
    return Request(
        columns=columns,
        work=Workload(len(columns), pairs, sets, largest_set, fits_per_column),
        named=frozenset([*named, *named_in(settings.given, available)]),
        x=x,
        y=y,
        given=sorted([*given, *rest]),
        given_the_rest=given_the_rest,
        by=by,
    )


def _request_for_triples(
    settings: ScreenSettings, available: Sequence[str], triples: Sequence[Triple], by: str | None
) -> Request:
    """Return the request for an explicit list of triples. A test that is listed twice is run once."""
    if settings.x is not None or settings.y is not None or settings.given:
        raise InputError("A table of triples takes the place of 'x', 'y' and 'given'; use one or the other.")
    if not triples:
        raise InputError("The table of triples has no rows.")
    distinct = _distinct_triples(triples, available)
    tested = {name for x, y, _ in distinct for name in (x, y)}
    without_structure_columns(sorted(tested), tested, settings, available)  # raises an error if a key is tested
    all_given = {name for _, _, given in distinct for name in given}
    if counts := {*count_column(settings, available)} & all_given:
        raise InputError(f"The column {counts.pop()!r} is the count, and so cannot be given.")
    named = frozenset(name for x, y, given in distinct for name in (x, y, *given))
    columns = [name for name in available if name in named or name == by]
    sets = {given for _, _, given in distinct}
    fits_per_column = min(len(sets), 2 * len(distinct) / len(columns))
    work = Workload(len(columns), len(distinct), len(sets), max(map(len, sets)), fits_per_column)
    return Request(columns=columns, work=work, named=named, by=by, triples=distinct)


def _distinct_triples(triples: Sequence[Triple], available: Sequence[str]) -> list[Triple]:
    """Return the triples sorted and with the table's own names. Those that differ only in order count as one."""
    column = cache(lambda name: resolve_one(name, available))
    resolved = []
    for x, y, names in triples:
        pair = column(x), column(y)
        given_set = {column(name) for name in names}
        resolved.append((*pair, tuple(sorted(given_set))))
    distinct: dict[tuple[frozenset[str], frozenset[str]], Triple] = {}
    for x, y, given in sorted(resolved):
        limits.check_given(len(given))
        if x == y or x in given or y in given:
            raise InputError(f"The triple of {x!r} and {y!r} given {list(given)} names a column twice.")
        distinct.setdefault((frozenset((x, y)), frozenset(given)), (x, y, given))
    return list(distinct.values())
