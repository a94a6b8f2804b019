"""Error rates where a correction lives: far tails, whole screens of true nulls, and false discovery rates."""

from __future__ import annotations

import argparse
from collections.abc import Callable

import numpy as np
import polars as pl
from scipy import special

from lpt_tasks import screen

from .inputs.hard_models import cauchy, zero_inflated
from .inputs.scenarios import Rng, index

# Each makes a column from Z and normal noise. All columns of a kind share their dependence on Z.
KINDS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "normal": lambda z, e: 2 * index(z) + np.sin(2 * z[:, 0]) + e,
    "log-normal": lambda z, e: np.exp(index(z) + e),
    "Cauchy": cauchy,
    "uneven scale": lambda z, e: index(z) + np.exp(0.5 * index(z)) * e,
    "flags, 1% set": lambda z, e: 0.5 * index(z) + e > 2.6,
    "zero-inflated counts": zero_inflated,
    "five labels": lambda z, e: np.array(list("dbeac"))[(5 * special.ndtr(0.7 * (index(z) + e))).astype(int)],
}


def table(kinds: list[str], columns: int, n: int, rng: Rng, planted: int = 0) -> pl.DataFrame:
    """The first `planted` pairs, (c000, c001), (c002, c003) and so on, are dependent given Z."""
    z, noise = rng.standard_normal((n, 2)), rng.standard_normal((columns, n))
    rho = 5 / np.sqrt(n)
    noise[1 : 2 * planted : 2] = rho * noise[: 2 * planted : 2] + np.sqrt(1 - rho**2) * noise[1 : 2 * planted : 2]
    made = {f"c{i:03}": KINDS[kinds[i % len(kinds)]](z, e) for i, e in enumerate(noise)}
    return pl.DataFrame({"z0": z[:, 0], "z1": z[:, 1], **made})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=2000)
    parser.add_argument("--runs", type=int, default=60, help="screens of 100 columns, 4,950 tests each")
    parser.add_argument("--only", default="")
    args = parser.parse_args()
    print("| Columns | P(p ≤ 0.05) | P(p ≤ 0.001) | P(p ≤ 0.0001) | Screens with a discovery |\n|---|---|---|---|---|")
    for label, kinds in [*((kind, [kind]) for kind in KINDS), ("all kinds mixed", list(KINDS))]:
        if args.only in label:
            streams = np.random.default_rng(0).spawn(args.runs)
            runs = [screen(table(kinds, 100, args.n, rng), given="z*") for rng in streams]
            p = pl.concat(runs)["p_value"].drop_nulls().to_numpy()
            rates = f"{np.mean(p <= 0.05):.3f} | {np.mean(p <= 1e-3):.1e} | {np.mean(p <= 1e-4):.1e}"
            print(f"| {label} | {rates} | {sum(run['significant'].any() for run in runs)} of {args.runs} |", flush=True)
    if not args.only:
        shares, found = [], []
        for rng in np.random.default_rng(1).spawn(args.runs):
            hits = screen(table(list(KINDS), 100, args.n, rng, planted=40), given="z*").filter("significant")
            pairs = [(int(x[1:]), int(y[1:])) for x, y in hits["x", "y"].rows()]
            found.append(sum(x % 2 == 0 and y == x + 1 < 80 for x, y in pairs))
            shares.append(1 - found[-1] / len(pairs) if pairs else 0)
        print(f"\nWith 40 planted pairs: {np.mean(found):.1f} found, false discovery rate {np.mean(shares):.3f}.")


if __name__ == "__main__":
    main()
