"""The results that are set apart: they are not findings, but the two columns do go together in some way.

Each verdict in `SET_APART` gets a section of its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import polars as pl

from . import wording
from .document import Section
from .text import count

SET_APART = ("structure", "doubtful", "explained")
# The size by which results are ranked. For "structure" it is the effect with rows treated as independent, for
# "explained" the effect with nothing accounted for, and otherwise the test's own effect.
SIZE = (
    pl.when(verdict="structure").then("naive_effect").when(verdict="explained").then("raw_effect").otherwise("effect")
).abs()
# A verdict's section lists `top` divided by this many results, rounded up, so as not to bury the `top` findings.
_TOP_DIVISOR = 3
_INDEPENDENT_HINT = " If each row is an observation of its own, run again with --independent."
HEADINGS = {
    "structure": "Related, but no more than keys or time could give by chance",
    "doubtful": "Doubtful, since the given columns may still explain the relation",
    "explained": "Explained by the given columns",
}
ADVICE = {
    "structure": "These are not findings: the table may hold too few groups or steps to tell.",
    "doubtful": "These are not findings. More rows, or a given column that states the pattern, would settle them.",
    "explained": "No evidence of a relation is left, which does not prove that there is none.",
}


def set_apart(results: pl.DataFrame, top: int, kinds: tuple[str, ...] = SET_APART) -> Iterator[Section]:
    for verdict in kinds:
        rows = results.filter(verdict=verdict).sort(SIZE, descending=True, maintain_order=True)
        if rows.height:
            shown = rows.head(math.ceil(top / _TOP_DIVISOR))
            left = rows.height - shown.height
            more = f"{left:,} more {'is' if left == 1 else 'are'} stored with the verdict {verdict}. " if left else ""
            hint = _INDEPENDENT_HINT if verdict == "structure" else ""
            yield Section(
                f"{HEADINGS[verdict]}: {count(rows.height, 'test')}",
                bullets=[wording.describe_finding(row) for row in shown.to_dicts()],
                footer=(more + ADVICE[verdict] + hint).strip(),
                style="" if verdict == "explained" else "yellow",
            )
