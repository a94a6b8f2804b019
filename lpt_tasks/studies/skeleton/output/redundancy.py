"""Naming the columns that repeat others. They break the faithfulness that a search relies on."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import polars as pl

from ....columns.typed import Column, complete_rows
from ....core.codes import as_codes, cross, is_constant_within
from ..inquiry import Inquiry
from ..knowledge import Pair, pair

# A pair whose effect exceeds this is checked for being two copies of one column.
_PERHAPS_A_COPY = 0.95
# A column counts as determined by others if they leave less than this share of its variance.
_NOTHING_LEFT = 0.005
# A column counts as bands of a number only if the number has more than this many values for each band.
_VALUES_PER_BAND = 3


class RedundancyNotes(NamedTuple):
    notes: list[str]
    on_target: tuple[str, ...]  # the one of them that is about the search's target, if there is one


def redundancy_notes(inquiry: Inquiry) -> RedundancyNotes:
    """Return a note on each pair of copies, and on each other column that given columns determine."""
    copies = _copies(inquiry)
    notes = [
        f"The columns {x!r} and {y!r} hold the same information, or nearly; leave one out."
        for x, y in sorted(copies)
        if not {x, y} & inquiry.scope.known.past
    ]
    copied = {name for both in copies for name in both} - {inquiry.scope.target}
    determined = _notes_on_determined(inquiry, copied)
    on_target = tuple(note for name, note in determined.items() if name == inquiry.scope.target)
    return RedundancyNotes([*notes, *determined.values()], on_target)


def _copies(inquiry: Inquiry) -> set[Pair]:
    """Return the pairs of columns that hold the same information, or nearly."""
    tests, scope = inquiry.tests, inquiry.scope
    duplicates = set(tests.filter(status="duplicate")["x", "y"].rows())
    suspects = tests.filter(pl.col("effect").abs() > _PERHAPS_A_COPY)["x", "y"].rows()
    if scope.target:  # one of two copies may have taken the other's place
        neighbours = inquiry.graph.neighbours[scope.target]
        suspects += [pair(a, b) for a in neighbours for b in scope.origin if b not in (a, scope.target)]
    return duplicates | {both for both in suspects if inquiry.sketch.are_copies(*both)}


def _notes_on_determined(inquiry: Inquiry, copied: set[str]) -> dict[str, str]:
    """Return one note for each determined column, whatever its lag, unless it is among the `copied` columns."""
    scope = inquiry.scope
    determined = inquiry.tests.filter(status="determined")
    smallest_sets_first = determined.sort(pl.col("given").list.len(), "x", "y", maintain_order=True)
    notes = {}
    noted = set[str]()
    for x, y, given in smallest_sets_first["x", "y", "given"].iter_rows():
        for name in (x, y):
            column, _ = scope.origin[name]
            if column in noted or name in copied:
                continue
            if by := _determining(inquiry, name, given):
                noted.add(column)
                notes[name] = _determined_note(name, by, is_target=name == scope.target)
    return notes


def _determined_note(name: str, by: Sequence[str], *, is_target: bool) -> str:
    names = ", ".join(map(repr, by))
    if not is_target:
        return f"The column {name!r} is determined by {names}, so the edges around it are uncertain."
    to_leave_out = names if len(by) == 1 else "one of them"
    return (
        f"The target {name!r} is determined by {names}, so no other column can add anything. "
        f"Leave {to_leave_out} out to see what else tells something about it."
    )


def _determining(inquiry: Inquiry, name: str, given: Sequence[str]) -> list[str]:
    """Return the `given` columns that determine the column `name`: a single one, or else all together, or else none.

    The status "determined" of a test is not proof enough. A test also gets it when the few rows in which a column
    varies have no similar rows to be compared with.
    """
    columns = inquiry.scope.columns
    singles = [[other] for other in given]
    for some in (*singles, list(given)):
        keys = [columns[other] for other in some]
        is_fitted = inquiry.sketch.unexplained(name, some) < _NOTHING_LEFT
        is_curve = len(keys) == 1 and (_is_banded(columns[name], *keys) or _is_monotone(columns[name], *keys))
        if is_fitted or is_curve or _is_function_of(columns[name], keys):
            return some
    return []


def _is_function_of(column: Column, keys: Sequence[Column]) -> bool:
    """Whether rows that agree in the `keys` also agree in the column.

    To rule out an accident, most rows without the column's commonest value must share their keys with another row.
    """
    rows = complete_rows([column, *keys], np.arange(len(column.values)))
    if not keys or not len(rows):
        return False
    cells = reduce(cross, (as_codes(key.values[rows]) for key in keys))
    values = as_codes(column.values[rows])
    is_unusual = values != np.bincount(values).argmax()
    has_partner = np.bincount(cells)[cells] > 1
    unusual_with_partner = int((is_unusual & has_partner).sum())
    return is_constant_within(values, cells) and 2 * unusual_with_partner > int(is_unusual.sum())


def _is_monotone(column: Column, number: Column) -> bool:
    """Whether the column rises, or falls, with every rise of the `number`, as its logarithm does."""
    rows = complete_rows([column, number], np.arange(len(column.values)))
    rows = rows[np.argsort(number.values[rows])]
    rises = np.diff(number.values[rows]) > 0
    changes = np.sign(np.diff(column.values[rows]))
    are_numbers = not (column.is_category or number.is_category)
    if not are_numbers or not rises.any():
        return False
    return any(np.array_equal(changes, sign * rises) for sign in (1, -1))


def _is_banded(column: Column, number: Column) -> bool:
    """Whether each of the column's few values takes up one interval of the `number`, as an age band does."""
    rows = complete_rows([column, number], np.arange(len(column.values)))
    rows = rows[np.lexsort((column.values[rows], number.values[rows]))]
    values = column.values[rows]
    bands = 1 + int(np.count_nonzero(np.diff(values)))  # the runs of equal values, in the order of the number
    if number.is_category or bands == 1:
        return False
    has_one_band_per_value = bands == len(np.unique(values))
    return has_one_band_per_value and bands < len(np.unique(number.values[rows])) / _VALUES_PER_BAND
