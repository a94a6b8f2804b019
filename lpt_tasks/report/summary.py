"""A run in plain words, for the terminal and for Prefect's artifact."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from ..columns.counts import LOOKS_LIKE_COUNTS
from ..estimates.sentences import join_names
from ..settings.jobs import Job
from ..studies.explain.summary import explanation_sections
from ..studies.skeleton.output.summary import edge_sections
from ..words import wording
from ..words.cells import SCALE, footnotes
from ..words.document import Grid, Section
from ..words.text import count
from ..words.verdicts import SET_APART, set_apart
from ..words.wording import Row, format_p
from .incidents import incident_sections
from .outcome import Outcome, Periods

_BRACKETS = "Brackets hold 95% intervals. A relation does not show a cause. "
_CORRECTIONS = {
    "bh": "On average, at most {alpha} of such findings are chance (Benjamini–Hochberg).",
    "by": "On average, at most {alpha} of such findings are chance (Benjamini–Yekutieli).",
    "holm": "The risk of even one chance finding is at most {alpha} (Holm).",
    "bonferroni": "The risk of even one chance finding is at most {alpha} (Bonferroni).",
    "none": "Without a correction, about {alpha} of unrelated pairs show up here by chance.",
}
_MAIN_TABLES = {"skeleton": "edges", "explain": "explanations"}
_MOST_NAMED_PAIRS = 4  # the pairs with no evidence are named if there are at most this many
_MOST_STRUCTURES = 5  # this many of the commonest kinds of dependence between rows are listed


def summarise(outcome: Outcome) -> list[Section]:
    job, run = outcome.job, outcome.run
    facts = f"{describe_rows(run.rows or 0, job)} · {count(outcome.findings.results.height, 'test')}"
    body = _result_sections(outcome)
    periods = outcome.periods
    if periods is not None:
        # The heading then covers all the periods, and the results are those of the last one, under its own heading.
        body = [Section(f"{periods.calendar.when(run.period)}", [facts]), *body] if run.period else []
        facts = _periods_screened(periods)

    sections = [Section(run.job, [facts])]
    sections += [Section(note, style="yellow") for note in outcome.findings.notes if note.startswith(LOOKS_LIKE_COUNTS)]
    sections += incident_sections(outcome)
    sections += body
    if periods is None or job.fail_on in ("new", "any"):
        sections += _stored_late(outcome.news.missed, job.top)
    if job.fail_on == "new" and not outcome.tested_nothing:
        sections += _changes(outcome.changes, job.top)

    already_said = [text for section in sections for text in (section.heading, *section.bullets)]
    notes = [note for note in outcome.findings.notes if not any(text.endswith(note) for text in already_said)]
    if notes:
        sections.append(Section("Notes", bullets=notes))
    return [*sections, Section(lines=whereabouts(outcome))]


def _result_sections(outcome: Outcome) -> list[Section]:
    """Return the sections on the results of an explanation, a screen or a search."""
    findings = outcome.findings
    if findings.explanations is not None:
        return list(explanation_sections(findings.results, findings.explanations, outcome.job.top))
    main = _test_sections(outcome) if findings.edges is None else edge_sections(findings, outcome.job)
    return [*main, *_untested(findings.results)]


def _periods_screened(periods: Periods) -> str:
    calendar = periods.calendar
    starts = [run.period for run in periods.runs if run.period]
    if not starts:
        return f"There is no complete {calendar.every} that is new, or whose number of rows has changed."
    first, last = calendar.label(starts[0]), calendar.label(starts[-1])
    span = first if first == last else f"{first} to {last}"
    return f"{count(len(starts), calendar.every)} screened: {span}"


def whereabouts(outcome: Outcome) -> list[str]:
    """Return lines that say where the results are stored, and which files were written."""
    table = sql_name(outcome.store, _MAIN_TABLES.get(outcome.job.kind, "results"))
    stored = f"Stored in {short_path(outcome.store)}, table {table}, as run {outcome.run.run_id}."
    if outcome.periods is not None:
        incidents = sql_name(outcome.store, "incidents")
        stored = f"Each period is a run in {short_path(outcome.store)}. See {incidents} and {table}."
    return [stored, *outcome.written]


def sql_name(store: Path, table: str) -> str:
    """Return the name by which a query finds one of the store's tables.

    DuckDB names a database after its file, up to the first dot. If that name is lpt, like the schema's, then
    `lpt.results` is ambiguous and must be written `lpt.lpt.results`.
    """
    return f"lpt.lpt.{table}" if store.name.lower().partition(".")[0] == "lpt" else f"lpt.{table}"


def short_path(path: Path) -> str:
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)


def describe_rows(rows: int, job: Job) -> str:
    counted = f", each counted {job.count} times" if job.count else ""
    sampled = " (a seeded sample)" if rows == job.sample else ""
    return count(rows, "row") + sampled + counted


def _test_sections(outcome: Outcome) -> Iterator[Section]:
    """Yield the sections on a screen's tests: the findings, the results set apart, and the pairs with no evidence."""
    job, settings = outcome.job, outcome.run.settings
    tested = outcome.findings.results.filter(status="ok")
    found = outcome.found
    if tested.is_empty():
        yield Section(wording.NOTHING_TESTED, style="red")
        yield from set_apart(outcome.findings.results, job.top)
        return
    all_given_same = tested["given"].n_unique() == 1
    given = tested["given"][0].to_list() if all_given_same else []
    context = f" after accounting for {join_names(given)}" if given else ""
    least = f" larger than {settings['min_effect']:g}" if settings.get("min_effect") else ""
    unit = "pair" if all_given_same and "by" not in settings else "test"
    if found.height:
        rows = found.head(job.top).to_dicts()
        marks, warnings = footnotes(rows)
        cells = [_finding_cells(rank, row, marks[rank - 1], all_given_same) for rank, row in enumerate(rows, 1)]
        headers = ["", "Finding", "Given", settings.get("by", ""), "Effect", "Adjusted p", "Rows", "Warning"]
        verb = "shows" if found.height == 1 else "show"
        yield Section(
            f"{found.height:,} of {count(tested.height, unit)} {verb} a relation{least}{context}",
            table=Grid(headers, cells, numbers=("", "Effect", "Adjusted p")),
            footer=f"{_truncation_note(found.height, job.top)}{_BRACKETS}{SCALE} {_correction_note(settings)}",
            style="green",
        )
        yield from warnings
        yield from _reversed(found, job.top)
        yield from _structure_remarks(rows)
    yield from set_apart(outcome.findings.results, job.top)
    yield from _structures(tested)
    is_set_apart = pl.col("verdict").is_in(SET_APART).fill_null(False)
    rest = tested.filter(~pl.col("significant"), ~is_set_apart)
    if rest.height:
        how_many = count(rest.height, unit)
        which = f"the other {how_many.removeprefix('1 ')}" if rest.height < tested.height else f"{how_many}{context}"
        yield Section(f"No evidence of a relation{least} in {which}", [_no_evidence_caveat(rest)])


def _no_evidence_caveat(tests: pl.DataFrame) -> str:
    """Warn that the `tests` that found nothing prove nothing, and say how large an effect they could have missed."""
    names = ""
    if tests.height <= _MOST_NAMED_PAIRS:
        pairs = [_pair(row) for row in tests.to_dicts()]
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
            footer=_truncation_note(turned.height, top).strip(),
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


def _untested(results: pl.DataFrame) -> Iterator[Section]:
    untested = results.filter(pl.col("status") != "ok", pl.col("verdict").is_null())
    bullets = []
    for (status,), group in untested.group_by("status", maintain_order=True):
        first = group.row(0, named=True)
        reason = wording.STATUS_WORDS.get(str(status), str(status))
        detail = f" {' '.join(first['warnings'])}" if status == "failed" else ""
        others = f" and {group.height - 1:,} more" if group.height > 1 else ""
        bullets.append(f"{_pair(first)}{others}: {reason}.{detail}")
    if bullets:
        yield Section(f"{count(untested.height, 'test')} could not be run", bullets=bullets, style="yellow")


def _stored_late(missed: pl.DataFrame, top: int) -> Iterator[Section]:
    if missed.height:
        yield Section(
            f"{count(missed.height, 'new finding')} from results that were stored late",
            bullets=[f"Run {row['run_id']}: {wording.describe_finding(row)}" for row in missed.head(top).to_dicts()],
            footer=f"These are the first {top:,}; all are in the view lpt.history." if missed.height > top else "",
            style="cyan",
        )


def _changes(changes: pl.DataFrame | None, top: int) -> Iterator[Section]:
    if changes is None:
        return
    if changes.is_empty():
        yield Section(lines=["No finding appeared, vanished or changed sign since the last run."])
        return
    yield Section(
        f"{count(changes.height, 'finding')} came, went or changed sign since the last run, perhaps by chance",
        bullets=[wording.describe_change(row) for row in changes.head(top).to_dicts()],
        footer=_truncation_note(changes.height, top).strip(),
    )


def _pair(row: Row) -> str:
    return f"{row['x']} with {row['y']}" + ("" if row["segment"] is None else f" in {row['segment']}")


def _truncation_note(total: int, top: int) -> str:
    return f"These are the largest {top:,} of {total:,}; --top shows more. " if total > top else ""


def _correction_note(settings: Row) -> str:
    return _CORRECTIONS[settings["correction"]].format(alpha=f"{settings['alpha'] * 100:g}%")
