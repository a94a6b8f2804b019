"""One trial of each experiment: draw a sample, and test it in every way that the experiment compares."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...binning.choose import bin_rows
from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ...settings.analysis import BinSettings, MethodSettings
from ...statistics.paper_test import paper_test

ALPHA = 0.05
BETA = 0.2  # Experiment 2's alternative, a correlation of β² / (1 + β²)
# The paper prints -16 z², but its Type I errors near 1 arise only with +16 z². Both are run.
CURVES = {"32/3 z³ − 16 z² + 19/3 z": -16, "32/3 z³ + 16 z² + 19/3 z": 16}
# Bin sizes of Experiment 2, as (factor, power of n).
BIN_SIZES = {"2": (2, 0), "6": (6, 0), "n^0.5": (1, 0.5), "n^0.6": (1, 0.6)}


class Case(NamedTuple):
    """One curve of a figure."""

    model: str
    measure: str  # "size" where the null is true, else "power"
    binning: str
    bin_size: str


Outcomes = Iterator[tuple[Case, bool]]


def bins_of(z: Floats, rng: np.random.Generator, **settings: Any) -> Ints:
    columns = [Column(f"z{axis}", values) for axis, values in enumerate(z.T)]
    return bin_rows(columns, len(z), BinSettings(scale="none", seed=int(rng.integers(2**62)), **settings))


def _rejects(x: Floats, y: Floats, z: Floats, labels: Ints, rng: np.random.Generator, **settings: Any) -> bool:
    method = MethodSettings(binning=labels, alternative="greater", **settings)
    p_value = paper_test(x, y, z, labels, method, rng).p_value
    return p_value is not None and p_value <= ALPHA


def validity(n: int, rng: np.random.Generator) -> Outcomes:
    """Experiment 1: Z is uniform on [0, θ], and X and Y are independent and uniform on [Z, Z + 1]."""
    unit = rng.random((n, 1))
    labels = bins_of(unit, rng, binning="sorted", bin_size=2)
    for exponent in (0, 0.5, 0.6, 0.75):
        z = unit * n**exponent
        x, y = z + rng.random((2, n, 1))
        case = Case(f"θ = n^{exponent}" if exponent else "θ = 1", "size", "sorted", "2")
        yield case, _rejects(x, y, z, labels, rng, statistic="covariance", method="monte-carlo")


def bin_size_at(name: str, n: int) -> int:
    factor, exponent = BIN_SIZES[name]
    return round(factor * math.pow(n, exponent))


def linear_confounder(n: int, rng: np.random.Generator) -> Outcomes:
    """Experiment 2: X and Y are f(Z) + βU + noise. Its 192,000 tests take their p-values from moments."""
    z, (shared, x_noise, y_noise) = rng.random((n, 1)), rng.standard_normal((3, n, 1))
    means = {name: ((32 / 3 * z + middle) * z + 19 / 3) * z for name, middle in CURVES.items()}
    for name in BIN_SIZES:
        m = bin_size_at(name, n)
        for binning, size in (("sorted", {"bin_size": m}), ("grid", {"bin_width": m / n})):
            labels = bins_of(z, rng, binning=binning, **size)
            for model, mean in means.items():
                for measure, beta in (("size", 0), ("power", BETA)):
                    x, y = mean + beta * shared + x_noise, mean + beta * shared + y_noise
                    rejected = _rejects(x, y, z, labels, rng, statistic="covariance", method="moments")
                    yield Case(model, measure, binning, name), rejected


def annulus_points(n: int, rng: np.random.Generator) -> Floats:
    """Draw `n` points uniformly from the annulus between the radii 1 and 1.5."""
    radius, angle = np.sqrt(rng.uniform(1, 1.5**2, n)), rng.uniform(0, 2 * np.pi, n)
    return np.column_stack((radius * np.cos(angle), radius * np.sin(angle)))


def annulus(n: int, rng: np.random.Generator) -> Outcomes:
    """Experiment 3: X and Y are N(|Z|, 1), with a covariance of 0.5 sin(5 × the polar angle of Z), or of 0."""
    z, (first, second) = annulus_points(n, rng), rng.standard_normal((2, n, 1))
    radius, covariance = np.hypot(z[:, :1], z[:, 1:]), 0.5 * np.sin(5 * np.arctan2(z[:, 1:], z[:, :1]))
    for binning in ("anneal", "sorted", "grid"):
        for m in (4, 8, 12):
            labels = bins_of(z, rng, binning=binning, bin_size=m)
            for measure, rho in (("size", 0 * covariance), ("power", covariance)):
                x, y = radius + first, radius + rho * first + np.sqrt(1 - rho**2) * second
                rejected = _rejects(x, y, z, labels, rng, statistic="hsic", method="monte-carlo", permutations=199)
                yield Case("annulus", measure, binning, str(m)), rejected


@dataclass(frozen=True)
class Experiment:
    trial: Callable[[int, np.random.Generator], Outcomes]
    tests: int  # the number of tests in one trial
    rows: tuple[int, ...]  # the paper's sample sizes
    quick_rows: tuple[int, ...]


EXPERIMENTS = {
    1: Experiment(validity, 4, (50, 100, 200, 400, 800, 1600, 3200, 6400), (100, 800, 6400)),
    2: Experiment(linear_confounder, 32, (200, 400, 800, 1600, 3200, 6400), (200, 1600, 6400)),
    3: Experiment(annulus, 18, (100, 250, 500, 750, 1000, 1250), (100, 500, 1000)),
}
