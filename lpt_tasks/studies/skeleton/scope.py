"""What a search looks at: its columns, with their earlier steps if there are lags, and the pairs among them."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain

import polars as pl

from ...citests.cautions import Caution
from ...columns.hashes import order_by_content
from ...columns.names import resolve_one
from ...core import limits
from ...core.errors import InputError
from ...core.results import lagged_name
from ...structure.declared import time_column
from ..request import Request
from ..table import Table, with_serial_as, worded_cautions
from .graph import Given
from .knowledge import Knowledge, Pair, pair
from .lagged.lags import Lagged
from .settings import SkeletonSettings


class Scope:
    """The columns and pairs of a search.

    `origin` gives the column and the lag behind each name that can have an edge. Every pair includes one of the
    `children`, which are the target, or else all the columns at lag 0. With lags, every test is given the columns in
    `always_given`, and `biased` names the columns that were centred on the means of short series.
    """

    def __init__(self, frame: pl.DataFrame, table: Table, request: Request, settings: SkeletonSettings) -> None:
        self.known = Knowledge.of(settings, request.columns)
        self.target = None if settings.target is None else resolve_one(settings.target, request.columns)
        self.lags = settings.lags
        self._check_columns(table)
        self._table = table
        self.columns = table.columns
        self.dependence = table.dependence
        self.rows = frame.height
        self.notes = table.notes
        self.origin = {name: (name, 0) for name in table.columns}
        self.always_given: tuple[str, ...] = ()
        self.biased: set[str] = set()
        # Maps the time column to a coarser version, which is given instead when a pair includes an earlier step.
        self._coarse_time: dict[str, str] = {}
        if self.lags:
            self._add_lags(frame, table, settings)
        self.labels = {name for name, column in self.columns.items() if column.is_category}
        self.row_order = order_by_content(self.columns)
        self.children = sorted(table.columns.keys() & self.origin.keys()) if self.target is None else [self.target]
        self.pairs = sorted({pair(a, b) for b in self.children for a in self.origin if a != b})
        limits.check_tests(len(self.pairs))

    def _check_columns(self, table: Table) -> None:
        """Refuse a table with too few usable columns, or one that skips the target or an end of a required edge."""
        fewest_columns = 1 if self.lags else 2
        if len(table.columns) < fewest_columns:
            raise table.no_pair_error()
        required = set(chain(*self.known.required))
        if lost := sorted(required & set(table.skipped)):
            raise InputError(
                f"A required edge needs the column {lost[0]!r}, which is skipped: {table.skipped[lost[0]]}."
            )
        if self.target is None:
            return
        column = table.columns[self.target]
        if column.skip in ("constant", "empty"):
            raise InputError(f"The target {self.target!r} is {column.skip}, so nothing can tell anything about it.")
        if column.is_category and column.skip:
            raise InputError(f"The target {self.target!r} holds {column.reason}, so nothing can be learned about it.")

    def _add_lags(self, frame: pl.DataFrame, table: Table, settings: SkeletonSettings) -> None:
        """Replace the table's rows by steps of time, with the earlier steps as further columns."""
        structure = table.dependence.declared
        assert structure and structure.time
        lagged = Lagged(table.columns, structure, time_column(frame[structure.time.name], settings), self.lags)
        self.columns = lagged.columns
        self.dependence = lagged.dependence
        self.rows = lagged.rows
        self.origin = lagged.origin
        self.biased = lagged.biased
        self.always_given = tuple(column.name for column in lagged.always_given)
        if coarse := lagged.stretches:
            self.columns[coarse.name] = coarse
            self._coarse_time[structure.time.name] = coarse.name
        self.columns |= {column.name: column for column in lagged.always_given}
        needed = {self.target or "", *chain(*self.known.required)}
        dropped = table.columns.keys() - self.origin.keys()
        if lost := sorted(needed & dropped):
            raise InputError(f"The column {lost[0]!r} never changes within a series, so it can have no edge.")
        self.notes = table.notes_with(on_keys=[]) + lagged.notes  # with lags, rows without a key are left out
        past = frozenset(name for name, (_, lag) in self.origin.items() if lag)
        self.known = replace(self.known, past=past)

    def with_past(self, edge: Pair, given: Given) -> Given:
        """Return `given` with the columns that every test needs in a search with lags.

        These are the columns in `always_given`, and the previous step of each end of the edge that lies in the present.
        Without that step, successive rows would repeat each other's evidence.
        """
        if not self.lags:
            return given
        always_given = self.always_given
        is_lagged_pair = not self.known.past.isdisjoint(edge)
        if is_lagged_pair:
            always_given = tuple(self._coarse_time.get(name, name) for name in always_given)
        previous_steps = [lagged_name(end, 1) for end in edge if end not in self.known.past]
        return tuple(sorted({*given, *always_given, *previous_steps} - {*edge}))

    def with_cautions(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Put the `cautions` of the search's tests or edges into words.

        With lags the time is already named, so the warning on serial correlation advises more lags instead. It is
        dropped from a test of a column against its own past, where serial correlation is expected.
        """
        if not self.lags:
            return self._table.with_cautions(rows)
        column_of = {name: column for name, (column, _) in self.origin.items()}
        is_own_past = pl.col("x").replace(column_of) == pl.col("y").replace(column_of)
        return worded_cautions(with_serial_as(rows, pl.when(is_own_past).then(0).otherwise(Caution.MORE_LAGS.value)))
