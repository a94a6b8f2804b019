"""A screen in plain words: its findings, the results that are set apart, and the pairs with no evidence."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from ...core.findings import Findings
from ...estimates.sentences import join_names
from ...words import wording
from ...words.cells import SCALE, footnotes
from ...words.document import Grid, Section
from ...words.text import count, truncation_note
from ...words.untested import name_pair, untested_sections
from ...words.verdicts import SET_APART, set_apart
from ...words.wording import Row, format_p

_BRACKETS = "Brackets hold 95% intervals. A relation does not show a cause. "
_CORRECTIONS = {
    "bh": "On average, at most {alpha} of such findings are chance (Benjamini–Hochberg).",
    "by": "On average, at most {alpha} of such findings are chance (Benjamini–Yekutieli).",
    "holm": "The risk of even one chance finding is at most {alpha} (Holm).",
    "bonferroni": "The risk of even one chance finding is at most {alpha} (Bonferroni).",
    "none": "Without a correction, about {alpha} of unrelated pairs show up here by chance.",
}
_MOST_NAMED_PAIRS = 4  # the pairs with no evidence are named if there are at most this many
_MOST_STRUCTURES = 5  # this many of the commonest kinds of dependence between rows are listed


def screen_sections(findings: Findings, job: Any) -> list[Section]:
    """`job` is a `Job` that also has the `ScreenSettings`."""
    return [*_test_sections(findings, job), *untested_sections(findings.results)]


def _test_sections(findings: Findings, job: Any) -> Iterator[Section]:
    """Yield the sections on a screen's tests: the findings, the results set apart, and the pairs with no evidence."""
    tested = findings.results.filter(status="ok")
    found = findings.found
    if tested.is_empty():
        yield from set_apart(findings.results, job.top)
        return
    all_given_same = tested["given"].n_unique() == 1
    given = tested["given"][0].to_list() if all_given_same else []
    context = f" after accounting for {join_names(given)}" if given else ""
    least = f" larger than {job.min_effect:g}" if job.min_effect else ""
    unit = "pair" if all_given_same and job.by is None else "test"
    if found.height:
        rows = found.head(job.top).to_dicts()
        marks, warnings = footnotes(rows)
        cells = [_finding_cells(rank, row, marks[rank - 1], all_given_same) for rank, row in enumerate(rows, 1)]
        headers = ["", "Finding", "Given", job.by or "", "Effect", "Adjusted p", "Rows", "Warning"]
        correction = _CORRECTIONS[job.correction].format(alpha=f"{job.alpha * 100:g}%")
        verb = "shows" if found.height == 1 else "show"
        yield Section(
            f"{found.height:,} of {count(tested.height, unit)} {verb} a relation{least}{context}",
            table=Grid(headers, cells, numbers=("", "Effect", "Adjusted p")),
            footer=f"{truncation_note(found.height, job.top)}{_BRACKETS}{SCALE} {correction}",
            style="green",
        )
        yield from warnings
        yield from _reversed(found, job.top)
        yield from _structure_remarks(rows)
    yield from set_apart(findings.results, job.top)
    yield from _structures(tested)
    is_set_apart = pl.col("verdict").is_in(SET_APART).fill_null(False)
    rest = tested.filter(~pl.col("significant"), ~is_set_apart)
    if rest.height:
        how_many = count(rest.height, unit)
        the_others = f"the other {unit if rest.height == 1 else how_many}"
        which = the_others if rest.height < tested.height else f"{how_many}{context}"
        yield Section(f"No evidence of a relation{least} in {which}", [_no_evidence_caveat(rest)])


def _no_evidence_caveat(tests: pl.DataFrame) -> str:
    """Warn that the `tests` that found nothing prove nothing, and say how large an effect they could have missed."""
    names = ""
    if tests.height <= _MOST_NAMED_PAIRS:
        pairs = [name_pair(row) for row in tests.to_dicts()]
        names = f" ({join_names(pairs)})"
    largest_plausible = pl.max_horizontal(pl.col("effect_low", "effect_high").abs())
    bounds = tests.select(largest_plausible).to_series().drop_nulls().sort()
    return f"That does not prove that there is none{names}.{_what_could_be_missed(bounds)}"


def _reversed(found: pl.DataFrame, top: int) -> Iterator[Section]:
    """Yield a section on the findings whose sign the given columns reversed.

    It includes findings that are too weak for the main table, because each would mislead someone who looked at its two
    columns alone.
    """
    turned = found.filter(pl.col("given").list.len() > 0, verdict="reversed")
    if turned.height:
        rows = turned.head(top).to_dicts()
        yield Section(
            f"Reversed by the given columns: {count(turned.height, 'finding')}",
            bullets=[wording.describe_reversal(row) for row in rows],
            footer=truncation_note(turned.height, top).strip(),
            style="yellow",
        )


def _structure_remarks(findings: Sequence[Row]) -> Iterator[Section]:
    """Yield a section on the findings whose effect changed much when cluster keys or time were allowed for."""
    remarks = [wording.structure_remark(row) for row in findings]
    if bullets := [remark for remark in remarks if remark]:
        yield Section("Where a plain plot of the two columns would look different", bullets=bullets)


def _what_could_be_missed(bounds: pl.Series) -> str:
    """Return a sentence on how large an effect could have been missed.

    `bounds` has the largest plausible effect of each test that found nothing, in ascending order.
    """
    if not len(bounds):
        return ""
    typical = f"{bounds[len(bounds) // 2]:.2f}"
    most = f"{bounds[-1]:.2f}"
    if typical == most:
        return f" It could have missed an effect of up to {most}."
    return f" It could typically have missed an effect of {typical}, and at most {most}."


def _structures(tested: pl.DataFrame) -> Iterator[Section]:
    """Yield a section that counts the tests that allowed for each kind of dependence between rows."""
    counts = tested.drop_nulls("structure").group_by("structure").len()
    counts = counts.sort("len", "structure", descending=[True, False])
    if counts.height:
        bullets = [f"{structure}: {count(tests, 'test')}" for structure, tests in counts.head(_MOST_STRUCTURES).rows()]
        footer = "Rows that share a key, or are near in time, repeat each other's evidence."
        yield Section("Allowed for rows that are not independent", bullets=bullets, footer=footer)


def _finding_cells(rank: int, row: Row, mark: str, all_given_same: bool) -> list[str]:
    given = ", ".join(row["given"]) or "nothing"
    return [
        str(rank),
        wording.relation(row),
        "" if all_given_same else given,
        row["segment"] or "",
        wording.shown_effect(row),
        format_p(row["p_adjusted"]),
        wording.rows_used(row),
        mark,
    ]
