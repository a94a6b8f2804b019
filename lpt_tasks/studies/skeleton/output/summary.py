"""A skeleton search in plain words: its edges, or the neighbours of its target."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import polars as pl

from ....core.findings import Findings
from ....core.results import LAGGED_X
from ....words import wording
from ....words.cells import SCALE, effect_cells, footnotes
from ....words.document import Grid, Section
from ....words.text import count
from ....words.untested import untested_sections
from ....words.verdicts import set_apart
from ....words.wording import Row, format_p
from ..settings import SkeletonJob
from .edges import IS_SPOUSE, IS_UNDECIDED
from .export import edge_list
from .non_neighbours import other_columns, other_than

_WITHOUT_ANSWER = (pl.col("status") == "untested") & pl.col("p_value").is_null()
_MOST_NAMED_PAIRS = 3
_ARROWS = " An arrow is a cause only if the table holds every common cause."
_LAGS = " Lag 2 means that the first column, two steps earlier, tells something about the second."


def skeleton_sections(findings: Findings, job: SkeletonJob) -> list[Section]:
    return [*_edge_sections(findings, job), *untested_sections(findings.results)]


def _edge_sections(findings: Findings, job: SkeletonJob) -> Iterator[Section]:
    pairs = findings.rows
    undecided = pairs.filter(IS_UNDECIDED).height
    kept = pairs.filter("present", ~IS_UNDECIDED)
    edges = kept.filter(~_WITHOUT_ANSWER)
    unknown = kept.filter(_WITHOUT_ANSWER)
    if undecided:
        yield Section(
            f"The search is unfinished: {undecided:,} of {count(pairs.height, 'pair')} are undecided", style="yellow"
        )
    if unknown.height:
        yield _without_answer(unknown)
    target = findings.target
    if target is not None:
        if not undecided:  # a stepwise search that was cut short has chosen nothing yet
            yield from _neighbours(target, pairs, edges, job.top)
        yield from other_columns(target, findings, job.top)
        return
    decided = pairs.height - undecided - unknown.height
    if not decided:
        return
    remarks = ""
    if edges["orientation"].is_not_null().any():
        remarks += _ARROWS
    if job.lags:
        remarks += _LAGS
    yield from _table(
        f"{count(edges.height, 'edge')} among {count(decided, 'pair')}",
        "Edge",
        edge_list(edges),
        edges.to_dicts(),
        f"An edge joins two columns that stayed related, at level {job.alpha:g}, when others were accounted"
        f" for. A missing edge does not prove that there is no direct link. {SCALE}{remarks}",
        job.top,
    )
    absent = pairs.filter(~pl.col("present"), lag=0).select("x", "y", given="separating_set")
    separating = findings.results.join(absent, ["x", "y", "given"], "semi", maintain_order="left")
    unconditional = separating.filter(pl.col("given").list.len() == 0)
    yield from set_apart(unconditional, job.top, ("structure",))


def _without_answer(pairs: pl.DataFrame) -> Section:
    """Return a section on the pairs for which no test could be run.

    It names them if they are few, and otherwise names the column that is in most of them.
    """
    if pairs.height <= _MOST_NAMED_PAIRS:
        lines = [f"{x} and {y}" for x, y in pairs.select(LAGGED_X, "y").rows()]
    else:
        ends = pairs.select(name=pl.concat_list("x", "y").list.unique())["name"].explode()
        commonest_first = ends.value_counts().sort("count", "name", descending=[True, False])
        name, times = commonest_first.row(0)
        lines = [f"The column {name} is in {times:,} of them."]
    return Section(
        f"Nothing is known of {count(pairs.height, 'pair')}, for which no test could be run",
        lines=lines,
        footer="Each is stored as an edge with the status untested, and is not listed below.",
        style="yellow",
    )


def _neighbours(target: str, pairs: pl.DataFrame, edges: pl.DataFrame, top: int) -> Iterator[Section]:
    """Yield the table of the target's neighbours. The heading's total counts only the columns that tests decided."""
    decided = pairs.filter(pl.col("status").is_in(["ok", "corrected"]))
    found = decided.filter("present").height
    verb = "tells" if found == 1 else "tell"
    heading = f"{found:,} of {count(decided.height, 'column')} {verb} something about {target} that the rest do not"
    if decided.is_empty():
        heading = f"No test decided whether a column tells something about {target}"
    for status in ("required", "untested"):
        if more := edges.filter(status=status).height:
            heading += f"; {more:,} more {'is' if more == 1 else 'are'} {status}"
    neighbours = edges.select(other_than(target), "status").rows()
    names = [name if status == "ok" else f"{name}  ({status})" for name, status in neighbours]
    lists = "this list and the next" if pairs.filter(IS_SPOUSE).height else "this list"
    yield from _table(
        heading,
        "Column",
        names,
        edges.to_dicts(),
        f"Each effect is what remains once the other columns of {lists} are accounted for. {SCALE} "
        "They may be causes or consequences.",
        top,
    )


def _table(
    heading: str, header: str, names: list[str], rows: Sequence[Row], footer: str, top: int
) -> Iterator[Section]:
    """Yield a table of edges, with its sentences and warnings. `header` and `names` make its first column."""
    marks, warnings = footnotes(rows)
    headers = [header, "Effect", "Strength", "Largest p", "Stability", "Allows for", "Warning"]
    cells = [
        [
            name,
            *effect_cells(row),
            format_p(row["p_value"]),
            "" if row["stability"] is None else f"{row['stability']:.0%}",
            wording.units(row),
            mark,
        ]
        for name, row, mark in zip(names, rows, marks, strict=True)
    ]
    table = Grid(headers, cells, numbers=("Effect", "Largest p", "Stability"))
    yield Section(heading, table=table, footer=footer, style="green")
    if sentences := [row["sentence"] for row in rows[:top] if row.get("sentence")]:
        yield Section("In the table's own units, each given its other neighbours", bullets=sentences)
    yield from warnings
