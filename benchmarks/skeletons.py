"""The skeleton search's F1, its distance to the true graph with arrows, and its speed, beside its peers.

`--data DIR` adds public data sets with known graphs, which docs/method/searches.md names. The peers FLOP,
PCMCI+ and VARLiNGAM need the packages `flopsearch`, `tigramite` and `lingam`.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from lpt_tasks import skeleton

from .inputs import arrows, dags, series

ALPHA, LAGS = 0.01, 3
# Data, true edges, the test for PC, and our settings.
FILES: list[tuple[str, str, str, dict[str, Any]]] = [
    ("light_tunnel.csv", "light_tunnel_edges.csv", "fisherz", {}),
    ("sachs_obs.csv", "sachs_edges_17.csv", "rcit", {}),
    ("sim_linear_10.csv", "sim_10_edges.csv", "fisherz", {}),
    ("sim_alarm.csv", "sim_alarm_edges.csv", "chisq", {"categorical": "*"}),
    ("danube_events.csv", "danube_events_edges.csv", "fisherz", {}),
]
# From bnlearn's repository, as pgmpy ships them. The search was tuned on the first five, among others.
NETWORKS = ("child", "insurance", "hepar2", "ecoli70", "magic-niab", "win95pts", "hailfinder", "magic-irri")
Case = tuple[pl.DataFrame, Any]  # a table and its true edges
Search = Callable[[pl.DataFrame], Any]


def ours(frame: pl.DataFrame, **settings: Any) -> Any:
    """The edges, each with its lag or else its orientation."""
    edges = skeleton(frame, alpha=ALPHA, orient=True, **settings).edges
    return edges.select("x", "y", "lag" if "lags" in settings else "orientation").rows()


def pc(frame: pl.DataFrame, test: str) -> Any:
    from causallearn.utils.cit import CIT
    from causallearn.utils.PCUtils.SkeletonDiscovery import skeleton_discovery

    data = frame.to_numpy().astype(float)
    np.random.seed(0)  # noqa: NPY002 - RCIT draws its features from the global generator
    return _named(skeleton_discovery(data, ALPHA, CIT(data, test), stable=True, show_progress=False).G.graph, frame)


def flop(frame: pl.DataFrame) -> Any:
    import flopsearch

    data = frame.to_numpy().astype(float)
    noise = 1e-4 * np.random.default_rng(0).standard_normal(data.shape)  # it fails on columns that are exact sums
    return _named(flopsearch.flop((data - data.mean(0)) / data.std(0) + noise, 2.0, restarts=20), frame)


def pcmci_plus(frame: pl.DataFrame) -> Any:
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    frame = frame.drop("time")
    graph = PCMCI(DataFrame(frame.to_numpy()), ParCorr()).run_pcmciplus(tau_max=LAGS, pc_alpha=ALPHA)["graph"]
    return [(frame.columns[i], frame.columns[j], int(lag)) for i, j, lag in np.argwhere(graph != "")]


def var_lingam(frame: pl.DataFrame) -> Any:
    from lingam import VARLiNGAM

    frame = frame.drop("time")
    effects = VARLiNGAM(lags=LAGS, random_state=0).fit(frame.to_numpy()).adjacency_matrices_
    return [(frame.columns[cause], frame.columns[effect], int(lag)) for lag, effect, cause in np.argwhere(effects)]


def _named(matrix: np.ndarray, frame: pl.DataFrame) -> Any:
    return [(frame.columns[i], frame.columns[j]) for i, j in np.argwhere(matrix)]


def network(name: str, seed: int) -> tuple[Case, bool]:
    """5,000 rows of the network, and whether they are categories."""
    from pgmpy.utils import get_example_model

    model = get_example_model(name)
    discrete = "Gaussian" not in type(model).__name__
    table = model.simulate(5000, seed=seed, **{"show_progress": False} if discrete else {})
    table = table.loc[:, table.nunique() > 1]
    columns = {c: table[c].astype("category").cat.codes if discrete else table[c] for c in sorted(table)}
    return (pl.DataFrame({c: v.to_numpy() for c, v in columns.items()}), list(model.edges)), discrete


def problems(seed: int, data: Path | None) -> Iterator[tuple[str, Callable[[], tuple[list[Case], dict[str, Search]]]]]:
    def drawn(count: int, draw: Any) -> list[Case]:
        return [(pl.DataFrame(table), true) for table, true in map(draw, np.random.default_rng(seed).spawn(count))]

    def searches(test: str | None, **settings: Any) -> dict[str, Search]:
        own = {"ours": partial(ours, **settings), "ours, pc": partial(ours, search="pc", **settings), "FLOP": flop}
        return own | ({f"PC, {test}": partial(pc, test=test)} if test else {})

    def stored(file: str, edges: str, test: str, settings: Any) -> Any:
        assert data
        case = pl.read_csv(data / file, infer_schema_length=None), pl.read_csv(data / edges).rows()
        return [case], searches(test, **settings)

    def sampled(name: str) -> Any:
        case, discrete = network(name, seed)
        return [case], searches(None, **{"categorical": "*"} if discrete else {})

    yield from ((file[0], partial(stored, *file)) for file in (FILES if data else ()))

    def brain_scans() -> Any:
        assert data
        files = sorted((data / "netsim").glob("*[0-9].csv"))
        cases = [(pl.read_csv(file), pl.read_csv(file.with_stem(f"{file.stem}_edges")).rows()) for file in files]
        return cases, lagged

    lagged = {"ours": partial(ours, time="time", lags=LAGS), "PCMCI+": pcmci_plus, "VARLiNGAM": var_lingam}
    yield from [("netsim", brain_scans)] if data else ()
    yield "nonlinear 15", lambda: (drawn(10, partial(dags.random_dag, 15, 2000)), searches("fisherz"))
    yield "nonlinear 100", lambda: (drawn(1, partial(dags.random_dag, 100, 5000)), searches(None))
    yield "series", lambda: (drawn(10, partial(series.random_system, 8, 1000, LAGS)), lagged)
    yield from ((name, partial(sampled, name)) for name in NETWORKS)


def score(label: str, found: Any, true: Any) -> float:
    """F1. But for the simulated series, neither the lag nor the direction of a link counts."""
    if label == "series":
        return series.f1(found, true)
    return dags.f1(*([ends[:2] for ends in map(tuple, edges) if len({*ends[:2]}) > 1] for edges in (found, true)))


def distance(found: Any, true: Any) -> float:
    """To the true graph with its arrows, or NaN if either has none."""
    has_arrows = all(isinstance(edge, tuple) for edge in true) and all(
        isinstance(edge[-1], str) and edge[2:] for edge in found
    )
    return arrows.distance(found, true) if has_arrows else np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="The search was tuned on seeds from 100.")
    parser.add_argument("--only", nargs="*", help="Names of data, or their beginnings.")
    parser.add_argument("--searches", nargs="*", help="Such as ours and FLOP. By default, all.")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    skeleton(dags.random_dag(8, 500, np.random.default_rng(0))[0])  # loads the kernels
    print("| Data | Search | F1 | Distance | Seconds |\n|---|---|---|---|---|")
    for label, make in problems(args.seed, args.data):
        if args.only and not label.startswith(tuple(args.only)):
            continue
        cases, searches = make()
        for name in [name for name in searches if not args.searches or name in args.searches]:
            start, found = time.perf_counter(), [(searches[name](table), true) for table, true in cases]
            seconds = (time.perf_counter() - start) / len(cases)
            f1, far = np.mean([(score(label, *each), distance(*each)) for each in found], axis=0)
            print(f"| {label} | {name} | {f1:.3f} | {far:.0f} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
