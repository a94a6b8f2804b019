"""One thing that is wrong with a period's values, and in which rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .sample import WHOLE_TABLE, Place

NOTABLE_EXCESS = 0.3  # once a column has raised an alarm, its readings with this excess help to describe the fault
CHANGED_EXCESS = 0.6  # a column's own values have changed if one of their readings in the whole table has this excess
NEARLY_ALL = 0.8  # from this share of wrong rows, the predicate selects all of them


@dataclass(frozen=True)
class Fault:
    """`found` and `usual` are in the terms of the fault's `kind`: values, shares or misfits."""

    kind: str
    column: str | None
    places: Sequence[Place] = (WHOLE_TABLE,)  # the whole table, or segments of one label with the clearest first
    rows: float | None = None  # about how many rows are wrong
    predicate: str | None = None
    found: float = np.nan
    usual: float = np.nan
    facts: Mapping[str, Any] = field(default_factory=dict)  # what else its sentence needs
    part: str | None = None  # the kind of reading that shows it best
    level: str | None = None
    other_column: str | None = None  # the column with which this one has changed places
    all_rows: float | None = None  # in the period
    is_estimate: bool = False  # whether `rows` was counted in a sample

    @property
    def place(self) -> Place:
        return self.places[0]
