"""The one function that runs a slice's tests, and makes its findings and readings."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from ...citests.unused import unused_method_notes
from ...core.findings import Findings
from ...core.results import RESULT_SCHEMA
from ...engine.executor import THREADS, Executor, SubmitBatch, run_all
from ...monitor.readings import readings_of
from ...monitor.values.measure import value_readings
from ...settings.analysis import StudySettings
from ...sources.held import HeldTable
from ...words.wording import NOTHING_TESTED
from ..interface import Procedure, RunRound, Study
from ..request import Request
from .loading import LoadedSlice, Untestable, load
from .slice import Slice

# A function that decides how the rounds of a procedure are run, given the function that submits one batch. A job
# passes one that shows progress and saves finished batches.
type MakeRunner = Callable[[Procedure[Any], SubmitBatch], RunRound]


def _plain_runner(_: Procedure[Any], submit: SubmitBatch) -> RunRound:
    return partial(run_all, submit)


def evaluate(loaded: LoadedSlice, executor: Executor = THREADS, make_runner: MakeRunner = _plain_runner) -> Findings:
    """Run the tests of a slice on `executor`. The findings do not depend on which executor that is."""
    procedure = loaded.procedure
    if isinstance(procedure, Untestable):
        return _completed(_without_tests(loaded, procedure), loaded)
    with executor.batch_pool(procedure.workspace) as submit:
        evidence = procedure.gather(make_runner(procedure, submit))
    return executor.call("correct", lambda: _completed(_with_tests(loaded, procedure, evidence), loaded))


def findings_in(frame: pl.DataFrame, study: type[Study[Any]], request: Request, settings: StudySettings) -> Findings:
    """Evaluate a table that the caller of the library holds. Its fits may need far more room than the table itself."""
    source = HeldTable(frame, seed=settings.seed)
    found = evaluate(load(Slice(source=source, columns=frame.columns, study=study, request=request, settings=settings)))
    return replace(found, notes=(*settings.notes_on_unused, *found.notes))


def _with_tests(loaded: LoadedSlice, procedure: Procedure[Any], evidence: object) -> Findings:
    piece, table = loaded.slice, procedure.table
    findings = procedure.findings(evidence, plots=piece.wants_plots)
    counts = table.dependence.counts
    readings = None
    if piece.wants_readings and findings.measured is not None:
        of_study = readings_of(findings.measured, table.typed, loaded.row_counts, procedure.tested_columns, counts)
        readings = _with_values(of_study, loaded)
    methods = findings.results["method"].drop_nulls().to_list()
    notes = (*findings.notes, *unused_method_notes(piece.settings, methods, is_counted=counts is not None))
    alerts = (table.counts_warning, *findings.alerts) if table.counts_warning else findings.alerts
    return replace(findings, measured=None, readings=readings, notes=notes, alerts=alerts)


def _without_tests(loaded: LoadedSlice, period: Untestable) -> Findings:
    results = RESULT_SCHEMA.to_frame()
    readings = readings_of(results, period.columns, loaded.row_counts, period.columns, period.counts)
    return Findings(results, notes=(period.reason,), readings=_with_values(readings, loaded))


def _with_values(readings: pl.DataFrame, loaded: LoadedSlice) -> pl.DataFrame:
    assert loaded.values is not None
    return pl.concat([readings, value_readings(loaded.values, loaded.row_counts[None].total)], how="diagonal")


def _completed(findings: Findings, loaded: LoadedSlice) -> Findings:
    """Add what is known from reading the slice.

    A study in which no test could be run also gets an alert, so that it is not mistaken for one that found nothing.
    """
    nothing_tested = (NOTHING_TESTED,) if findings.tested_nothing else ()
    return replace(
        findings,
        notes=(*nothing_tested, *loaded.notes, *findings.notes),
        alerts=(*nothing_tested, *findings.alerts),
        rows_read=findings.rows_read or loaded.rows_read,
        source_rows=loaded.source_rows,
    )
