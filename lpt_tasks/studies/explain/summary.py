"""An explanation in plain words: the relation, the columns that account for it, and what is left."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import polars as pl

from ...estimates.sentences import join_names
from ...words.cells import footnotes
from ...words.document import Grid, Section
from ...words.text import count
from ...words.wording import Row, describe_finding, format_like_estimate, is_share
from .conclusion import CAVEAT

# A change of less than this share of the first estimate is treated as negligible.
_NOTICEABLE = 0.05
_MOST_COLUMNS = 10
_TOP_RANKS = 3  # this many of the top-ranked columns are listed even if they take away little
_MOST_WIDENING = 3  # the most places in the table that are reserved for columns that widen the difference
_UNCONFIRMED = "The test itself finds no evidence of a relation."
_FOOTER = "Each column is tried by itself. Over 100% turns the difference round, and under 0% widens it."


def explanation_sections(tests: pl.DataFrame, columns: pl.DataFrame, top: int) -> Iterator[Section]:
    """Yield the sections of an explanation.

    `tests` has one row for the relation at first, and one for each step that accounts for a further column. `columns`
    has one row for each column that was tried.
    """
    steps = _steps(tests)
    first, *later = steps
    yield Section(f"{first['x']} and {first['y']}", [_opening(first)], style="green")
    if first["estimate"] is None:
        return
    yield Section(_heading(first, columns), table=_ranking(first, columns, top), footer=_FOOTER)
    if later:
        yield Section("Step by step", bullets=[row["sentence"] for row in later])
    _, warnings = footnotes(steps)
    yield from warnings
    yield Section(lines=[CAVEAT])


def explanation_content(tests: pl.DataFrame, columns: pl.DataFrame) -> dict[str, Any] | None:
    """Return an explanation as JSON values for the page, which plots the estimate step by step."""
    if columns.is_empty():
        return None
    steps = _steps(tests)
    first, *later = steps
    names = ["At first", *(f"+ {name}" for name in _chosen(columns))]
    ranking = Grid((), ())
    if first["estimate"] is not None:
        ranking = _ranking(first, columns, _MOST_COLUMNS).filled()
    factor = 100 if is_share(first) else 1  # a share is plotted in percentage points
    points = []
    for k, (name, row) in enumerate(zip(names, steps, strict=True)):
        if row["estimate"] is not None:
            mean, low, high = (factor * row[field] for field in ("estimate", "estimate_low", "estimate_high"))
            points.append({"position": k, "label": name, "n": row["n"], "mean": mean, "low": low, "high": high})
    vertical = "difference in points" if is_share(first) else f"difference in {first['outcome']}"
    return {
        "heading": _heading(first, columns) if points else "",
        "sentences": [_opening(first), *(row["sentence"] for row in later)],
        "plot": {
            "horizontal": "Accounted for",
            "vertical": vertical,
            "dates": "",
            "bounds": "interval",
            "points": points,
        },
        "headers": ranking.headers,
        "rows": ranking.rows,
        "footer": _FOOTER,
        "caveat": CAVEAT,
    }


def _steps(tests: pl.DataFrame) -> list[dict[str, Any]]:
    """Return the tests in the order of their steps. Each step has more given columns than the one before."""
    return tests.sort(pl.col("given").list.len()).to_dicts()


def _opening(first: Row) -> str:
    """Describe the difference that is to be explained, and say so if the test does not confirm a relation."""
    if first["estimate"] is None or first["significant"]:
        return describe_finding(first)
    doubts = describe_finding(first) if first["verdict"] in ("structure", "doubtful") else _UNCONFIRMED
    return f"{first['sentence']} {doubts}"


def _chosen(columns: pl.DataFrame) -> list[str]:
    """Return the columns that were chosen to explain the relation, in the order in which they were chosen."""
    return columns.drop_nulls("step").sort("step")["column"].to_list()


def _heading(first: Row, columns: pl.DataFrame) -> str:
    """Return a heading that says how much of the difference the chosen columns explain."""
    chosen = _chosen(columns)
    if not chosen:
        if first["estimate_low"] <= 0 <= first["estimate_high"]:
            return "There is no clear difference to explain"
        return f"None of {count(columns.height, 'other column')} clearly explains the difference"
    [last] = columns.filter(step=len(chosen)).to_dicts()
    verb_ending = "s" if len(chosen) == 1 else ""
    if last["estimate_left"] is None:
        return f"Too little is left to compare at the same {join_names(chosen)}"
    share = 1 - last["estimate_left"] / first["estimate"] if first["estimate"] else 1.0
    # The difference has turned round only if the interval of what is left excludes zero.
    if share > 1 and last["left_low"] * last["left_high"] > 0:
        return f"{join_names(chosen)} explain{verb_ending} all of the difference, and turn{verb_ending} it round"
    if share >= 1 - _NOTICEABLE:
        amount = "all"
    elif share < _NOTICEABLE:
        amount = "little"
    else:
        amount = f"{share:.0%}"
    return f"{join_names(chosen)} explain{verb_ending} {amount} of the difference"


def _ranking(first: Row, columns: pl.DataFrame, top: int) -> Grid:
    """Return a table of the columns that most reduce the difference, and of a few that most widen it.

    The shares are left blank if the first estimate's interval includes zero, because a share of a difference that could
    be chance means nothing.
    """
    is_clear = not first["estimate_low"] <= 0 <= first["estimate_high"]
    matters = (pl.col("share").abs() >= _NOTICEABLE) | pl.col("step").is_not_null() | pl.col("remark").is_not_null()
    shown = columns.filter(matters | (pl.col("rank") <= _TOP_RANKS)).sort("rank")
    widening = shown.filter(pl.col("share") < 0).tail(min(top // 4, _MOST_WIDENING))
    shown = pl.concat([shown.head(top - widening.height), widening]).unique("rank").sort("rank")
    rows = []
    for row in shown.to_dicts():
        share = _percentage(row["share"]) if is_clear and row["share"] is not None else ""
        left = "" if row["estimate"] is None else format_like_estimate(first, row["estimate"])
        rows.append([row["column"], share, left, row["remark"] or ""])
    return Grid(["Column", "Takes away", "Difference left", "Remark"], rows, numbers=("Takes away", "Difference left"))


def _percentage(share: float) -> str:
    """Format a share with a real minus sign, and with no sign if it rounds to zero."""
    return f"{share + 0.0:.0%}".replace("-0%", "0%").replace("-", "−")
