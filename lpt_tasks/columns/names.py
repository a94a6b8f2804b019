"""From the names and globs that users type to the columns that they mean."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from ..core.errors import InputError, unknown


def resolve(patterns: str | Iterable[str], available: Sequence[str]) -> list[str]:
    """The columns that `patterns` mean, each once, in the order asked for.

    A pattern is tried as an exact name, then as a name in another case, then as a list with commas, then as a glob.
    """
    found: list[str] = []
    for item in split_names(patterns, available):
        names = _matches(item, available)
        if not names and "*" in item:
            raise InputError(f"No column matches {item!r}.")
        if not names:
            raise unknown("column", item, available)
        found += names
    return list(dict.fromkeys(found))


def resolve_one(name: str, available: Sequence[str], kind: str = "column") -> str:
    """The one column, or other `kind` of thing, that is called `name`."""
    spellings = _spellings(name, available)
    if len(spellings) > 1:
        raise InputError(f"The {kind} {name!r} could be {' or '.join(map(repr, spellings))}; spell it exactly.")
    if not spellings:
        raise unknown(kind, name, available)
    return spellings[0]


def named_in(patterns: str | Iterable[str], available: Sequence[str]) -> list[str]:
    """The columns that `patterns` pick by name and not by wildcard."""
    names = [item for item in split_names(patterns, available) if _spellings(item, available)]
    return resolve(names, available)


def matching(patterns: Iterable[str], available: Sequence[str]) -> set[str]:
    """Like `resolve`, for when `available` is only a part of the table: a pattern may match nothing."""
    return {name for item in split_names(patterns, available) for name in _matches(item, available)}


def distinct_names(names: Iterable[str | None]) -> list[str]:
    """A header's names, trimmed, with blanks called column1, column2, ... and repeats numbered."""
    trimmed = [" ".join((name or "").split()) for name in names]
    taken = set(trimmed)
    result: dict[str, None] = {}  # an ordered set
    for position, name in enumerate(trimmed, start=1):
        stem = name or f"column{position}"
        candidate = stem
        copy = 0
        # A name that is made up must not be one that a later column has of its own.
        while candidate in result or (candidate != name and candidate in taken):
            copy += 1
            candidate = f"{stem}_{copy}"
        result[candidate] = None
    return list(result)


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip()).casefold()


def _has_wildcard(pattern: str) -> bool:
    return any(sign in pattern for sign in "*?[")


def _spellings(name: str, available: Sequence[str]) -> list[str]:
    """The available names that `name` could mean: an exact match, or else all that match when case is ignored."""
    for exact in (name, name.strip()):
        if exact in available:
            return [exact]
    folded = _fold(name)
    return [candidate for candidate in available if _fold(candidate) == folded]


def _matches(item: str, available: Sequence[str]) -> list[str]:
    if _spellings(item, available):
        return [resolve_one(item, available)]
    if not _has_wildcard(item):
        return []
    exact = [name for name in available if fnmatchcase(name, item)]
    return exact or [name for name in available if fnmatchcase(_fold(name), _fold(item))]


def split_names(patterns: str | Iterable[str], available: Sequence[str]) -> list[str]:
    """Split at commas, but keep together the longest run of pieces that is a column's name."""
    items = []
    with_commas = [name for name in available if "," in name]
    most_pieces = 1 + max((name.count(",") for name in with_commas), default=0)
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        pieces = pattern.split(",")
        while pieces:
            length = min(most_pieces, len(pieces))
            while length > 1 and not _spellings(",".join(pieces[:length]), with_commas):
                length -= 1
            item = ",".join(pieces[:length])
            pieces = pieces[length:]
            if item in available:
                items.append(item)
            elif item.strip():
                items.append(item.strip())
    return items
