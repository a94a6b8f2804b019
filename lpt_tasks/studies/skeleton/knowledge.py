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
    """Return the two names in sorted order, which is how a pair or an edge is always written."""
    return (a, b) if a < b else (b, a)


@dataclass(frozen=True)
class Knowledge:
    forbidden: frozenset[Pair] = frozenset()
    required: frozenset[Pair] = frozenset()
    tier: dict[str, int] = field(default_factory=dict)  # each column's tier; higher tiers come later
    past: frozenset[str] = frozenset()  # the lagged columns, which come before every other column
    forbidden_arrows: frozenset[Pair] = frozenset()  # each is (cause, effect)

    @classmethod
    def of(cls, settings: SkeletonSettings, columns: Sequence[str]) -> Knowledge:
        required = frozenset(pair(resolve_one(a, columns), resolve_one(b, columns)) for a, b in settings.required)
        forbidden, arrows = _forbidden(settings, columns)
        tier = _tiers(settings, columns)
        for a, b in sorted(required | forbidden):
            if a == b:
                hint = " A column's own past needs 'lags'." if (a, b) in forbidden else ""
                raise InputError(f"An edge joins two different columns, not {a!r} and itself.{hint}")
            if (a, b) in forbidden and (a, b) in required:
                raise InputError(f"The edge between {a!r} and {b!r} cannot be both forbidden and required.")
        known = cls(forbidden, required, tier, forbidden_arrows=arrows)
        # A pair cannot be an edge if both of its directions are ruled out.
        impossible = {pair(a, b) for a, b in arrows if not known.allows(b, a)}
        if contradictions := impossible & required:
            a, b = min(contradictions)
            raise InputError(
                f"The edge between {a!r} and {b!r} is required, but 'forbidden' rules out one of its directions and "
                "'tiers' the other."
            )
        return replace(known, forbidden=forbidden | impossible)

    @property
    def has_directions(self) -> bool:
        """Whether the user has ruled out any arrow."""
        return bool(self.tier or self.forbidden_arrows)

    def is_later(self, a: str, b: str) -> bool:
        """Whether `a` is known to come after `b`, so that it cannot cause it."""
        if b in self.past:
            return a not in self.past
        return a in self.tier and b in self.tier and self.tier[a] > self.tier[b]

    def allows(self, cause: str, effect: str) -> bool:
        return not self.is_later(cause, effect) and (cause, effect) not in self.forbidden_arrows


def _tiers(settings: SkeletonSettings, columns: Sequence[str]) -> dict[str, int]:
    tier: dict[str, int] = {}
    for number, patterns in enumerate(settings.tiers):
        for name in resolve(patterns, columns):
            if tier.setdefault(name, number) != number:
                raise InputError(f"The column {name!r} is in more than one tier.")
    return tier


def _forbidden(settings: SkeletonSettings, columns: Sequence[str]) -> tuple[frozenset[Pair], frozenset[Pair]]:
    """Return the pairs that cannot be edges, including pairs with lagged columns, and the forbidden arrows."""
    pairs = set[Pair]()
    arrows = set[Pair]()
    for item in settings.forbidden:
        cause, effect = _ends(item, columns) if isinstance(item, str) else item
        effect = resolve_one(effect, columns)
        cause, lag = _split_lag(cause, columns, settings.lags)
        if lag:
            pairs.add(pair(lagged_name(cause, lag), effect))
            continue
        directions = [(cause, effect)]
        if not isinstance(item, str):  # a pair forbids both directions, and an arrow only one
            directions.append((effect, cause))
        for a, b in directions:
            pairs |= {pair(lagged_name(a, lag), b) for lag in range(1, settings.lags + 1)}
            is_own_past = a == b and settings.lags > 0
            if not is_own_past:
                arrows.add((a, b))
    both_ways = {pair(a, b) for a, b in arrows if (b, a) in arrows}
    return frozenset(pairs | both_ways), frozenset(arrows)


def _ends(arrow: str, columns: Sequence[str]) -> Pair:
    """Split "a -> b" into its cause and its effect. A column's name may itself contain "->"."""
    pieces = arrow.split("->")
    splits = []
    for k in range(1, len(pieces)):
        cause = "->".join(pieces[:k]).strip()
        effect = "->".join(pieces[k:]).strip()
        splits.append((cause, effect))
    if not splits:
        raise InputError(f"The setting 'forbidden' takes pairs, or arrows such as 'a -> b', and not {arrow!r}.")
    for cause, effect in splits:
        if effect in columns:
            return cause, effect
    return splits[0]


def _split_lag(name: str, columns: Sequence[str], lags: int) -> tuple[str, int]:
    """Split a name such as rain[t-2] into its column and its lag."""
    found = re.fullmatch(r"(.+)\[t-([1-9]\d{0,8})\]", name, re.S)
    if name in columns or found is None:
        return resolve_one(name, columns), 0
    lag = int(found[2])
    if lag > lags:
        raise InputError(f"The forbidden {name!r} lies beyond 'lags', which is {lags}.")
    return resolve_one(found[1], columns), lag
