"""Data models with a known answer, for measuring any conditional independence test.

Each model returns x (n,), y (n,) and z (n, d). With `dependent=False`,
X is independent of Y given Z, although both depend strongly on Z. Effects shrink as
1/sqrt(n), so that power stays informative at every n. Strings mark categorical values.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import stats

Sample = tuple[np.ndarray, np.ndarray, np.ndarray]
Rng = np.random.Generator


def noise(kind: str, n: int, rng: Rng, dependent: bool) -> tuple[np.ndarray, np.ndarray]:
    """Two unit-scale noise terms, tied together as `kind` says when `dependent`."""
    a, b = rng.standard_normal((2, n))
    s = dependent / np.sqrt(n)
    if kind == "linear":
        return a, b + 3.6 * s * a
    if kind == "u-shape":
        return a, b + 3.6 * s * (a * a - 1)
    if kind == "spread":
        return a, b * np.exp(3.6 * s * a)
    raise ValueError(kind)


def index(z: np.ndarray) -> np.ndarray:
    return z.sum(1) / np.sqrt(z.shape[1])


def linear(n: int, d: int, kind: str, rng: Rng, dependent: bool) -> Sample:
    z = rng.standard_normal((n, d))
    a, b = noise(kind, n, rng, dependent)
    return 2 * index(z) + a, 2 * index(z) + b, z


def additive(n: int, d: int, kind: str, rng: Rng, dependent: bool) -> Sample:
    z = rng.standard_normal((n, d))
    a, b = noise(kind, n, rng, dependent)
    f = index(np.sin(2 * z) + 0.7 * z * z)
    return f + a, f + b, z


def interaction(n: int, d: int, kind: str, rng: Rng, dependent: bool) -> Sample:
    z = rng.standard_normal((n, d))
    a, b = noise(kind, n, rng, dependent)
    f = 1.5 * z[:, 0] * z[:, 1] + np.tanh(2 * index(z))
    return f + a, f + b, z


def warped(n: int, d: int, kind: str, rng: Rng, dependent: bool) -> Sample:
    """The post-nonlinear model: a monotone distortion on top of the noise."""
    x, y, z = linear(n, d, kind, rng, dependent)
    return np.tanh(x / 2), y**3, z


def shared_scale(n: int, d: int, kind: str, rng: Rng, dependent: bool) -> Sample:
    z = rng.standard_normal((n, d))
    a, b = noise(kind, n, rng, dependent)
    scale = np.exp(0.5 * index(z))
    return index(z) + scale * a, index(z) + scale * b, z


def revenue(n: int, d: int, kind: str, rng: Rng, dependent: bool) -> Sample:
    """Every column is log-normal, as amounts of money are."""
    x, y, z = linear(n, d, kind, rng, dependent)
    return np.exp(x), np.exp(y), np.exp(1.5 * z)


def counts(n: int, d: int, kind: str, rng: Rng, dependent: bool) -> Sample:
    """A Poisson count with many zeros, and a flag that is set in about a fifth of the rows."""
    z = rng.standard_normal((n, d))
    a, b = noise(kind, n, rng, dependent)
    b = b + dependent * 2.0 * a / np.sqrt(n)
    x = stats.poisson.ppf(stats.norm.cdf(a), np.exp(0.7 * index(z)))
    return x, (index(z) + b > 1.2).astype(float), z


def segments(n: int, d: int, kind: str, rng: Rng, dependent: bool) -> Sample:
    """X is one of four unordered labels; Z is one of six regions and d - 1 numbers."""
    region = rng.integers(6, size=n)
    numbers = rng.standard_normal((n, d - 1))
    f = np.array([0.0, 2.0, -1.0, 1.0, -2.0, 0.5])[region] + index(numbers)
    label = np.argmax(np.outer(f, [0, 1, -1, 0.3]) + rng.gumbel(size=(n, 4)), axis=1)
    y = f + rng.standard_normal(n) + dependent * 11 / np.sqrt(n) * (label == 3)
    z = np.empty((n, d), dtype=object)
    z[:, 0], z[:, 1:] = np.array(list("NESWCX"))[region], numbers
    return np.array(list("dacb"))[label], y, z


def annulus(n: int, d: int, kind: str, rng: Rng, dependent: bool) -> Sample:
    """The sign of the correlation turns with the angle of Z, so it averages to zero."""
    radius, angle = np.sqrt(rng.uniform(1, 2.25, n)), rng.uniform(0, 2 * np.pi, n)
    rho = dependent * min(0.9, 0.5 * np.sqrt(500 / n)) * np.sin(5 * angle)
    a, b = rng.standard_normal((2, n))
    z = radius[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    return radius + a, radius + rho * a + np.sqrt(1 - rho**2) * b, z


SCENARIOS: dict[str, tuple[Callable[..., Sample], int, str]] = {
    f"{model.__name__}-d{d}-{kind}": (model, d, kind)
    for model, d, kind in [
        (linear, 1, "linear"),
        (linear, 3, "linear"),
        (linear, 8, "linear"),
        (linear, 2, "u-shape"),
        (linear, 2, "spread"),
        (additive, 1, "linear"),
        (additive, 4, "linear"),
        (additive, 2, "u-shape"),
        (interaction, 3, "linear"),
        (warped, 3, "linear"),
        (shared_scale, 1, "linear"),
        (shared_scale, 3, "linear"),
        (revenue, 2, "linear"),
        (counts, 2, "linear"),
        (segments, 2, "shift"),
        (annulus, 2, "turning"),
    ]
}
