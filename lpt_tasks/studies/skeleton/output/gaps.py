"""A note on a target whose neighbours have so many missing values that its tests rest on few of its rows."""

from __future__ import annotations

import numpy as np

from ....columns.typed import complete_rows
from ..inquiry import Inquiry

_FEW_ROWS = 0.5  # the share of the target's rows under which the note is given


def gap_notes(inquiry: Inquiry) -> list[str]:
    """Return a note if the target and its neighbours are complete in few rows, naming the neighbour with most gaps."""
    target, columns = inquiry.scope.target, inquiry.scope.columns
    if target is None or not inquiry.graph.neighbours[target]:
        return []
    neighbours = sorted(inquiry.graph.neighbours[target])
    with_target = complete_rows([columns[target]], np.arange(len(columns[target].values)))
    with_all = complete_rows([columns[name] for name in neighbours], with_target)
    if len(with_all) >= _FEW_ROWS * len(with_target):
        return []
    sparsest = min(neighbours, key=lambda name: len(complete_rows([columns[name]], with_target)))
    return [
        f"Only {len(with_all):,} of the {len(with_target):,} rows with {target!r} have all its neighbours, so the "
        f"result rests on those. Leave {sparsest!r} out to use more."
    ]
