"""Rejection rates over many trials."""

from __future__ import annotations

import multiprocessing
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import polars as pl
from threadpoolctl import threadpool_limits

from ...core.seeds import stream
from ..planning import power
from .trials import ALPHA, BETA, EXPERIMENTS, Case, bin_size_at

# Trials in one task: a second or two of work, so that the workers finish together.
TRIALS_PER_TASK = 20

Task = tuple[int, int, range, int]  # experiment, rows, trials, seed


def _count_rejections(task: Task) -> Counter[Case]:
    experiment, n, trials, seed = task
    counts: Counter[Case] = Counter()
    with threadpool_limits(1):
        for trial in trials:
            for case, rejected in EXPERIMENTS[experiment].trial(n, stream(seed, "experiment", experiment, n, trial)):
                counts[case] += rejected
    return counts


def _run(tasks: Sequence[Task], workers: int) -> Iterator[Counter[Case]]:
    if workers == 1:
        yield from map(_count_rejections, tasks)
        return
    # Processes, because small tests spend their time in Python. Spawned, because Polars does not survive a fork.
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(_count_rejections, tasks)


def rejection_rates(
    rows: Mapping[int, Sequence[int]],
    trials: int,
    *,
    seed: int = 0,
    workers: int = 1,
    advance: Callable[[int], object] = lambda tests: None,
) -> pl.DataFrame:
    """Return the rejection rate for each experiment, sample size and case.

    `rows` maps each experiment to its sample sizes. The rates do not depend on `workers`.
    """
    chunks = [range(first, min(first + TRIALS_PER_TASK, trials)) for first in range(0, trials, TRIALS_PER_TASK)]
    tasks = [(experiment, n, chunk, seed) for chunk in chunks for experiment in rows for n in rows[experiment]]
    totals: dict[tuple[int, int], Counter[Case]] = defaultdict(Counter)
    for task, counts in zip(tasks, _run(tasks, min(workers, len(tasks))), strict=True):
        totals[task[:2]].update(counts)
        advance(len(task[2]) * len(counts))
    table = pl.DataFrame(
        [
            {"experiment": experiment, **case._asdict(), "n": n, "trials": trials, "rate": count / trials}
            | _theory(experiment, case, n)
            for (experiment, n), counts in totals.items()
            for case, count in counts.items()
        ],
        schema_overrides={"theory": pl.Float64, "oracle": pl.Float64},
    )
    return table.insert_column(8, (pl.col("rate") * (1 - pl.col("rate")) / trials).sqrt().alias("se"))


def _theory(experiment: int, case: Case, n: int) -> dict[str, float | None]:
    """The power that section 4.3 predicts for Experiment 2: of bins of equal size, and of the oracle."""
    if experiment != 2 or case.measure != "power":
        return {"theory": None, "oracle": None}
    rho = BETA**2 / (1 + BETA**2)
    predicted = partial(power, n, rho, alpha=ALPHA, alternative="greater")
    equal_bins = predicted(bin_size=bin_size_at(case.bin_size, n)) if case.binning == "sorted" else None
    return {"theory": equal_bins, "oracle": predicted(statistic="oracle")}
