"""`lpt test`"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lpt_tasks.columns.names import named_in, resolve
from lpt_tasks.core.errors import InputError
from lpt_tasks.core.limits import check_given
from lpt_tasks.settings.analysis import StudySettings, TableSettings
from lpt_tasks.settings.jobs import SingleTestOptions
from lpt_tasks.studies.screen.settings import PrecisionSettings, ScreenSettings
from lpt_tasks.words.text import count, tell

from ...pipeline.prefect_blocks import load_secrets

if TYPE_CHECKING:
    from lpt_tasks.core.findings import Findings
    from lpt_tasks.studies.request import Request

# An effect's interval is shown with three decimals instead of two if its standard error is below this.
_SMALL_STANDARD_ERROR = 0.005


class Options(PrecisionSettings, SingleTestOptions):
    memory: float | None = StudySettings.model_fields["memory"]  # type: ignore[assignment]


def test(options: Options) -> None:
    """Test whether X is still related to Y after accounting for the given columns. Nothing is stored."""
    import polars as pl

    from lpt_tasks.core.results import TEST_SCHEMA

    from ..export import export, write

    row = _run(options)
    if options.format == "json":
        write(json.dumps(row) + "\n")
    elif options.format == "csv":
        schema = {name: kind for name, kind in TEST_SCHEMA.items() if name in row}
        export(pl.DataFrame([row], schema=schema), "csv")
    else:
        _describe(row)


def _run(options: Options) -> dict[str, Any]:
    """Read the table, run the test, and return its result as a row."""
    from lpt_tasks.columns.convert import check_declared
    from lpt_tasks.sources.choose import open_source
    from lpt_tasks.structure.rows import columns_to_read
    from lpt_tasks.studies.blocks.study import BlockScreen
    from lpt_tasks.studies.counts import Ungrouped
    from lpt_tasks.studies.evaluation.budget import within_budget
    from lpt_tasks.studies.table import Table

    load_secrets(options.source)
    source = open_source(options, seed=options.seed, wait=options.wait)
    check_declared(options, source.columns)
    request = _request(options, source.columns)
    columns = columns_to_read(request.columns, options, source)
    # The result is either the rows themselves, or a screen that will read a large table in blocks.
    frame = within_budget(source, columns, request, _as_study(options, request), lambda rows: rows)
    if isinstance(frame, BlockScreen):
        return _from_blocks(frame.run(), source.notes)
    table = Table.of(Ungrouped.of(frame, options, can_weigh=True), request, options)
    tell(*source.notes, *table.notes_on_columns)

    from lpt_tasks.citests.records import to_result
    from lpt_tasks.citests.single import run_single

    given = [name for name in request.given if name in table.columns]
    xs = [table.columns[name] for name in request.x]
    ys = [table.columns[name] for name in request.y]
    zs = [table.columns[name] for name in given]
    result = to_result(run_single(xs, ys, zs, options, table.dependence))
    row = {"x": ", ".join(request.x), "y": ", ".join(request.y), "given": given, **dataclasses.asdict(result)}
    table_warnings = [sentence for sentence in (table.counts_warning, *table.notes_on_counts) if sentence]
    return row | {"warnings": (*table_warnings, *result.warnings)}


def _as_study(options: Options, request: Request) -> StudySettings:
    """Return the settings under which the table is read within the memory budget.

    A single pair is treated as a screen of one test, which can read a large table in blocks. A joint test of several
    columns cannot, so a table that is too large must be sampled.
    """
    shared = {name: getattr(options, name) for name in (*TableSettings.model_fields, "memory")}
    if len(request.x) > 1 or len(request.y) > 1:
        return StudySettings.model_construct(**shared)
    return ScreenSettings.model_construct(**shared, y=options.y, precision=options.precision, correction="none")


def _from_blocks(findings: Findings, notes: Sequence[str]) -> dict[str, Any]:
    """Print the notes of a test that ran in blocks, and return its result as a row."""
    from lpt_tasks.core.results import CITestResult

    tell(*notes, *findings.notes)
    names = ["x", "y", "given", *(field.name for field in dataclasses.fields(CITestResult))]
    return findings.results.select(names).row(0, named=True)


def _request(options: Options, available: Sequence[str]) -> Request:
    """Resolve --x, --y and --given against the `available` columns, and refuse a choice that cannot be tested."""
    from lpt_tasks.engine.cost import Workload
    from lpt_tasks.studies.request import Request, given_columns, means_all_others, without_structure_columns

    x = resolve(options.x, available)
    y = resolve(options.y, available)
    given = given_columns(options, options.given, available)
    rest = list[str]()  # the given columns that are not named, but included as "all the others"
    if means_all_others(options.given, available):
        others = without_structure_columns(given, (), options, available)
        given = named_in(options.given, available)
        rest = [name for name in others if name not in (*x, *y, *given)]
    names = [*x, *y, *given]
    if not (x and y):
        raise InputError("A test needs a column for --x and one for --y.")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The column {repeated[0]!r} is in more than one of --x, --y and --given.")
    all_given = [*given, *rest]
    columns = [*names, *rest]
    check_given(len(all_given))
    # This is called only for its check, which refuses an X or Y that is also the cluster, time or count column.
    without_structure_columns([*x, *y], names, options, available)
    work = Workload(columns=len(columns), tests=1, sets=1, largest_set=len(all_given), fits=1)
    return Request(columns=columns, work=work, named=frozenset(names), x=x, y=y, given=all_given)


def _describe(row: dict[str, Any]) -> None:
    """Print a test's result: the answer in words, the figures behind it, and any warnings."""
    from lpt_tasks.words.document import Section

    from ..terminal import show

    lines = [f"  {label:<11}{fact}" for label, fact in _facts(row).items()]
    sections = [Section(_answer(row), lines)]
    if row["warnings"]:
        sections.append(Section("Warnings", bullets=row["warnings"], style="yellow"))
    show(sections)


def _facts(row: dict[str, Any]) -> dict[str, str]:
    """Return the figures of a test's result as text, by their labels and in the order in which they are printed."""
    from lpt_tasks.citests.verdicts import LEVEL
    from lpt_tasks.words.wording import format_estimate, format_p, rows_used, shown_effect

    if row["status"] != "ok":
        return {"Rows used": rows_used(row)}
    comparison = "at most" if row["p_value"] <= LEVEL else "above"
    facts = {
        "p-value": f"{format_p(row['p_value'])} ({comparison} {LEVEL})",
        "Effect": shown_effect(row) + _interval(row),
    }
    if row["estimate"] is not None:
        facts["Estimate"] = format_estimate(row)
    facts["Rows used"] = rows_used(row)
    permutations = f", {row['permutations']:,} permutations" if row["permutations"] else ""
    facts["Method"] = f"{row['method']}, {count(row['bins'], 'bin')}{permutations}"
    return facts


def _interval(row: dict[str, Any]) -> str:
    """Return the effect's confidence interval as text to append to it, which is empty without a standard error."""
    from lpt_tasks.words.wording import effect_bounds

    if row["effect_se"] is None:
        return ""
    decimals = 3 if row["effect_se"] < _SMALL_STANDARD_ERROR else 2
    low, high = effect_bounds(row)
    return f" (95% interval {low:.{decimals}f} to {high:.{decimals}f})"


def _answer(row: dict[str, Any]) -> str:
    """Return a test's result in words."""
    from lpt_tasks.citests.verdicts import FINDINGS
    from lpt_tasks.words.wording import describe_finding, format_size

    # The output of a single test has room to add how large an effect could have been missed.
    if row["verdict"] == "explained" and not row["sentence"]:
        raw_size = format_size(row["raw_effect"])
        together = f"With nothing accounted for, {row['x']} and {row['y']} go together ({raw_size})."
        no_relation = describe_finding({**row, "significant": False, "verdict": None})
        return f"{together} {no_relation}"
    return describe_finding({**row, "significant": row["verdict"] in FINDINGS})
