"""Naming the columns that repeat others. They break the faithfulness that a search relies on."""

from __future__ import annotations

from itertools import combinations

import polars as pl

from ..inquiry import Inquiry

_PERHAPS_A_COPY = 0.95  # an effect


def redundancy_notes(inquiry: Inquiry) -> list[str]:
    tests, scope = inquiry.tests, inquiry.scope
    same = set(tests.filter(status="duplicate")["x", "y"].rows())
    close = tests.filter(pl.col("effect").abs() > _PERHAPS_A_COPY)["x", "y"].rows()
    close += combinations(sorted(inquiry.graph.neighbours[scope.target]), 2) if scope.target else []
    twins = same | {pair for pair in close if inquiry.sketch.are_copies(*pair)}
    notes = [
        f"The columns {x!r} and {y!r} hold the same information, or nearly; leave one out."
        for x, y in sorted(twins)
        if not {x, y} & scope.known.past
    ]
    named, blamed = {name for pair in twins for name in pair}, set[str]()
    blocked = tests.filter(status="determined").sort(pl.col("given").list.len(), "x", "y", maintain_order=True)
    for x, y, given in blocked["x", "y", "given"].iter_rows():
        if any(scope.origin[end][0] in blamed for end in (x, y)):
            continue
        if (culprit := min(x, y, key=lambda name: inquiry.sketch.unexplained(name, given))) not in named:
            blamed.add(scope.origin[culprit][0])
            notes.append(
                f"The column {culprit!r} is determined by {', '.join(map(repr, given))}, "
                "so the edges around it are uncertain."
            )
    return notes
