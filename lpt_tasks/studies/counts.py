"""A grouped table, as the rows that a study works on."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from ..columns.counts import counts_in, ungrouped
from ..columns.names import resolve_one
from ..core.arrays import Ints
from ..settings.analysis import TableSettings


@dataclass(frozen=True)
class Ungrouped:
    """`frame` lacks the count column. It has each row as often as that counts, unless the `counts` are beside it."""

    frame: pl.DataFrame
    counts: Ints | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, frame: pl.DataFrame, settings: TableSettings, *, can_weigh: bool) -> Ungrouped:
        """A study that `can_weigh` rows takes any counts. Another gets a sample if they are too many."""
        if settings.count is None:
            return cls(frame)
        name = resolve_one(settings.count, frame.columns)
        counts, frame = counts_in(frame[name], settings), frame[[each for each in frame.columns if each != name]]
        rows, left, notes = ungrouped(counts, can_weigh=can_weigh and settings.statistic == "auto")
        return cls(frame[rows], left, notes)
