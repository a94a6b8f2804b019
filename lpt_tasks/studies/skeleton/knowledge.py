"""What the user knows before the search: pairs that are or are not edges, and an order in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...columns.names import resolve, resolve_one
from ...core.errors import InputError
from .settings import SkeletonSettings

Pair = tuple[str, str]


def pair(a: str, b: str) -> Pair:
    return (a, b) if a < b else (b, a)


@dataclass(frozen=True)
class Knowledge:
    forbidden: frozenset[Pair] = frozenset()
    required: frozenset[Pair] = frozenset()
    tier: dict[str, int] = field(default_factory=dict)
    past: frozenset[str] = frozenset()  # earlier steps, which come before every other column

    @classmethod
    def of(cls, settings: SkeletonSettings, columns: Sequence[str]) -> Knowledge:
        forbidden, required = (
            frozenset(pair(resolve_one(a, columns), resolve_one(b, columns)) for a, b in pairs)
            for pairs in (settings.forbidden, settings.required)
        )
        for a, b in sorted(forbidden | required):
            if a == b:
                raise InputError(f"An edge joins two different columns, not {a!r} and itself.")
            if (a, b) in forbidden and (a, b) in required:
                raise InputError(f"The edge between {a!r} and {b!r} cannot be both forbidden and required.")
        tier: dict[str, int] = {}
        for number, patterns in enumerate(settings.tiers):
            for name in resolve(patterns, columns):
                if tier.setdefault(name, number) != number:
                    raise InputError(f"The column {name!r} is in more than one tier.")
        return cls(forbidden, required, tier)

    def later(self, a: str, b: str) -> bool:
        """Whether `a` is known to come after `b`, so that it cannot cause it."""
        if b in self.past:
            return a not in self.past
        return a in self.tier and b in self.tier and self.tier[a] > self.tier[b]
