"""The rows of some series in the order of time, with an empty row for each step that a lag reaches and no row has."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ....columns.typed import Column
from ....core.arrays import Ints
from ....core.errors import InputError
from ....structure.clock.steps import steps_of
from ....structure.model import Structure

_FEWEST_ROWS = 10  # a search needs this many rows that have enough earlier steps for the lags
# At most this share of the rows may have the same time as another, as happens for an hour when summer time ends.
_MOST_SHARED_TIMES = 0.005


class StepGrid:
    """The steps of all series, laid out one after another. Each position in this layout is called a place.

    `series`, `steps` and `rows` have an entry for each place. `rows` holds the row of the table, or -1 for an absent
    step. `now` lists the places that are tested, which are those with a row and with enough earlier steps.

    A row without any value counts as absent, so it makes no difference whether a table lists its empty days.
    """

    def __init__(self, columns: Collection[Column], structure: Structure, time: Column, lags: int) -> None:
        self.notes: list[str] = []
        rows, series = self._in_order(columns, structure, time)
        steps, on_grid = steps_of(time.values[rows], time.holds_dates, series)
        if not on_grid:
            self.notes.append(f"The values of {time.name!r} are unevenly spaced, so a step is from each to the next.")
        continues_series = np.diff(series, prepend=-1) == 0
        absent = np.where(continues_series, np.diff(steps, prepend=0) - 1, 0)  # the steps missing before each row
        if absent.any():
            self.notes.append(
                f"{absent.sum():,} steps of {time.name!r} have no values. A test leaves out the rows that need them."
            )
        # Each row takes one place, after an empty place for each absent step that its lags reach.
        repeats = 1 + np.minimum(absent, lags)
        places = np.cumsum(repeats) - 1
        self.series = np.repeat(series, repeats)
        self.steps = np.repeat(steps - places, repeats) + np.arange(len(self.series))
        self.rows = np.full(len(self.series), -1)
        self.rows[places] = rows
        earlier_places = places - np.searchsorted(self.series, series)  # in the same series
        self.now = places[earlier_places >= lags]
        if len(self.now) < _FEWEST_ROWS:
            raise InputError(f"Only {len(self.now)} rows have {lags} earlier steps of {time.name!r}; lower 'lags'.")

    def laid_out(self, column: Column) -> Column:
        """Return the column with a value for each place, which is missing for an absent step."""
        return replace(column, values=np.where(self.rows < 0, np.nan, column.values[self.rows]))

    def _in_order(self, columns: Collection[Column], structure: Structure, time: Column) -> tuple[Ints, Ints]:
        """Return the usable rows, sorted by series and then by time, and the series of each row."""
        if structure.clusters:
            keys = np.column_stack([key.codes for key in structure.clusters])
        else:  # all the rows are one series
            keys = np.zeros((len(time.values), 1), np.int64)
        series = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        is_known = ~np.isnan(time.values)
        for key in structure.clusters:
            if key.missing:  # the rows without a key have the last code
                is_known &= key.codes < key.codes.max()
        if not is_known.all():
            self.notes.append(f"{(~is_known).sum():,} rows have no time or no series, and were left out.")
        has_a_value = np.any([~np.isnan(column.values) for column in columns], axis=0)
        rows = np.flatnonzero(is_known & has_a_value)
        rows = rows[np.lexsort((time.values[rows], series[rows]))]
        equals_next = (np.diff(time.values[rows]) == 0) & (np.diff(series[rows]) == 0)
        is_shared = np.append(equals_next, False) | np.append(False, equals_next)
        if is_shared.sum() > _MOST_SHARED_TIMES * len(rows):
            raise InputError(
                f"Several rows of one series have the same {time.name!r}, so 'lags' cannot tell which came before; "
                "name the column that tells the series apart in 'cluster', or keep one row for each time."
            )
        if is_shared.any():
            self.notes.append(f"{is_shared.sum():,} rows share their {time.name!r} with another, and were left out.")
            rows = rows[~is_shared]
        return rows, series[rows]
