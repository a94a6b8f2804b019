"""The skeleton search's F1 and speed, beside causal-learn's PC. Prints a Markdown table.

`--data DIR` adds public data sets with known graphs, which docs/skeleton.md names.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from lpt_tasks import skeleton

from .dags import f1, random_dag

ALPHA = 0.01
# Data, true edges, the peers to run, and our settings.
FILES: list[tuple[str, str, tuple[str, ...], dict[str, Any]]] = [
    ("sachs_obs.csv", "sachs_edges_17.csv", ("fisherz", "rcit"), {}),
    ("sim_linear_10.csv", "sim_10_edges.csv", ("fisherz",), {}),
    ("sim_alarm.csv", "sim_alarm_edges.csv", ("chisq",), {"categorical": "*"}),
]
Case = tuple[pl.DataFrame, Iterable[Iterable[str]]]


def peer_edges(frame: pl.DataFrame, test: str) -> list[tuple[str, str]]:
    from causallearn.utils.cit import CIT
    from causallearn.utils.PCUtils.SkeletonDiscovery import skeleton_discovery

    data = frame.to_numpy().astype(float)
    np.random.seed(0)  # noqa: NPY002 - RCIT draws its features from the global generator
    graph = skeleton_discovery(data, ALPHA, CIT(data, test), stable=True, show_progress=False).G.graph
    return [(frame.columns[i], frame.columns[j]) for i, j in zip(*np.nonzero(graph), strict=True)]


def measure(label: str, cases: list[Case], peers: Iterable[str], **settings: Any) -> None:
    for test in ("ours", *peers):
        start, scores = time.perf_counter(), []
        for frame, true in cases:
            if test == "ours":
                scores.append(f1(skeleton(frame, alpha=ALPHA, **settings).edges["x", "y"].rows(), true))
            else:
                scores.append(f1(peer_edges(frame, test), true))
        print(
            f"| {label} | {test} | {np.mean(scores):.3f} | {(time.perf_counter() - start) / len(cases):.2f} |",
            flush=True,
        )


def random_cases(nodes: int, n: int, count: int) -> list[Case]:
    graphs = (random_dag(nodes, n, np.random.default_rng(seed)) for seed in range(count))
    return [(pl.DataFrame(columns), edges) for columns, edges in graphs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--no-large", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    skeleton(random_cases(8, 500, 1)[0][0])  # loads the kernels
    print("| Data | Test | F1 | Seconds |\n|---|---|---|---|")
    measure("15 nodes, n = 2,000, 10 graphs", random_cases(15, 2000, 10), () if args.no_peers else ("fisherz", "rcit"))
    for data, edges, peers, settings in FILES if args.data else ():
        case = pl.read_csv(args.data / data, infer_schema_length=None), pl.read_csv(args.data / edges).rows()
        measure(data, [case], () if args.no_peers else peers, **settings)
    if not args.no_large:
        measure("100 nodes, n = 5,000", random_cases(100, 5000, 1), ())


if __name__ == "__main__":
    main()
