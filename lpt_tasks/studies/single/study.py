"""One test as a study, so that its table is read and evaluated like any other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from ...citests.single import run_single
from ...citests.verdicts import FINDINGS
from ...columns.convert import check_declared
from ...columns.names import named_in, resolve
from ...core.errors import InputError
from ...core.findings import Findings
from ...core.limits import check_given
from ...core.results import RESULT_SCHEMA, Triple
from ...engine.batches import Batch
from ...engine.cost import Workload, estimate
from ...engine.workspace import Workspace
from ...settings.analysis import StudySettings
from ...words.document import Section
from ..counts import Ungrouped
from ..interface import Rounds, Study
from ..request import Request, given_columns, means_all_others, without_structure_columns
from ..table import Table
from .settings import SingleTestOptions
from .summary import single_test_sections


class SingleStudy(Study[dict[str, Any]]):
    """The test of `ci_test`, on named columns. Its evidence is the test's row."""

    def __init__(self, frame: pl.DataFrame, request: Request, settings: StudySettings) -> None:
        self._request = request
        self._settings = settings
        self.table = table = Table.of(Ungrouped.of(frame, settings, can_weigh=True), request, settings)
        self._given = [name for name in request.given if name in table.columns]
        rows = len(table.columns[request.x[0]].values)
        cost = replace(estimate(request.work, frame.height, settings), rows=rows)
        self.workspace = Workspace(table.columns, {}, settings, cost, table.dependence)

    @staticmethod
    def request(settings: SingleTestOptions, available: Sequence[str], _: Sequence[Triple] | None = None) -> Request:
        """Resolve x, y and given against the `available` columns, and refuse a choice that cannot be tested."""
        check_declared(settings, available)
        x = resolve(settings.x, available)
        y = resolve(settings.y, available)
        given = given_columns(settings, settings.given, available)
        rest = list[str]()  # the given columns that are not named, but included as "all the others"
        if means_all_others(settings.given, available):
            others = without_structure_columns(given, (), settings, available)
            given = named_in(settings.given, available)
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
        without_structure_columns([*x, *y], names, settings, available)
        work = Workload(columns=len(columns), tests=1, sets=1, largest_set=len(all_given), fits=1)
        return Request(columns=columns, work=work, named=frozenset(names), x=x, y=y, given=all_given)

    @staticmethod
    def sections(findings: Findings, job: object) -> list[Section]:
        return single_test_sections(findings.results.row(0, named=True))

    def rehearse(self) -> list[Batch]:
        return []

    def rounds(self) -> Rounds[dict[str, Any]]:
        """Run the test at once, in no round. A single test cannot be shared among workers."""
        yield from ()
        columns = self.table.columns
        x, y, z = ([columns[name] for name in names] for names in (self._request.x, self._request.y, self._given))
        return run_single(x, y, z, self._settings, self.table.dependence)

    def findings(self, evidence: dict[str, Any], *, plots: bool) -> Findings:
        table, request = self.table, self._request
        of_table = [sentence for sentence in (table.counts_warning, *table.notes_on_counts) if sentence]
        row = evidence | {
            "x": ", ".join(request.x),
            "y": ", ".join(request.y),
            "given": self._given,
            "significant": evidence["verdict"] in FINDINGS,
            "warnings": [*of_table, *evidence["warnings"]],
        }
        results = pl.DataFrame([{name: row.get(name) for name in RESULT_SCHEMA}], RESULT_SCHEMA)
        return Findings(results, notes=tuple(table.notes_on_columns))
