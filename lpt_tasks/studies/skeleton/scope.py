"""What a search looks at: its columns, with their earlier steps if there are lags, and the pairs among them."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain

import polars as pl

from ...citests.cautions import SERIAL
from ...columns.hashes import order_by_content
from ...columns.names import resolve_one
from ...core import limits
from ...core.errors import InputError
from ...core.results import lagged_name
from ...structure.declared import time_column
from ..request import Request
from ..table import Table
from .graph import Given
from .knowledge import Knowledge, Pair, pair
from .lagged.lags import Lagged
from .settings import SkeletonSettings

_MORE_LAGS = (
    "Both columns follow their past further back than this test allowed for, so its p-value may be too small. "
    "Try more lags, or the columns' changes from step to step."
)


class Scope:
    def __init__(self, frame: pl.DataFrame, table: Table, request: Request, settings: SkeletonSettings) -> None:
        self.known = known = Knowledge.of(settings, request.columns)
        self.target = None if settings.target is None else resolve_one(settings.target, request.columns)
        if len(table.columns) < 2 - bool(settings.lags):
            raise table.too_few()
        if lost := sorted({name for edge in known.required for name in edge} & set(table.skipped)):
            raise InputError(
                f"A required edge needs the column {lost[0]!r}, which is skipped: {table.skipped[lost[0]]}."
            )
        if self.target is not None and (column := table.columns[self.target]).skip in ("constant", "empty"):
            raise InputError(f"The target {self.target!r} is {column.skip}, so nothing can tell anything about it.")
        self.columns, self.dependence, self.rows = table.columns, table.dependence, frame.height
        self.origin, self.lags, self.notes = {name: (name, 0) for name in table.columns}, settings.lags, table.notes
        self.always, self.biased = tuple[str, ...](), set[str]()
        # Maps the time column in `always` to a coarser version, which replaces it when a pair includes an earlier step.
        self._across_steps: dict[str, str] = {}
        if self.target is not None and column.is_category and column.skip:
            raise InputError(f"The target {self.target!r} holds {column.reason}, so nothing can be learned about it.")
        if self.lags:
            structure = table.dependence.declared
            assert structure and structure.time
            lagged = Lagged(table.columns, structure, time_column(frame[structure.time.name], settings), self.lags)
            self.columns, self.dependence, self.rows = lagged.columns, lagged.dependence, lagged.rows
            self.origin, self.biased = lagged.origin, lagged.biased
            self.always = tuple(column.name for column in lagged.always)
            if coarse := lagged.stretches:
                self.columns[coarse.name], self._across_steps[structure.time.name] = coarse, coarse.name
            self.columns |= {column.name: column for column in lagged.always}
            if lost := sorted({self.target or "", *chain(*known.required)} & table.columns.keys() - self.origin.keys()):
                raise InputError(f"The column {lost[0]!r} never changes within a series, so it can have no edge.")
            self.notes = [note for note in self.notes if note not in structure.notes] + lagged.notes
            past = frozenset(name for name, (_, lag) in self.origin.items() if lag)
            self.known = replace(known, past=past)
        self.labels = {name for name, column in self.columns.items() if column.is_category}
        self.order = order_by_content(self.columns)
        self.children = sorted(table.columns.keys() & self.origin.keys()) if self.target is None else [self.target]
        self.pairs = sorted({pair(a, b) for b in self.children for a in self.origin if a != b})
        limits.check_tests(len(self.pairs))

    def with_past(self, edge: Pair, given: Given) -> Given:
        """Return `given` with the columns that every test needs in a search with lags.

        These are the columns in `always`, and the previous step of each end of the edge that lies in the present.
        Without that step, successive rows would repeat each other's evidence.
        """
        if not self.lags:
            return given
        always = [self._across_steps.get(name, name) if {*edge} & self.known.past else name for name in self.always]
        return tuple(
            sorted({*given, *always, *(lagged_name(end, 1) for end in edge if end not in self.known.past)} - {*edge})
        )

    def reworded(self, tests: pl.DataFrame) -> pl.DataFrame:
        """Adapt the warning on serial correlation to a search with lags.

        The time is already named, so the warning advises more lags instead. It is dropped from a test of a column
        against its own past, where serial correlation is expected.
        """
        if not self.lags:
            return tests
        series = {name: origin for name, (origin, _) in self.origin.items()}
        own = pl.col("x").replace(series) == pl.col("y").replace(series)
        others = pl.col("warnings").list.filter(pl.element() != SERIAL)
        advised = pl.col("warnings").list.eval(pl.element().replace(SERIAL, _MORE_LAGS))
        return tests.with_columns(warnings=pl.when(own).then(others).otherwise(advised))
