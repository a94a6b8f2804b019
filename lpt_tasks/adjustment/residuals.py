"""Columns adjusted for Z, in the table's row order, for plots and for named statistics with `adjust=True`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..columns.typed import Column
from ..core.arrays import Floats
from ..settings.analysis import MethodSettings
from .design.design import design_for
from .regression.observed import Observed
from .targets import prepare


def residuals(columns: Sequence[Column], z: Sequence[Column]) -> list[Floats]:
    """Return the residuals of each column given `z`, as an array of (rows, parts) with unit variance.

    The columns must have no missing values. A row that is alone in its bin gets 0, as do all rows of a column that Z
    determines.
    """
    n = len(columns[0].values)
    design = design_for(z, n, MethodSettings.checked())
    if design is None:
        return [np.zeros((n, 1)) for _ in columns]
    complete = Observed(design, design.everywhere)
    adjusted: list[Floats] = []
    for item in prepare(design, [column.take(design.rows) for column in columns], complete):
        scaled = np.zeros((n, max(len(item.parts), 1)))
        if item.status == "ok":
            for j, part in enumerate(item.parts):
                scaled[design.rows, j] = part.residual / max(float(part.residual.std()), 1e-30)
        adjusted.append(scaled)
    return adjusted
