"""Random systems of time series with lagged, partly nonlinear links, for scoring a search over lags."""

from __future__ import annotations

import numpy as np

Link = tuple[str, str, int]  # cause, effect, lag
# Each is bounded, so that no system explodes, and is near 0 on average.
_BOUNDED = (
    np.tanh,
    lambda v: np.clip(v, -3, 3) / 2,
    lambda v: np.minimum(np.abs(v), 2) - 0.8,
    lambda v: np.minimum(v * v, 3) / 1.5 - 0.6,
)
_WARM_UP = 200


def random_system(
    count: int, steps: int, lags: int, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], set[Link]]:
    """Columns by name, with `time`, and the links between different series. Each series also follows its own past."""
    names = [f"s{i:02}" for i in range(count)]
    memory, rank = rng.uniform(0.3, 0.95, count), rng.permutation(count)
    spread, links = 1 / np.sqrt(1 - memory**2), {}
    while len(links) < round(1.5 * count):
        a, b = sorted(rng.choice(count, 2, replace=False), key=rank.__getitem__)
        lag = 0 if rng.random() < 0.3 else int(rng.integers(1, lags + 1))
        if lag and rng.random() < 0.5:
            a, b = b, a
        links[a, b, lag] = (rng.choice([-1, 1]) * rng.uniform(0.4, 0.8), _BOUNDED[rng.integers(len(_BOUNDED))])
    values = rng.standard_normal((steps + _WARM_UP, count))
    for t in range(lags, len(values)):
        for b in np.argsort(rank):
            effects = (
                size * shape(values[t - lag, a] / spread[a]) for (a, to, lag), (size, shape) in links.items() if to == b
            )
            values[t, b] += memory[b] * values[t - 1, b] + sum(effects)
    columns = {"time": np.arange(steps), **dict(zip(names, values[_WARM_UP:].T, strict=True))}
    return columns, {(names[a], names[b], lag) for a, b, lag in links}


def f1(found: set[Link], true: set[Link]) -> float:
    """F1 of the links between different series. A link at lag 0 counts in either direction."""
    a, b = (
        {(*(sorted((x, y)) if lag == 0 else (x, y)), lag) for x, y, lag in links if x != y} for links in (found, true)
    )
    return 2 * len(a & b) / (len(a) + len(b))
