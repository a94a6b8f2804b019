"""The plain way to run batches: in threads of this process."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import polars as pl

from .workspace import Batch, Workspace


def run_in_threads(workspace: Workspace, batches: Sequence[Batch]) -> list[pl.DataFrame]:
    if workspace.workers == 1 or len(batches) <= 1:
        return [workspace.run(batch) for batch in batches]
    with ThreadPoolExecutor(workspace.workers) as pool:
        return list(pool.map(workspace.run, batches))
