"""What the user knows before the search: pairs that are or are not edges, and an order in time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...columns.names import resolve, resolve_one
from ...core.errors import InputError
from ...core.results import lagged_name
from .settings import SkeletonSettings

Pair = tuple[str, str]


def pair(a: str, b: str) -> Pair:
    return (a, b) if a < b else (b, a)


@dataclass(frozen=True)
class Knowledge:
    forbidden: frozenset[Pair] = frozenset()
    required: frozenset[Pair] = frozenset()
    tier: dict[str, int] = field(default_factory=dict)
    past: frozenset[str] = frozenset()  # the lagged columns, which come before every other column
    forbidden_arrows: frozenset[Pair] = frozenset()  # each is (cause, effect)

    @classmethod
    def of(cls, settings: SkeletonSettings, columns: Sequence[str]) -> Knowledge:
        required = frozenset(pair(resolve_one(a, columns), resolve_one(b, columns)) for a, b in settings.required)
        forbidden, arrows = _forbidden(settings, columns)
        tier = _tiers(settings, columns)
        for a, b in sorted(required | forbidden):
            if a == b:
                own = " A column's own past needs 'lags'." * ((a, b) in forbidden)
                raise InputError(f"An edge joins two different columns, not {a!r} and itself.{own}")
            if (a, b) in forbidden and (a, b) in required:
                raise InputError(f"The edge between {a!r} and {b!r} cannot be both forbidden and required.")
        known = cls(forbidden, required, tier, forbidden_arrows=arrows)
        impossible = {pair(a, b) for a, b in arrows if not known.allows(b, a)}
        for a, b in sorted(impossible & required):
            raise InputError(
                f"The edge between {a!r} and {b!r} is required, but 'forbidden' rules out one of its directions and "
                "'tiers' the other."
            )
        return replace(known, forbidden=forbidden | impossible)

    @property
    def has_directions(self) -> bool:
        """Whether the user has ruled out any arrow."""
        return bool(self.tier or self.forbidden_arrows)

    def later(self, a: str, b: str) -> bool:
        """Whether `a` is known to come after `b`, so that it cannot cause it."""
        if b in self.past:
            return a not in self.past
        return a in self.tier and b in self.tier and self.tier[a] > self.tier[b]

    def allows(self, cause: str, effect: str) -> bool:
        return not self.later(cause, effect) and (cause, effect) not in self.forbidden_arrows


def _tiers(settings: SkeletonSettings, columns: Sequence[str]) -> dict[str, int]:
    tier: dict[str, int] = {}
    for number, patterns in enumerate(settings.tiers):
        for name in resolve(patterns, columns):
            if tier.setdefault(name, number) != number:
                raise InputError(f"The column {name!r} is in more than one tier.")
    return tier


def _forbidden(settings: SkeletonSettings, columns: Sequence[str]) -> tuple[frozenset[Pair], frozenset[Pair]]:
    """Return the pairs that cannot be edges, including pairs with lagged columns, and the forbidden arrows."""
    pairs, arrows = set[Pair](), set[Pair]()
    for item in settings.forbidden:
        cause, effect = _ends(item, columns) if isinstance(item, str) else item
        effect, (cause, lag) = resolve_one(effect, columns), _with_lag(cause, columns, settings.lags)
        if lag:
            pairs.add(pair(lagged_name(cause, lag), effect))
            continue
        for a, b in [(cause, effect), *[(effect, cause)] * (not isinstance(item, str))]:
            pairs |= {pair(lagged_name(a, lag), b) for lag in range(1, settings.lags + 1)}
            arrows |= {(a, b)} if a != b or not settings.lags else set()
    return frozenset(pairs | {pair(a, b) for a, b in arrows if (b, a) in arrows}), frozenset(arrows)


def _ends(arrow: str, columns: Sequence[str]) -> Pair:
    """Split "a -> b" into its cause and its effect. A column's name may itself contain "->"."""
    pieces = arrow.split("->")
    splits = [("->".join(pieces[:k]).strip(), "->".join(pieces[k:]).strip()) for k in range(1, len(pieces))]
    if not splits:
        raise InputError(f"The setting 'forbidden' takes pairs, or arrows such as 'a -> b', and not {arrow!r}.")
    return next((ends for ends in splits if ends[1] in columns), splits[0])


def _with_lag(name: str, columns: Sequence[str], lags: int) -> tuple[str, int]:
    """Split a name such as rain[t-2] into its column and its lag."""
    if name not in columns and (found := re.fullmatch(r"(.+)\[t-([1-9]\d{0,8})\]", name, re.S)):
        if int(found[2]) > lags:
            raise InputError(f"The forbidden {name!r} lies beyond 'lags', which is {lags}.")
        return resolve_one(found[1], columns), int(found[2])
    return resolve_one(name, columns), 0
