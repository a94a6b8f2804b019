"""The headline figure of each accuracy and speed benchmark, beside its limit, in about ten minutes.

It runs fewer trials than the benchmarks themselves do, and the limits allow for that noise. The accuracy parts share
the cores. The speed parts follow, one at a time. The exit code is 1 if a figure is beyond its limit.
"""

from __future__ import annotations

import argparse
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from threadpoolctl import threadpool_limits

from lpt_tasks import screen

from . import (
    census,
    dependent_rows,
    estimates,
    far_tails,
    faults,
    flights,
    incidents,
    placebos,
    plain_relations,
    predictors,
    real_speed,
    real_triples,
    size_power,
    skeletons,
    speed,
)
from .inputs import dated_tables
from .inputs.real_tables import TABLES, load
from .timing import delivery


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def holds(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        bounds = [f"{sign} {limit:g}" for sign, limit in (("≥", self.least), ("≤", self.most)) if math.isfinite(limit)]
        return f"| {self.name} | {self.value:.3g} | {', '.join(bounds)} | {'' if self.holds else 'missed'} |"


@dataclass(frozen=True)
class Options:
    tables: str  # "tuning" or "held-out"
    seed: int
    data: Path | None


Part = Callable[[Options], Iterator[Figure]]


def _rate(model: str, n: int, trials: int, dependent: bool, seed: int) -> float:
    return size_power.rates("ours", size_power.samples(model, n, trials, dependent, seed))[0]


def _worst(label: str, sizes: dict[str, float], most: float) -> Figure:
    name = max(sizes, key=sizes.__getitem__)
    return Figure(f"{label}: largest size ({name})", sizes[name], most=most)


def standard_models(options: Options) -> Iterator[Figure]:
    models = size_power.SUITES["standard"]
    yield _worst("Standard models", {name: _rate(name, 500, 200, False, options.seed) for name in models}, 0.09)
    power = np.mean([_rate(name, 500, 60, True, options.seed) for name in models])
    yield Figure("Standard models: mean power", power, least=0.88)


def hard_models(options: Options) -> Iterator[Figure]:
    sizes = {name: _rate(name, 500, 100, False, options.seed) for name in size_power.SUITES["hard"]}
    yield _worst("Hard models", sizes, 0.12)
    yield Figure("Hard models: mean size", np.mean(list(sizes.values())), most=0.05)
    power = np.mean([_rate(name, 500, 25, True, options.seed) for name in sizes])
    yield Figure("Hard models: mean power", power, least=0.62)


def real_nulls(options: Options) -> Iterator[Figure]:
    nulls = [name for name in size_power.SUITES["real"] if not name.endswith("given flight")]
    yield _worst("Nulls of the flights", {name: _rate(name, 2000, 50, False, options.seed) for name in nulls}, 0.14)


def triples(options: Options) -> Iterator[Figure]:
    rng = np.random.default_rng(options.seed)
    drawn = real_triples.triples(TABLES[options.tables], 6, 2000)
    size, power = np.mean([real_triples.rates(triple, 15, rng) for triple in drawn], axis=0)
    yield Figure("Real triples: size", size, most=0.07)
    yield Figure("Real triples: power", power, least=0.87)


def relations(options: Options) -> Iterator[Figure]:
    table = plain_relations.verdicts(plain_relations.relations(TABLES[options.tables], 6))
    yield Figure("Plain relations: found", table["found"].mean(), least=0.97)
    yield Figure("Plain relations: doubtful", (table["verdict"] == "doubtful").mean(), most=0.01)


def whole_tables(options: Options) -> Iterator[Figure]:
    table = census.survey(150, options.tables)
    yield Figure("Census: tables whose findings depend on names", (table["renamed"] > 0).mean(), most=0.03)
    yield Figure(f"Census: plain relations hidden, of {table['plain'].sum()}", table["hidden"].sum(), most=0)
    yield Figure("Census: plain relations that are findings", table["found"].sum() / table["plain"].sum(), least=0.9)
    yield Figure("Census: tables with a warning on serial correlation", (table["serial"] > 0).mean(), most=0.2)


def joins_and_series(options: Options) -> Iterator[Figure]:
    def rejected(case: placebos.Placebo, trials: int) -> np.ndarray:
        streams = np.random.default_rng(options.seed).spawn(trials)
        return np.array([placebos.our_p_values(case, case.draw(rng)) for rng in streams]) <= 0.05

    declared, detected = np.mean([rejected(case, 20) for case in placebos.CASES.values()], axis=(0, 1))
    yield Figure("Placebos: mean size, declared", declared, most=0.09)
    yield Figure("Placebos: mean size, detected", detected, most=0.09)
    power = np.mean([rejected(case, 3) for case in placebos.CONTROLS.values()])
    yield Figure("Placebos: real relations found", power, least=1)


def clusters_and_panels(options: Options) -> Iterator[Figure]:
    rates = {name: dependent_rows.rates(name, 60, options.seed) for name in dependent_rows.MODELS}
    means = np.mean(list(rates.values()), axis=0)
    yield Figure("Dependent rows: mean size, declared", means[0], most=0.07)
    yield Figure("Dependent rows: mean size, detected", means[1], most=0.07)
    yield _worst("Dependent rows", {name: max(found[:2]) for name, found in rates.items()}, 0.17)
    yield Figure("Dependent rows: mean power, declared", means[3], least=0.82)
    yield Figure("Dependent rows: mean power, detected", means[4], least=0.82)


def monitor(options: Options) -> Iterator[Figure]:
    names = dated_tables.TABLES[options.tables]
    found = pd.concat(incidents.measure(options.seed, name) for name in names)
    alarms, caught, blamed = incidents.headline(found)
    yield Figure("Monitor: ordinary periods with an alarm", alarms, most=0.02)
    about_relations = found[found["fault"] == "none, relations"]["alarmed"].mean()
    yield Figure("Monitor: the same, about relations alone", about_relations, most=0.02)
    yield Figure("Monitor: planted faults caught", caught, least=0.8)
    yield Figure("Monitor: the broken column blamed first", blamed, least=0.95)


def pipeline_faults(options: Options) -> Iterator[Figure]:
    limits = {
        "faults caught": {"least": 0.8},
        "gross faults caught": {"least": 0.97},
        "ordinary periods with an alarm": {"most": 0.04},
        "a new job's days with an alarm": {"most": 0.06},
        "the right column first": {"least": 0.95},
    }
    for name, value in faults.headline(faults.measure(options.tables, options.seed)).items():
        yield Figure(f"Pipeline faults: {name}", value, **limits.get(name, {"least": 0.9}))


def differences(options: Options) -> Iterator[Figure]:
    distance = estimates.against_regressions()["distance"].max()
    yield Figure("Estimates: furthest from a careful regression, in its standard errors", distance, most=1)
    planted = estimates.planted(options.tables, 300, options.seed)
    yield Figure(f"Estimates: lowest cover ({planted['cover'].idxmin()})", planted["cover"].min(), least=0.92)
    yield Figure("Estimates: widest interval over a correct regression's", planted["width"].max(), most=1.3)
    yield Figure("Explain: known confounders named first", estimates.known_confounders()["is_known"].sum(), least=9)


def tails(options: Options) -> Iterator[Figure]:
    rng, kinds = np.random.default_rng(options.seed), list(far_tails.KINDS)
    tables = (far_tails.table(some, 100, 2000, rng) for some in 3 * [kinds, *([kind] for kind in kinds[:4])])
    p_values = pl.concat(screen(table, given="z*", workers=1) for table in tables)["p_value"]
    yield Figure("Far tails: share of true nulls with p ≤ 0.001", (p_values <= 1e-3).mean(), most=0.0014)


_LEAST_F1 = {
    "light_tunnel.csv": 0.68,
    "sachs_obs.csv": 0.68,
    "sim_linear_10.csv": 0.98,
    "sim_alarm.csv": 0.96,
    "nonlinear 15": 0.97,
    "series": 0.92,
    "danube_events.csv": 0.82,
    "netsim": 0.8,
    "ecoli70": 0.95,
    "insurance": 0.85,
}
_FURTHEST = {"light_tunnel.csv": 22, "sim_alarm.csv": 7, "danube_events.csv": 20, "ecoli70": 10, "insurance": 24}


def graphs(options: Options) -> Iterator[Figure]:
    for label, make in skeletons.problems(options.seed, options.data):
        if label in _LEAST_F1:
            cases, searches = make()
            found = [(searches["ours"](table), true) for table, true in cases]
            f1 = np.mean([skeletons.score(label, *each) for each in found])
            yield Figure(f"Skeleton F1: {label}", f1, least=_LEAST_F1[label])
            if label in _FURTHEST:
                yield Figure(f"Distance with arrows: {label}", skeletons.distance(*found[0]), most=_FURTHEST[label])


def targets(options: Options) -> Iterator[Figure]:
    for form in ("linear", "curved"):
        false, power = predictors.rates(
            predictors.ours, predictors.TABLES[options.tables], form == "curved", 8, options.seed
        )
        yield Figure(f"Predictors of a target, {form}: false share", false, most=0.04)
        yield Figure(f"Predictors of a target, {form}: power", power, least=0.9)


def against_rcit(_: Options) -> Iterator[Figure]:
    races = [real_speed.race(*arguments) for arguments in real_speed.SCREENS]
    ratios = [rcit / ours for _, ours, rcit in races]
    yield Figure("Real screens, times as fast as RCIT: worst", min(ratios), least=20)
    yield Figure("Real screens, times as fast as RCIT: geometric mean", np.exp(np.log(ratios).mean()), least=60)


def wide_screen(_: Options) -> Iterator[Figure]:
    frame = speed.table(100_000, 100)
    values = np.ascontiguousarray(frame[:, 3:].to_numpy().T)
    works = partial(screen, frame, given="z*"), lambda: (values.argsort(), values @ values.T)
    ours, floor = speed.in_turn(*works, repeats=3)
    yield Figure("Screen of 100 × 100,000, over a sort and a Gram matrix", ours / floor, most=5)


def flights_screen(_: Options) -> Iterator[Figure]:
    real, foreseen = flights.measure()
    yield Figure("Flights: seconds", real.seconds, most=8)
    yield Figure("Flights: peak GB", real.gigabytes, most=0.8)
    yield Figure("Flights: seconds over the dry run's", real.seconds / foreseen.seconds, least=0.33, most=3)
    yield Figure("Flights: GB over the dry run's", real.gigabytes / foreseen.gigabytes, least=0.33, most=3)
    if real.gigabytes < 2:  # else ten times the rows would not fit an ordinary machine
        yield Figure(
            "Flights: ten times the rows, times as long", flights.measure(10)[0].seconds / real.seconds, most=8
        )


def estimating(_: Options) -> Iterator[Figure]:
    yield Figure("Explain among 100 columns of 100,000 rows: seconds", estimates.explain_seconds(), most=15)
    added = [estimates.time_added(load(*name), given=given) for *name, given in real_speed.SCREENS[2:]]
    yield Figure("Time that estimates add to real screens: mean share", np.mean(added), most=0.25)


def replay(_: Options) -> Iterator[Figure]:
    yield Figure("Replay of 365 days of the flights: seconds", delivery.year_of_flights(), most=60)


# The longest come first, so that the cores finish together.
ACCURACY: list[Part] = [
    *(pipeline_faults, whole_tables, hard_models, joins_and_series, clusters_and_panels, graphs, monitor),
    *(differences, targets, triples, standard_models, relations, real_nulls, tails),
]
SPEED: list[Part] = [against_rcit, wide_screen, flights_screen, estimating, replay]


def _figures(part: Part, options: Options) -> list[Figure]:
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1 if part in ACCURACY else None):
        figures = list(part(options))
    print(f"{part.__name__} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
    return figures


def _all_figures(names: list[str], options: Options) -> Iterator[Figure]:
    run = partial(_figures, options=options)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for figures in pool.map(run, [part for part in ACCURACY if part.__name__ in names]):
            yield from figures
    for figures in map(run, [part for part in SPEED if part.__name__ in names]):
        yield from figures


def main() -> None:
    names = [part.__name__ for part in (*ACCURACY, *SPEED)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--tables", choices=TABLES, default="held-out", help="Tune on the first kind only.")
    parser.add_argument("--seed", type=int, default=0, help="Tune on seeds from 100 only.")
    parser.add_argument("--data", type=Path, help="A folder of the data sets with known graphs.")
    args, missed = parser.parse_args(), False
    print("| Figure | Measured | Limit | |\n|---|---|---|---|")
    for figure in _all_figures(args.only, Options(args.tables, args.seed, args.data)):
        print(figure, flush=True)
        missed |= not figure.holds
    sys.exit(missed)


if __name__ == "__main__":
    main()
