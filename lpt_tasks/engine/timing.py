"""How long batches will take, from a model of their work and the time that a few of their tests really take."""

from __future__ import annotations

import time
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from ..citests.choose import chosen_test
from ..core.threads import cores
from .batches import Batch, Unit
from .cost import width
from .workspace import Workspace

_PLAIN = 0.15  # with no given columns, preparing a design or a column takes this share of the usual work
# Up to `_TIMED` units are timed, but timing stops early once it has taken `_PATIENCE` seconds.
_TIMED, _PATIENCE = 12, 2.5
_WARM_UP_ROWS = 300


def work(workspace: Workspace, batches: Sequence[Batch]) -> list[float]:
    """Return the modelled work of each batch, in seconds of one core on a table that is easy to fit."""
    fitted = set[object]()
    return [sum(_work(workspace, unit, batch.permutations, fitted) for unit in batch.units) for batch in batches]


def seconds_for(workspace: Workspace, batches: Sequence[Batch]) -> float:
    """Estimate the seconds that `batches` will take, by timing a few units and scaling the modelled work.

    The timed units are spread evenly through the work, so each stands for an equal share of it.
    """
    units, fitted = [(unit, batch.permutations) for batch in batches for unit in batch.units], set[object]()
    if not units:
        return 0.0
    works = np.array([_work(workspace, *each, fitted) for each in units])
    # Multiples of the golden ratio stay evenly spread, even if only the first few are used.
    places = (0.5 + np.arange(_TIMED) * (5**0.5 - 1) / 2) % 1
    chosen = np.searchsorted(np.cumsum(works), places * works.sum()).tolist()
    small = copy(workspace)  # A run on a few rows loads the compiled kernels, which must not count in the timing.
    small.subsets = {"few": np.arange(min(workspace.rows, _WARM_UP_ROWS))}
    small.run(Batch([replace(units[i][0], subset="few", shared=False) for i in chosen], 99))
    ratios, start = {}, time.perf_counter()
    for count, i in enumerate(chosen):
        if count > 2 and time.perf_counter() - start > _PATIENCE:
            break
        if i not in ratios:
            (unit, permutations), before = units[i], time.perf_counter()
            workspace.run(Batch([replace(unit, shared=False)], permutations))
            ratios[i] = (time.perf_counter() - before) / _work(workspace, unit, permutations, set())
    ratio = np.mean([ratios[i] for i in chosen if i in ratios])
    return float(ratio * works.sum() / min(workspace.workers, cores()))


def _work(workspace: Workspace, unit: Unit, permutations: int, fitted: set[object]) -> float:
    """Return a unit's modelled seconds, without the fits that earlier units have made. `fitted` records those."""
    rows = workspace.rows if unit.subset is None else len(workspace.subsets[unit.subset])
    cost, fitting = chosen_test(workspace.settings).cost(rows, workspace.settings), 0.0
    for block in {(), unit.x, unit.y}:
        if not unit.shared or (unit.subset, unit.given, block) not in fitted:
            fitted.add((unit.subset, unit.given, block))
            fitting += cost.column * sum(width(workspace.columns[name]) for name in block) if block else cost.given
    fitting *= 1 + len(unit.given) / 2 if unit.given else _PLAIN
    return fitting + len(unit.left) * (cost.pair + cost.permutes * permutations * cost.permutation)
