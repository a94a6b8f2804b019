"""The columns that a search found not to be neighbours of its target, each with the reason."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ....core.findings import Findings
from ....core.results import LAGGED_X, STRUCTURE_FACTS
from ....estimates.sentences import join_names
from ....words import wording
from ....words.cells import effect_cells
from ....words.document import Grid, Section
from ....words.text import count
from ....words.verdicts import ADVICE, HEADINGS
from .edges import IS_DETERMINED, IS_SPOUSE

_STEP_BEFORE = "Every test was also given the step before, and any trend or season."


def other_than(target: str) -> pl.Expr:
    """Return an expression for the end of each edge that is not `target`, with its lag if it has one."""
    return pl.when(pl.col("y") == target).then(LAGGED_X).otherwise("y").alias("other")


def other_columns(target: str, findings: Findings, top: int) -> Iterator[Section]:
    other = pl.when(pl.col("y") == target).then("x").otherwise("y")
    tests = findings.results.with_columns(other=other)
    absent = findings.rows.filter(~pl.col("present")).with_columns(other_than(target))
    absent = _with_reasons(absent, tests)
    has_lags = bool((findings.rows["lag"] > 0).any())
    spouse_tests = tests.join(absent.filter(reason="spouse"), "other", "semi")
    yield from _spouses(target, spouse_tests, top)
    explained = absent.filter(reason="explained")
    if explained.height:
        yield _explained(target, explained, top, has_lags=has_lags)
    structural = absent.filter(reason="structure")
    if structural.height:
        yield _within_chance_of_structure(structural, top)
    lines = [
        f"{names}: nothing was left to test given {given}."
        for given, names in _by_explanation(absent.filter(reason="determined"), top)
    ]
    if weak := absent.filter(reason="corrected")["other"].to_list():
        lines.append(f"{join_names(weak)}: what is left of the relation could be chance among so many columns.")
    if unrelated := absent.filter(reason="unrelated")["other"].to_list():
        extent = f". {_STEP_BEFORE}" if has_lags else " at all."
        lines.append(
            f"{join_names(unrelated)} showed no clear relation to {target}{extent} "
            "That can also happen to a column that matters only together with another."
        )
    lines += _allowances(absent)
    yield from (Section(lines=[line]) for line in lines)


def _explained(target: str, explained: pl.DataFrame, top: int, *, has_lags: bool) -> Section:
    footer = []
    if explained.height > min(top, 4):
        footer.append("All are stored, with what explains them in separating_set.")
    if has_lags:
        footer.append(_STEP_BEFORE)
    return Section(
        f"{count(explained.height, 'column')} showed nothing more about {target} once others were accounted for",
        bullets=[f"{names}: explained by {given}" for given, names in _by_explanation(explained, top)],
        footer=" ".join(footer),
    )


def _within_chance_of_structure(absent: pl.DataFrame, top: int) -> Section:
    """Return a section on the columns that are related to the target no more than keys or time could give by chance."""
    return Section(
        f"{HEADINGS['structure']}: {count(absent.height, 'column')}",
        bullets=[f"{names}: given {given}" if given else names for given, names in _by_explanation(absent, top)],
        footer=f"{ADVICE['structure']} If each row is an observation of its own, run again with --independent.",
        style="yellow",
    )


def _with_reasons(absent: pl.DataFrame, tests: pl.DataFrame) -> pl.DataFrame:
    """Add two columns to the `absent` edges: `reason` and `explanation`.

    `reason` says why there is no edge. `explanation` is the separating set, without the columns that every test of that
    pair is given.
    """
    smallest = tests.sort(pl.col("given").list.len()).unique("other", keep="first").select("other", always="given")
    verdicts = tests.select("other", "verdict", separating_set="given")
    absent = absent.join(smallest, "other", "left", maintain_order="left")
    absent = absent.join(verdicts, ["other", "separating_set"], "left", maintain_order="left")
    explanation = pl.col("separating_set").list.set_difference("always").list.sort()
    reason = (
        pl.when(pl.col("status") != "ok")
        .then("status")
        .when(IS_SPOUSE)
        .then(pl.lit("spouse"))
        .when(IS_DETERMINED)
        .then(pl.lit("determined"))
        .when(verdict="structure")
        .then("verdict")
        .when(explanation.list.len() > 0)
        .then(pl.lit("explained"))
        .otherwise(pl.lit("unrelated"))
    )
    return absent.with_columns(explanation=explanation, reason=reason)


def _by_explanation(absent: pl.DataFrame, top: int) -> list[tuple[str, str]]:
    """Return the `top` commonest explanations, each with the names of the columns that it explains."""
    size = pl.col("other").list.len().cast(int)
    groups = absent.group_by("explanation").agg("other").sort(-size, "other")
    return [(", ".join(given), join_names(names)) for given, names in groups.head(top).rows()]


def _spouses(target: str, tests: pl.DataFrame, top: int) -> Iterator[Section]:
    """Yield a section on the spouses: columns that are related to the target only once other columns are given.

    Each spouse is shown by one of its tests. A test with an estimate is preferred, then a significant one, and then the
    one with the most given columns.
    """
    ranks = pl.col("estimate").is_not_null(), "significant", pl.col("given").list.len()
    shown = tests.sort(ranks, descending=True, maintain_order=True).unique("other", keep="first")
    rows = shown.sort(-pl.col("effect").abs(), "other").to_dicts()
    if not rows:
        return
    verb = "tells" if len(rows) == 1 else "tell"
    cells = [[row["other"], *effect_cells(row), wording.format_p(row["p_value"]), wording.units(row)] for row in rows]
    yield Section(
        f"{count(len(rows), 'more column')} {verb} something about {target} only together with those",
        table=Grid(["Column", "Effect", "Strength", "p", "Allows for"], cells, numbers=("Effect", "p")),
        bullets=[row["sentence"] for row in rows[:top] if row["sentence"]],
        footer="Given fewer columns, each showed no clear relation, so it has no edge. It may share a consequence "
        f"with {target}, or have effects on it that cancel. If {target} causes no other column, say so with --tiers.",
        style="green",
    )


def _allowances(absent: pl.DataFrame) -> list[str]:
    """Say which tests counted clusters or times in place of rows, since that costs power."""
    allowed = absent.filter(pl.col("structure").is_not_null(), pl.col("units").is_not_null())
    groups = allowed.group_by(*STRUCTURE_FACTS, maintain_order=True).agg("other", pl.col("units").max())
    sentences = []
    for row in groups.to_dicts():
        if units := wording.units(row):
            sentences.append(f"The tests of {join_names(row['other'])} allowed for rows that are alike: {units}.")
    return sentences
