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
from ..request import Request, count_pairs, given_columns, means_all_others, untested_keys_removed
from .settings import ScreenSettings


def screen_request(
    settings: ScreenSettings, available: Sequence[str], triples: Sequence[Triple] | None = None
) -> Request:
    check_declared(settings, available)
    by = None if settings.by is None else resolve_one(settings.by, available)
    if by in count_column(settings, available):
        raise InputError(f"The column {by!r} cannot be both by and count.")
    if triples is not None:
        return _listed(settings, available, triples, by)
    given = [name for name in given_columns(settings, settings.given, sorted(available)) if name != by]
    named, rest = named_in([*(settings.x or ()), *(settings.y or ())], available), list[str]()
    if given_the_rest := means_all_others(settings.given, available):
        by_name = named_in(settings.given, available)
        rest = [name for name in untested_keys_removed(given, (), settings, available) if name not in by_name]
        given = [name for name in given if name in by_name]
    limits.check_given(largest := len(given) + max(len(rest) - 2, 0))
    if clash := [name for name in named if name in given or name == by]:
        raise InputError(f"The column {clash[0]!r} cannot be both tested and {'by' if clash[0] == by else 'given'}.")
    x, y = (
        untested_keys_removed(
            sorted(set(available if side is None else resolve(side, available)) - {*given, by}),
            named,
            settings,
            available,
        )
        for side in (settings.x, settings.y)
    )
    if not count_pairs(x, y):
        raise InputError("There is no pair of different columns to test.")
    needed = {*x, *y, *given, *rest, by}
    sets = count_pairs(x, y) if given_the_rest else 1
    columns = [name for name in available if name in needed]
    return Request(
        columns=columns,
        work=Workload(len(columns), count_pairs(x, y), sets, largest, max(2 * sets / len(columns), 1)),
        named=frozenset([*named, *named_in(settings.given, available)]),
        x=x,
        y=y,
        given=sorted([*given, *rest]),
        given_the_rest=given_the_rest,
        by=by,
    )


def _listed(settings: ScreenSettings, available: Sequence[str], triples: Sequence[Triple], by: str | None) -> Request:
    """Return the request for an explicit list of triples. A test that is listed twice is run once."""
    if settings.x is not None or settings.y is not None or settings.given:
        raise InputError("A table of triples takes the place of 'x', 'y' and 'given'; use one or the other.")
    if not triples:
        raise InputError("The table of triples has no rows.")
    column = cache(lambda name: resolve_one(name, available))
    distinct: dict[tuple[frozenset[str], frozenset[str]], Triple] = {}
    for x, y, given in sorted((column(x), column(y), tuple(sorted({column(z) for z in zs}))) for x, y, zs in triples):
        limits.check_given(len(given))
        if x == y or x in given or y in given:
            raise InputError(f"The triple of {x!r} and {y!r} given {list(given)} names a column twice.")
        distinct.setdefault((frozenset((x, y)), frozenset(given)), (x, y, given))
    tested = [name for pair, _ in distinct for name in pair]
    untested_keys_removed(sorted(set(tested)), set(tested), settings, available)
    if counts := {*count_column(settings, available)} & {name for _, given in distinct for name in given}:
        raise InputError(f"The column {counts.pop()!r} is the count, and so cannot be given.")
    named = frozenset(name for x, y, given in distinct.values() for name in (x, y, *given))
    columns = [name for name in available if name in named or name == by]
    sets = {given for _, given in distinct}
    fits = min(len(sets), 2 * len(distinct) / len(columns))
    work = Workload(len(columns), len(distinct), len(sets), max(map(len, sets)), fits)
    return Request(columns=columns, work=work, named=named, by=by, triples=list(distinct.values()))
