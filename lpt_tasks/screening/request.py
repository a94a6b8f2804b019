"""Which columns a job needs and how many tests it makes, known from the column names alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from .. import limits
from ..columns.names import named_in, resolve, resolve_one
from ..errors import InputError
from ..settings.analysis import ScreenSettings, SkeletonSettings, StudySettings

Triple = tuple[str, str, tuple[str, ...]]


@dataclass(frozen=True, kw_only=True)
class Request:
    columns: list[str]  # to read
    tests: int  # at most, in one segment; for a skeleton, at depth 0
    named: frozenset[str]  # asked for by name, so never skipped silently
    x: Sequence[str] = ()
    y: Sequence[str] = ()
    given: Sequence[str] = ()
    by: str | None = None
    triples: Sequence[Triple] | None = None

    def __post_init__(self) -> None:
        limits.check_columns(len(self.columns))
        limits.check_tests(self.tests)


def count_pairs(x: Sequence[str], y: Sequence[str]) -> int:
    """Unordered pairs of different columns, with one in `x` and one in `y`."""
    both = len(set(x) & set(y))
    return len(x) * len(y) - both * (both + 1) // 2


def screen_request(
    settings: ScreenSettings, available: Sequence[str], triples: Sequence[Triple] | None = None
) -> Request:
    _check_declared(settings, available)
    by = None if settings.by is None else resolve_one(settings.by, available)
    if triples is not None:
        return _listed(settings, available, triples, by)
    given = [name for name in resolve(settings.given, sorted(available)) if name != by]
    limits.check_given(len(given))
    named = named_in([*(settings.x or ()), *(settings.y or ())], available)
    if clash := [name for name in named if name in given or name == by]:
        raise InputError(f"The column {clash[0]!r} cannot be both tested and {'by' if clash[0] == by else 'given'}.")
    x, y = (
        sorted(set(available if side is None else resolve(side, available)) - {*given, by})
        for side in (settings.x, settings.y)
    )
    if not count_pairs(x, y):
        raise InputError("There is no pair of different columns to test.")
    needed = {*x, *y, *given, by}
    return Request(
        columns=[name for name in available if name in needed],
        tests=count_pairs(x, y),
        named=frozenset([*named, *named_in(settings.given, available)]),
        x=x,
        y=y,
        given=given,
        by=by,
    )


def _listed(settings: ScreenSettings, available: Sequence[str], triples: Sequence[Triple], by: str | None) -> Request:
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
    named = frozenset(name for x, y, given in distinct.values() for name in (x, y, *given))
    columns = [name for name in available if name in named or name == by]
    return Request(columns=columns, tests=len(distinct), named=named, by=by, triples=list(distinct.values()))


def skeleton_request(settings: SkeletonSettings, available: Sequence[str]) -> Request:
    from ..causal.knowledge import Knowledge

    _check_declared(settings, available)
    columns = list(available) if settings.columns is None else resolve(settings.columns, available)
    if len(columns) < 2:
        raise InputError("A skeleton needs at least two columns.")
    Knowledge.of(settings, columns)  # refuses unknown names before any data is read
    named = frozenset(named_in(settings.columns or (), available))
    return Request(columns=columns, tests=count_pairs(columns, columns), named=named, x=columns, y=columns)


def _check_declared(settings: StudySettings, available: Sequence[str]) -> None:
    from ..columns.convert import check_declared

    check_declared(settings, available)
