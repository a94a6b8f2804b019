"""Models that break conditional independence tests: jumps, ties, wide Z, heavy tails, rare events.

They follow the conventions of `scenarios`. Most share one function of Z between X and Y, which is
the worst case: whatever a test fails to account for then looks like dependence.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special, stats

from .scenarios import Rng, Sample, index, noise

Model = Callable[[int, Rng, bool], Sample]


def shared(d: int, f: Callable[[np.ndarray], np.ndarray], n: int, rng: Rng, dependent: bool) -> Sample:
    z = rng.standard_normal((n, d))
    a, b = noise("linear", n, rng, dependent)
    return f(z) + a, f(z) + b, z


def transformed(d: int, change: Callable[[np.ndarray], np.ndarray], f: Callable[[np.ndarray], np.ndarray]) -> Model:
    """Z is `change` of normal columns, and X and Y share `f` of it."""

    def model(n: int, rng: Rng, dependent: bool) -> Sample:
        z = change(rng.standard_normal((n, d)))
        a, b = noise("linear", n, rng, dependent)
        return f(z) + a, f(z) + b, z

    return model


def outcome(d: int, form: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Model:
    """X and Y are each `form(z, normal noise)`."""

    def model(n: int, rng: Rng, dependent: bool) -> Sample:
        z = rng.standard_normal((n, d))
        a, b = noise("linear", n, rng, dependent)
        return form(z, a), form(z, b), z

    return model


def cauchy(z: np.ndarray, e: np.ndarray) -> np.ndarray:
    return 2 * index(z) + np.tan(np.pi * (special.ndtr(e) - 0.5))


def rare_flag(z: np.ndarray, e: np.ndarray) -> np.ndarray:
    return (0.7 * index(z) + e > 2.8).astype(float)


def zero_inflated(z: np.ndarray, e: np.ndarray) -> np.ndarray:
    u = np.clip((special.ndtr(e) - 0.9) / 0.1, 1e-12, 1 - 1e-12)
    return np.asarray(stats.poisson.ppf(u, np.exp(1 + 0.7 * index(z))))


def territory(z: np.ndarray, e: np.ndarray) -> np.ndarray:
    """The cell of a 4 by 4 map in which Z lies, but in a tenth of the rows a label that the noise picks."""
    cell, u = (4 * special.ndtr(z)).astype(int) @ [4, 1], special.ndtr(e)
    return np.array(list("abcdefghijklmnop"))[np.where(u < 0.1, (160 * u).astype(int), cell)]


def no_z(n: int, rng: Rng, dependent: bool) -> Sample:
    a, b = noise("linear", n, rng, dependent)
    return np.exp(a), b, np.empty((n, 0))


def missing(n: int, rng: Rng, dependent: bool) -> Sample:
    """Each column lacks rows of its own, more often where Z is large."""
    x, y, z = shared(2, lambda z: 2 * index(z), n, rng, dependent)
    for column in (x, y):
        column[rng.random(n) < 0.3 * special.expit(2 * z[:, 0])] = np.nan
    z[rng.random(n) < 0.05, 1] = np.nan
    return x, y, z


def many_groups(n: int, rng: Rng, dependent: bool) -> Sample:
    """Z is a label with about five rows a level, and a number."""
    group, number = rng.integers(n // 5, size=n), rng.standard_normal(n)
    f = 2 * rng.standard_normal(n // 5)[group] + 2 * number
    a, b = noise("linear", n, rng, dependent)
    z = np.empty((n, 2), dtype=object)
    z[:, 0], z[:, 1] = np.char.add("g", group.astype(str)), number
    return f + a, f + b, z


def crossed_groups(n: int, rng: Rng, dependent: bool) -> Sample:
    """The slope on a number differs between the cells of two labels."""
    first, second, number = rng.integers(4, size=n), rng.integers(3, size=n), rng.standard_normal(n)
    f = rng.normal(0, 1.5, (4, 3))[first, second] * number + rng.normal(0, 2, (4, 3))[first, second]
    a, b = noise("linear", n, rng, dependent)
    z = np.empty((n, 3), dtype=object)
    z[:, 0], z[:, 1], z[:, 2] = np.array(list("abcd"))[first], np.array(list("uvw"))[second], number
    return f + a, f + b, z


def codes(n: int, rng: Rng, dependent: bool) -> Sample:
    """Z holds an integer code whose order means nothing, and a number."""
    code, number = rng.integers(30, size=n), rng.standard_normal(n)
    f = 1.5 * rng.standard_normal(30)[code] + number
    a, b = noise("linear", n, rng, dependent)
    return f + a, f + b, np.c_[code, number]


def two_labels(n: int, rng: Rng, dependent: bool) -> Sample:
    """X and Y are labels with 25 levels each, both drawn from a noisy index of Z."""
    x, y, z = shared(2, index, n, rng, dependent)
    label = np.array([f"l{k}" for k in rng.permutation(25)])
    return label[(25 * special.ndtr(x / 1.5)).astype(int)], label[(25 * special.ndtr(y / 1.5)).astype(int)], z


HARD_MODELS: dict[str, Model] = {
    "jump-d1": partial(shared, 1, lambda z: 4.0 * (z[:, 0] > 0.3)),
    "jump-d3": partial(shared, 3, lambda z: 4.0 * (z[:, 0] > 0.3) + z[:, 1]),
    "jump-d8": partial(shared, 8, lambda z: 4.0 * (z[:, 0] > 0.3) + index(z)),
    "jump-oblique-d3": partial(shared, 3, lambda z: 3.0 * (index(z) > 0.3)),
    "jump-corner-d3": partial(shared, 3, lambda z: 4.0 * ((z[:, 0] > 0) & (z[:, 1] > -0.4))),
    "jump-xor-d3": partial(shared, 3, lambda z: 2 * np.sign(z[:, 0]) * np.sign(z[:, 1] - 0.3)),
    "jump-xor-d6": partial(shared, 6, lambda z: 1.5 * np.sign(z[:, :2]).prod(1)),
    "jump-parity-d3": partial(shared, 3, lambda z: 1.5 * np.sign(z).prod(1)),
    "jump-from-zero-d3": outcome(3, lambda z, e: (z[:, 0] > 0.5) * (5 + z[:, 1] + e)),
    "jump-tree-d4": partial(shared, 4, lambda z: np.where(z[:, 0] > 0, 3 * (z[:, 1] > 0.5), -2.0 - 2 * (z[:, 2] < 0))),
    "jump-disc-d2": partial(shared, 2, lambda z: 3.0 * ((z**2).sum(1) < 1.2)),
    "jump-in-slope-d2": partial(shared, 2, lambda z: 3.0 * z[:, 1] * (z[:, 0] > 0.3)),
    "jump-in-scale-d2": outcome(2, lambda z, e: z[:, 1] + e * np.where(z[:, 0] > 0.3, 4, 1)),
    "two-thresholds-d2": transformed(2, special.ndtr, lambda z: 2.0 * (z[:, 0] > 0.3) + 1.5 * (z.sum(1) > 1)),
    "staircase-d2": partial(shared, 2, lambda z: 2 * np.floor(1.5 * z[:, 0]) + z[:, 1]),
    "sawtooth-d2": partial(shared, 2, lambda z: 3 * (z[:, 0] % 1) + z[:, 1]),
    "hinge-d3": partial(shared, 3, lambda z: 4 * np.maximum(index(z) - 0.5, 0)),
    "maximum-d4": partial(shared, 4, lambda z: 3 * z.max(1)),
    "waves-d2": partial(shared, 2, lambda z: 2 * np.sin(6 * z[:, 0]) + z[:, 1]),
    "waves-oblique-d4": partial(shared, 4, lambda z: 2 * np.sin(2 * index(z))),
    "ripples-d2": partial(shared, 2, lambda z: 2 * np.sin(4 * z[:, 0] * z[:, 1])),
    "checkerboard-d2": partial(shared, 2, lambda z: 3 * (np.floor(z).sum(1) % 2)),
    "triple-product-d3": partial(shared, 3, lambda z: 1.5 * z.prod(1)),
    "wide-d12": partial(shared, 12, lambda z: 2 * index(z) + np.abs(z[:, 0]) + z[:, 1] * z[:, 2]),
    "wide-d25": partial(shared, 25, lambda z: 2 * index(z) + np.sin(2 * z[:, 0])),
    "near-exact-linear-d3": partial(shared, 3, lambda z: 1000 * index(z)),
    "near-exact-curved-d2": partial(shared, 2, lambda z: 30 * (np.sin(z[:, 0]) + 0.5 * z[:, 1] ** 2)),
    "constant-z": transformed(1, np.ones_like, index),
    "no-z": no_z,
    "half-zeros-d2": transformed(2, lambda z: np.maximum(z, 0), lambda z: 3.0 * (z[:, 0] == 0) + 2 * index(z)),
    "rounded-d3": transformed(3, lambda z: np.round(2 * z), lambda z: index(z) + 2 * (z[:, 0] % 2)),
    "collinear-d4": transformed(4, lambda z: z[:, :1] + 0.05 * z, lambda z: 20 * (z[:, 0] - z[:, 1])),
    "skewed-z-d2": transformed(2, lambda z: np.exp(1.5 * z), lambda z: z[:, 0] + 2 * z[:, 1]),
    "ratio-d2": transformed(2, lambda z: np.exp(0.6 * z), lambda z: 3 * z[:, 0] / z[:, 1]),
    "pole-d2": transformed(2, special.ndtr, lambda z: z[:, 0] / z[:, 1]),
    "product-scale-d4": outcome(4, lambda z, e: z[:, 0] * z[:, 1] * e),
    "cauchy-d2": outcome(2, cauchy),
    "rare-flags-d2": outcome(2, rare_flag),
    "sharp-flags-d3": outcome(3, lambda z, e: (4 * index(z) + e > 1).astype(float)),
    "zero-inflated-d2": outcome(2, zero_inflated),
    "censored-d3": outcome(3, lambda z, e: np.maximum(2 * index(z) + e, 0)),
    "ordinal-d3": outcome(3, lambda z, e: np.clip(np.round(1.5 * index(z) + e), -2, 2)),
    "missing-d2": missing,
    "many-groups": many_groups,
    "crossed-groups": crossed_groups,
    "integer-codes": codes,
    "two-labels-d2": two_labels,
    "territories-d2": outcome(2, territory),
}
