"""Size and power on simulated clusters, panels and series. Prints a Markdown table."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from scipy import signal, stats

from lpt_tasks import screen

from .inputs.scenarios import Rng
from .size_power import undoubted_p_value

Table = dict[str, np.ndarray]  # x, y, the given columns z*, and `unit`, `other_id` or `time`


def _pair(count: int, correlation: float, rng: Rng) -> np.ndarray:
    a, b = rng.standard_normal((2, count))
    return np.array([a, correlation * a + np.sqrt(1 - correlation**2) * b])


def clusters(
    count: int, rng: Rng, dependent: bool, uneven: bool = False, z_share: float = 0.0, x_noise: float = 1.0
) -> Table:
    """Half of each column's noise belongs to its cluster, and so does the share `z_share` of Z."""
    sizes = np.exp(1.5 * uneven * rng.standard_normal(count))
    unit = np.repeat(np.arange(count), np.ceil(sizes / sizes.sum() * max(2000, 4 * count)).astype(int))
    z = np.sqrt(z_share) * rng.standard_normal(count)[unit] + np.sqrt(1 - z_share) * rng.standard_normal(len(unit))
    x, y = _pair(count, dependent * np.tanh(3.2 / np.sqrt(count - 3)), rng)[:, unit]
    noise = rng.standard_normal((2, len(unit)))
    return {"x": x + x_noise * noise[0] + (x_noise or z_share == 1) * z, "y": y + noise[1] + z, "z": z, "unit": unit}


def crossed(rng: Rng, dependent: bool) -> Table:
    unit, other, z = rng.integers(40, size=3000), rng.integers(40, size=3000), rng.standard_normal(3000)
    x, y = _pair(40, 0.5 * dependent, rng)[:, unit] + _pair(40, 0.5 * dependent, rng)[:, other] + _pair(3000, 0, rng)
    return {"x": x + z, "y": y + z, "z": z, "unit": unit, "other_id": other}


def policy(count: int, rng: Rng, dependent: bool) -> Table:
    """A panel of 20 years, given both unit and year. A policy starts in half of the units, at different times."""
    start = np.where(np.arange(count) % 2, rng.integers(5, 16, count), 99)
    x = np.arange(20) >= start[:, None]
    y = signal.lfilter([1], [1, -0.8], rng.standard_normal((count, 20))) + rng.standard_normal((count, 1))
    y += rng.standard_normal(20).cumsum() + dependent * 10 / np.sqrt(count) * x
    unit, time = np.divmod(np.arange(20 * count), 20)
    return {
        "x": x.ravel(),
        "y": y.ravel(),
        "z0": np.char.add("u", unit.astype(str)),
        "z1": time,
        "unit": unit,
        "time": time,
    }


def panel(count: int, steps: int, rng: Rng, dependent: bool) -> Table:
    """Each column has a drifting walk that all units share, a shock for each period, and a walk in each unit."""
    shared = rng.standard_normal((2, 1, steps)).cumsum(axis=2) + np.arange(steps) + rng.standard_normal((2, 1, steps))
    own = _pair(count * steps, dependent * 5 / np.sqrt(count + 25), rng).reshape(2, count, steps).cumsum(axis=2)
    (x, y), (unit, time) = (shared + own).reshape(2, -1), np.divmod(np.arange(count * steps), steps)
    return {"x": x, "y": y, "z": rng.standard_normal(len(x)), "unit": unit, "time": time}


def series(
    memory: float, rng: Rng, dependent: bool, shape: Callable[[np.ndarray], np.ndarray] = lambda z: z, steps: int = 500
) -> Table:
    z, x, y = signal.lfilter([1], [1, -memory], [rng.standard_normal(steps), *_pair(steps, 0.15 * dependent, rng)])
    return {"x": shape(z) + x, "y": shape(z) + y, "z": z, "time": np.arange(steps)}


def seasons(rng: Rng, dependent: bool) -> Table:
    time = np.arange(500)
    x, y = signal.lfilter([1], [1, -0.7], _pair(500, 0.15 * dependent, rng)) + 3 * np.sin(time * np.pi / 6) + time / 50
    return {"x": x, "y": y, "z0": time % 12, "z1": time * 1.0, "time": time}


def unrelated_keys(rng: Rng, dependent: bool) -> Table:
    z, (x, y) = rng.standard_normal(1000), _pair(1000, 0.11 * dependent, rng)
    return {"x": x + z, "y": y + z, "z": z, "unit": rng.integers(50, size=1000), "time": rng.integers(365, size=1000)}


MODELS: dict[str, Callable[[Rng, bool], Table]] = {
    **{f"{count} clusters": partial(clusters, count) for count in (8, 30, 5000)},
    **{f"{count} uneven clusters": partial(clusters, count, uneven=True) for count in (8, 30, 500)},
    "30 clusters, X constant in each": partial(clusters, 30, x_noise=0),
    **{f"{count} clusters, Z half theirs": partial(clusters, count, z_share=0.5) for count in (8, 30)},
    "50 clusters, X and Z constant in each": partial(clusters, 50, z_share=1, x_noise=0),
    "40 × 40 crossed clusters": crossed,
    **{f"policy in a panel of {count}": partial(policy, count) for count in (10, 50)},
    **{f"drifting panel, {n} × {steps}": partial(panel, n, steps) for n, steps in ((100, 7), (50, 14), (20, 60))},
    **{f"series, memory {memory}": partial(series, memory) for memory in (0, 0.9, 0.99, 1)},
    "series, memory 0.7, curved in Z": partial(series, 0.7, shape=lambda z: 2 * np.abs(z)),
    "series with seasons and a trend": seasons,
    "keys that play no part": unrelated_keys,
}


def p_value(table: Table, declared: bool) -> float:
    keys = {
        "cluster": [name for name in ("unit", "other_id") if name in table],
        "time": "time" if "time" in table else None,
    }
    options = keys if declared else {}
    found = screen(table, x="x", y="y", given="z*", numeric=["z1"] * ("z1" in table), workers=1, **options)
    return undoubted_p_value(found)


def on_means(table: Table) -> float:
    """The test of a correlation between the clusters' means, after a linear fit to Z."""
    if "unit" not in table or "time" in table or "other_id" in table:
        return np.nan
    rests = (table[name] - np.polyval(np.polyfit(table["z"], table[name], 1), table["z"]) for name in "xy")
    return stats.pearsonr(*(np.bincount(table["unit"], rest) / np.bincount(table["unit"]) for rest in rests)).pvalue


def rates(name: str, trials: int, seed: int = 0) -> list[float]:
    """The size and then the power: declared, detected, and of the test on means."""
    found = []
    for dependent in (False, True):
        tables = (
            MODELS[name](rng, dependent)
            for rng in np.random.default_rng([seed, dependent]).spawn(trials // (1 + dependent))
        )
        p = np.array([(p_value(table, True), p_value(table, False), on_means(table)) for table in tables])
        found += list(np.where(np.isnan(p[0]), np.nan, (p <= 0.05).mean(axis=0)))
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="")
    args = parser.parse_args()
    names = [name for name in MODELS if any(part in name for part in args.only.split(","))]
    print("| Model | Declared | Detected | Test on means |\n|---|---|---|---|")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name, row in zip(names, pool.map(partial(rates, trials=args.trials, seed=args.seed), names), strict=True):
            cells = (
                "" if np.isnan(size) else f"{size:.3f} / {power:.2f}"
                for size, power in zip(row[:3], row[3:], strict=True)
            )
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
