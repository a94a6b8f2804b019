"""Turn a grouped table, in which a count says how many rows each row stands for, into the rows of a study."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from ..columns.counts import counts_in, ungrouped
from ..columns.names import resolve_one
from ..core.arrays import Ints
from ..settings.analysis import TableSettings


@dataclass(frozen=True)
class Ungrouped:
    """The rows of a table, without its count column.

    If `counts` is None, `frame` repeats each row according to its count. Otherwise `counts` holds the rows' weights.
    """

    frame: pl.DataFrame
    counts: Ints | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, frame: pl.DataFrame, settings: TableSettings, *, can_weigh: bool) -> Ungrouped:
        """Ungroup `frame`.

        A study that `can_weigh` rows accepts counts of any size. Any other study gets a sample if the counts add up to
        too many rows.
        """
        if settings.count is None:
            return cls(frame)
        name = resolve_one(settings.count, frame.columns)
        counts = counts_in(frame[name], settings)
        frame = frame[[each for each in frame.columns if each != name]]
        rows, weights, notes = ungrouped(counts, can_weigh=can_weigh and settings.statistic == "auto")
        return cls(frame[rows], weights, notes)
