"""How long batches will take, from a model of their work and the time that a few of their tests really take."""

from __future__ import annotations

import time
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from ..citests.choose import chosen_test
from ..core.threads import cores
from .batches import Batch, Chunk
from .cost import width
from .workspace import Workspace

_PLAIN = 0.15  # with no given columns, preparing a design or a column takes this share of the usual work
# Up to `_TIMED` chunks are timed, but timing stops early once it has taken `_PATIENCE` seconds.
_TIMED, _PATIENCE = 12, 2.5
_WARM_UP_ROWS, _WARM_UP_PERMUTATIONS = 300, 99


def work(workspace: Workspace, batches: Sequence[Batch]) -> list[float]:
    """Return the modelled work of each batch, in seconds of one core on a table that is easy to fit."""
    fitted = set[object]()
    return [sum(_work(workspace, chunk, batch.permutations, fitted) for chunk in batch.chunks) for batch in batches]


def seconds_for(workspace: Workspace, batches: Sequence[Batch]) -> float:
    """Estimate the seconds that `batches` will take, by timing a few chunks and scaling the modelled work.

    The timed chunks are spread evenly through the work, so each stands for an equal share of it.
    """
    chunks = [(chunk, batch.permutations) for batch in batches for chunk in batch.chunks]
    if not chunks:
        return 0.0
    fitted = set[object]()
    works = np.array([_work(workspace, chunk, permutations, fitted) for chunk, permutations in chunks])
    # Multiples of the golden ratio stay evenly spread, even if only the first few are used.
    places = (0.5 + np.arange(_TIMED) * (5**0.5 - 1) / 2) % 1
    chosen = np.searchsorted(np.cumsum(works), places * works.sum()).tolist()
    _warm_up(workspace, [chunks[i][0] for i in chosen])
    ratios = {}  # for each timed chunk, its real seconds over its modelled seconds
    start = time.perf_counter()
    for count, i in enumerate(chosen):
        if count > 2 and time.perf_counter() - start > _PATIENCE:
            break
        if i not in ratios:
            chunk, permutations = chunks[i]
            before = time.perf_counter()
            workspace.run(Batch([replace(chunk, shared=False)], permutations))
            ratios[i] = (time.perf_counter() - before) / _work(workspace, chunk, permutations, set())
    ratio = np.mean([ratios[i] for i in chosen if i in ratios])
    return float(ratio * works.sum() / min(workspace.workers, cores()))


def _warm_up(workspace: Workspace, chunks: Sequence[Chunk]) -> None:
    """Run the chunks on a few rows to load the compiled kernels, which must not count in the timing."""
    small = copy(workspace)
    small.subsets = {"few": np.arange(min(workspace.rows, _WARM_UP_ROWS))}
    small.run(Batch([replace(chunk, subset="few", shared=False) for chunk in chunks], _WARM_UP_PERMUTATIONS))


def _work(workspace: Workspace, chunk: Chunk, permutations: int, fitted: set[object]) -> float:
    """Return a chunk's modelled seconds, without the fits that earlier chunks have made. `fitted` records those."""
    rows = workspace.rows if chunk.subset is None else len(workspace.subsets[chunk.subset])
    cost = chosen_test(workspace.settings).cost(rows, workspace.settings)
    fitting = 0.0
    for strip in {(), chunk.x, chunk.y}:  # the empty strip stands for the design of Z
        fit = chunk.subset, chunk.given, strip
        if chunk.shared and fit in fitted:
            continue
        fitted.add(fit)
        if strip:
            fitting += cost.column * sum(width(workspace.columns[name]) for name in strip)
        else:
            fitting += cost.given
    fitting *= 1 + len(chunk.given) / 2 if chunk.given else _PLAIN
    return fitting + len(chunk.left) * (cost.pair + cost.permutes * permutations * cost.permutation)
