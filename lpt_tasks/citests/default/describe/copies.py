"""Detect pairs in which one column is a copy of the other."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....adjustment.design.design import FEWEST_ROWS
from ....adjustment.design.scores import Margin, standardised
from ....columns.typed import Column
from ....core.arrays import Ints
from ...records import Records, blank

# A pair is checked for being copies if its effect is at least _LINEAR for a linear shape, or _OTHER for any other.
_LINEAR, _OTHER = 0.97, 0.3
_ROUNDING = 1e-9  # a rescaled copy agrees with its original to within this many standard deviations
_TRIAL_ROWS = 200  # a sample of about this many rows is tried first, which rules out most pairs cheaply


def mark_copies(records: Records, columns: Callable[[int], tuple[Column, Column]], rows: Ints) -> None:
    """In place, give the status `duplicate` to each pair i whose `columns(i)` are copies."""
    is_distinct = np.abs(records["effect"]) < np.where(records["shape"] == "linear", _LINEAR, _OTHER)
    for i in np.flatnonzero(~is_distinct & (records["status"] != "constant")).tolist():
        if are_copies(*columns(i), rows):
            records[i] = blank(1, "duplicate", records["n"][i])[0]


def are_copies(x: Column, y: Column, rows: Ints) -> bool:
    """Whether one column is the other in other units or under other labels, wherever both have a value."""
    labelled = x.is_category or y.is_category
    for some in (rows[:: 1 + len(rows) // _TRIAL_ROWS], rows):
        some = some[~(np.isnan(x.values[some]) | np.isnan(y.values[some]))]
        a, b = x.values[some], y.values[some]
        if len(some) < FEWEST_ROWS:
            continue
        if labelled:
            # The labels must match one to one. A complex number holds both labels of a row.
            if not len(np.unique(a)) == len(np.unique(b)) == len(np.unique(a + 1j * b)):
                return False
        else:
            a, b = (standardised(Margin.of(values).unit(values)) for values in (a, b))
            if min(np.abs(a - b).max(), np.abs(a + b).max()) > _ROUNDING:
                return False
    # Two categories whose levels hardly repeat match one to one by chance, so they are not called copies.
    return len(some) >= FEWEST_ROWS and not (labelled and 2 * len(np.unique(a)) > len(a))
