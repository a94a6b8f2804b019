"""Monte Carlo covariance, Monte Carlo HSIC and annealing, each beside its peer. Prints a Markdown table.

Run it as `python -m benchmarks.timing.kernels`. Our times are for the whole public call, warm, on one core.
"""

from __future__ import annotations

import argparse
import timeit
from collections.abc import Callable, Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from lpt_tasks import ci_test, make_bins
from lpt_tasks.theory.experiments.trials import annulus_points

BIN_SIZE, PERMUTATIONS, ANNULI = 8, 999, 20
Row = tuple[str, str, str, str, str, bool]


def seconds(call: Callable[[], object], repeats: int = 3) -> float:
    return min(timeit.repeat(call, number=1, repeat=repeats))


def numpy_covariance(x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> float:
    """x and y are (bins, rows)."""
    x, y = x - x.mean(axis=1, keepdims=True), (y - y.mean(axis=1, keepdims=True)).ravel()
    values = np.array([rng.permuted(x, axis=1).ravel() @ y for _ in range(PERMUTATIONS)])
    return (1 + np.count_nonzero(values >= x.ravel() @ y)) / (1 + PERMUTATIONS)


def centred_grams(values: np.ndarray) -> np.ndarray:
    centring = np.eye(BIN_SIZE) - 1 / BIN_SIZE
    return centring @ np.exp(-((values[:, :, None] - values[:, None, :]) ** 2) / 2) @ centring


def numpy_hsic(x_grams: np.ndarray, y_grams: np.ndarray, rng: np.random.Generator) -> float:
    bins = np.arange(len(x_grams))[:, None, None]
    same, values = np.tile(np.arange(BIN_SIZE), (len(x_grams), 1)), np.empty(PERMUTATIONS)
    for b in range(PERMUTATIONS):
        order = rng.permuted(same, axis=1)
        values[b] = np.vdot(x_grams[bins, order[:, :, None], order[:, None, :]], y_grams)
    return (1 + np.count_nonzero(values >= np.vdot(x_grams, y_grams))) / (1 + PERMUTATIONS)


def monte_carlo_row(statistic: str, n: int, target: float) -> Row:
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((2, n // BIN_SIZE, BIN_SIZE))
    grams = (centred_grams(x), centred_grams(y)) if statistic == "hsic" else None
    labels, p_values = np.arange(x.size) // BIN_SIZE, {}
    settings = {"statistic": statistic, "binning": labels, "method": "monte-carlo", "alternative": "greater"}

    def ours() -> None:
        p_values["ours"] = ci_test(x.ravel(), y.ravel(), permutations=PERMUTATIONS, **settings).p_value

    def peer() -> None:
        p_values["peer"] = numpy_hsic(*grams, rng) if grams else numpy_covariance(x, y, rng)

    ours()
    our_time, peer_time = seconds(ours, 7), seconds(peer)
    return (
        f"Monte Carlo {statistic}, n = {x.size:,}",
        f"{our_time * 1e3:.1f} ms, p = {p_values['ours']:.2f}",
        f"NumPy: {peer_time * 1e3:.0f} ms, p = {p_values['peer']:.2f}",
        f"{peer_time / our_time:.1f}×",
        f"≥ {target}×",
        peer_time / our_time >= target,
    )


def total_diameter(z: np.ndarray, labels: np.ndarray) -> float:
    bins = z[np.argsort(labels)].reshape(-1, BIN_SIZE, 2)
    return float(np.linalg.norm(bins[:, :, None] - bins[:, None], axis=3).max(axis=(1, 2)).sum())


def binned(z: np.ndarray, binning: str, repeats: int) -> tuple[float, float]:
    """Seconds and total diameter."""
    found = []
    time = seconds(lambda: found.append(make_bins(z, binning=binning, bin_size=BIN_SIZE, scale="none")), repeats)
    return time, total_diameter(z, found[0])


def annealing_rows(largest: int) -> Iterator[Row]:
    samples = [annulus_points(1000, np.random.default_rng(seed)) for seed in range(ANNULI)]
    time, diameter = np.mean([binned(z, "anneal", 3) for z in samples], axis=0)
    peer_time, peer_diameter = np.mean([binned(z, "sorted", 3) for z in samples], axis=0)
    yield (
        f"Annealing, n = 1,000, mean of {ANNULI} annuli",
        f"{time * 1e3:.1f} ms, diameter {diameter:.2f}",
        f"k-d bins: {peer_time * 1e3:.1f} ms, diameter {peer_diameter:.2f}",
        f"{1 - diameter / peer_diameter:.0%} tighter",
        "≤ 23.0 in ≤ 50 ms",
        diameter <= 23 and time <= 0.05,
    )
    for n in (n for n in (10**4, 10**5, 10**6) if n <= largest):
        z = annulus_points(n, np.random.default_rng(0))
        (large_time, diameter), (peer_time, peer_diameter) = binned(z, "anneal", 1), binned(z, "sorted", 1)
        growth = large_time / n / (time / 1000)
        yield (
            f"Annealing, n = {n:,}",
            f"{large_time:.2f} s, diameter {diameter:.1f}",
            f"k-d bins: {peer_time:.2f} s, diameter {peer_diameter:.1f}",
            f"{growth:.2f}× the time per row of n = 1,000",
            "≤ 2×",
            growth <= 2,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shrink", type=int, default=1, help="Divide the large sizes by this, to try the script out.")
    shrink = parser.parse_args().shrink
    print(f"| Work (bins of {BIN_SIZE}; {PERMUTATIONS} permutations) | Ours | Peer | Result | Target | Met |")
    print("|---|---|---|---|---|---|")
    with threadpool_limits(1):
        rows = [monte_carlo_row("covariance", 100_000 // shrink, 7), monte_carlo_row("hsic", 10_000 // shrink, 10)]
        for *cells, met in (*rows, *annealing_rows(10**6 // shrink)):
            print("|", " | ".join(cells), "|", "yes" if met else "no", "|")


if __name__ == "__main__":
    main()
