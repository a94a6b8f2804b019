"""A skeleton search in plain words: its edges, or the neighbours of its target and what explains the rest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import polars as pl

from ..core.results import LAGGED_X
from ..estimates.sentences import join_names
from ..studies.skeleton.output.edges import IS_UNDECIDED
from ..studies.skeleton.output.export import edge_list
from . import wording
from .cells import SCALE, effect_cells, footnotes
from .document import Grid, Section
from .outcome import Outcome
from .text import count
from .verdicts import set_apart
from .wording import Row, format_p

_WITHOUT_ANSWER = (pl.col("status") == "untested") & pl.col("p_value").is_null()
_ARROWS = " An arrow is a cause only if the table holds every common cause."
_LAGS = " Lag 2 means that the first column, two steps earlier, tells something about the second."


def edge_sections(outcome: Outcome) -> Iterator[Section]:
    pairs, settings = outcome.findings.rows, outcome.run.settings
    undecided = pairs.filter(IS_UNDECIDED).height
    kept = pairs.filter("present", ~IS_UNDECIDED)
    edges, unknown = kept.filter(~_WITHOUT_ANSWER), kept.filter(_WITHOUT_ANSWER)
    if undecided:
        yield Section(
            f"The search is unfinished: {undecided:,} of {count(pairs.height, 'pair')} are undecided", style="yellow"
        )
    if unknown.height:
        ends = unknown.select(name=pl.concat_list("x", "y").list.unique())["name"].explode().value_counts()
        name, times = ends.sort("count", "name", descending=[True, False]).row(0)
        yield Section(
            f"Nothing is known of {count(unknown.height, 'pair')}, for which no test could be run",
            lines=[f"The column {name} is in {times:,} of them."],
            footer="Each is stored as an edge with the status untested, and is not listed below.",
            style="yellow",
        )
    if (target := outcome.findings.target) is not None:
        yield from _around(target, pairs, edges, outcome.job.top)
        return
    if not (decided := pairs.height - undecided - unknown.height):
        return
    remarks = _ARROWS * edges["orientation"].is_not_null().any() + _LAGS * bool(settings.get("lags"))
    yield from _table(
        f"{count(edges.height, 'edge')} among {count(decided, 'pair')}",
        ("Edge", edge_list(edges)),
        edges.to_dicts(),
        f"An edge joins two columns that stayed related, at level {settings['alpha']:g}, when others were accounted"
        f" for. A missing edge does not prove that there is no direct link. {SCALE}{remarks}",
        outcome.job.top,
    )
    absent = pairs.filter(~pl.col("present"), lag=0).select("x", "y", given="separating_set")
    separating = outcome.findings.results.join(absent, ["x", "y", "given"], "semi", maintain_order="left")
    yield from set_apart(separating.filter(pl.col("given").list.len() == 0), outcome.job.top, ("structure",))


def _around(target: str, pairs: pl.DataFrame, edges: pl.DataFrame, top: int) -> Iterator[Section]:
    other = pl.when(pl.col("y") == target).then(LAGGED_X).otherwise("y").alias("other")
    members = edges.with_columns(other)
    yield from _table(
        f"{edges.height:,} of {count(pairs.height, 'column')} tell{'s' * (edges.height == 1)} something about "
        f"{target} that the rest do not",
        ("Column", [name + f"  ({status})" * (status != "ok") for name, status in members["other", "status"].rows()]),
        members.to_dicts(),
        f"Each effect is what remains once the other columns of this list are accounted for. {SCALE} "
        "They may be causes or consequences.",
        top,
    )
    separated = pairs.filter(~pl.col("present")).with_columns(other)
    explained = separated.filter(pl.col("separating_set").list.len() > 0)
    groups = explained.group_by("separating_set").agg("other").sort(-pl.col("other").list.len().cast(int), "other")
    if groups.height:
        yield Section(
            f"{count(explained.height, 'column')} showed nothing more about {target} once others were accounted for",
            bullets=[
                f"{join_names(names)}: explained by {', '.join(given)}" for given, names in groups.head(top).rows()
            ],
            footer="All are stored, with what explains them in separating_set." * (explained.height > min(top, 4)),
        )
    if weak := separated.filter(status="corrected")["other"].to_list():
        yield Section(
            lines=[f"{join_names(weak)}: what is left of the relation could be chance among so many columns."]
        )
    if rest := separated.filter(status="ok").height - explained.height:
        yield Section(
            lines=[
                f"{count(rest, 'column')} showed no clear relation to {target} at all. "
                "One that matters only together with another can be among them."
            ]
        )


def _table(heading: str, first: tuple[str, list[str]], rows: Sequence[Row], footer: str, top: int) -> Iterator[Section]:
    marks, warnings = footnotes(rows)
    headers = [first[0], "Effect", "Strength", "Largest p", "Stability", "Allows for", "Warning"]
    cells = [
        [
            name,
            *effect_cells(row),
            format_p(row["p_value"]),
            "" if row["stability"] is None else f"{row['stability']:.0%}",
            wording.units(row),
            mark,
        ]
        for name, row, mark in zip(first[1], rows, marks, strict=True)
    ]
    table = Grid(headers, cells, numbers=("Effect", "Largest p", "Stability"))
    yield Section(heading, table=table, footer=footer, style="green")
    if sentences := [row["sentence"] for row in rows[:top] if row.get("sentence")]:
        yield Section("In the table's own units, each given its other neighbours", bullets=sentences)
    yield from warnings
