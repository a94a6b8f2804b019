"""Naming the columns that repeat others. They break the faithfulness that a search relies on."""

from __future__ import annotations

from collections import Counter, defaultdict

import polars as pl

_NEARLY_ONE = 0.9999


def redundancy_notes(tests: pl.DataFrame) -> list[str]:
    marginal = tests.filter(pl.col("given").list.len() == 0)
    twins = marginal.filter((pl.col("status") == "duplicate") | (pl.col("effect").abs() > _NEARLY_ONE))["x", "y"].rows()
    notes = [f"The columns {x!r} and {y!r} hold the same information; leave one out." for x, y in sorted(twins)]
    twinned = {frozenset(twin) for twin in twins}
    blocked: dict[tuple[str, ...], list[tuple[str, str]]] = defaultdict(list)
    cleared: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for x, y, given, status in tests.filter(pl.col("given").list.len() > 0)["x", "y", "given", "status"].iter_rows():
        if status == "determined":
            blocked[tuple(given)].append((x, y))
        elif status == "ok":
            cleared[tuple(given)] |= {x, y}
    effects = {frozenset((x, y)): abs(effect or 0) for x, y, effect in marginal["x", "y", "effect"].iter_rows()}
    explained: set[str] = set()
    for given in sorted(blocked, key=lambda given: (len(given), given)):
        # The culprit is the column that every blocked test shares and that no test could be run with.
        pairs = [
            pair
            for pair in blocked[given]
            if not explained & set(pair) and not any({a, b} in twinned for a in pair for b in given)
        ]
        counts = Counter(name for pair in pairs for name in pair if name not in cleared[given])
        if counts:
            culprits = sorted(name for name, count in counts.items() if count == max(counts.values()))
            # Where that leaves several, it is the one most closely tied to the given columns.
            culprit = max(culprits, key=lambda name: max(effects.get(frozenset((name, z)), 0) for z in given))
            explained.add(culprit)
            notes.append(
                f"The column {culprit!r} is determined by {', '.join(map(repr, given))}, "
                "so the edges around it are uncertain."
            )
    return notes
