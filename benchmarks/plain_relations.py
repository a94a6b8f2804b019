"""Relations in real tables that are too strong to miss. Nothing here is simulated.

A triple of real columns is kept when two unlike methods agree that X and Y are strongly related given Z: a partial rank
correlation, and the correlation of what a line plus a forest, fitted on other rows, leave of each.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .inputs.real_tables import GIVEN, LEAST_UNEXPLAINED, TABLES, forest_fit, is_looked_up, load

_LEAST_CORRELATION = 0.2
_LEAST_SCORE = 7.0


@dataclass(frozen=True)
class Relation:
    name: str
    x: pd.Series
    y: pd.Series
    z: pd.DataFrame
    correlation: float


def _left_by_a_forest(design: np.ndarray, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    half = len(values) // 2
    first = forest_fit(design, values, half, rng)[1]
    second = forest_fit(design[::-1], values[::-1], len(values) - half, rng)[1]
    return np.concatenate([first, second[::-1]])


def relations(tables: Sequence[tuple[str, str]], each: int, rows: int = 3000, seed: int = 0) -> Iterator[Relation]:
    """Up to `each` relations a table, on at most `rows` of its rows, in random order."""
    rng = np.random.default_rng(seed)
    for package, name in tables:
        whole = load(package, name)
        table = whole.sample(min(rows, len(whole)), random_state=rng).reset_index(drop=True)
        numbers = [c for c in table if table[c].dtype == float]
        ranks = table.assign(**{c: table[c].rank(pct=True) for c in numbers})
        ties, made = table.rank().corr().abs().fillna(0), 0
        for _ in range(60 * each):
            x, y = rng.choice(numbers, 2, replace=False)
            weight = (ties[x] + ties[y] + 0.05).drop([x, y]) ** 2
            count = min(GIVEN[made % len(GIVEN)], len(weight))
            given = list(rng.choice(weight.index, count, replace=False, p=weight / weight.sum()))
            design, pair = pd.get_dummies(ranks[given]).assign(one=1).to_numpy(float), ranks[[x, y]].to_numpy()
            left = pair - design @ np.linalg.lstsq(design, pair, rcond=None)[0]
            if (
                left.std(axis=0).min() < LEAST_UNEXPLAINED
                or abs(partial := np.corrcoef(left.T)[0, 1]) < _LEAST_CORRELATION
            ):
                continue
            if is_looked_up(ranks, x, given) or is_looked_up(ranks, y, given):
                continue
            a, b = (_left_by_a_forest(design, values, rng) for values in pair.T)
            correlation, score = np.corrcoef(a, b)[0, 1], (a * b).mean() / (a * b).std() * np.sqrt(len(a))
            sign = np.sign(partial)
            if (
                sign * correlation >= _LEAST_CORRELATION
                and sign * score >= _LEAST_SCORE
                and min(a.std(), b.std()) >= LEAST_UNEXPLAINED
            ):
                yield Relation(
                    f"{name}: {x}, {y} | {', '.join(given)}", table[x], table[y], table[given], float(correlation)
                )
                if (made := made + 1) == each:
                    break


def verdicts(found: Iterator[Relation]) -> pd.DataFrame:
    """A row a relation. It is `found` at p <= 0.001, and `sized` if the effect is at least half of the reference."""
    from lpt_tasks import ci_test

    rows = []
    for relation in found:
        result = ci_test(relation.x, relation.y, relation.z)
        p, effect = (1.0, 0.0) if result.p_value is None else (result.p_value, result.effect)
        sized = abs(effect) >= abs(relation.correlation) / 2
        is_found = p <= 1e-3 and result.verdict != "doubtful"
        rows.append((relation.name[:80], relation.correlation, effect, p, result.verdict, is_found, sized))
    return pd.DataFrame(rows, columns=["triple", "reference", "effect", "p", "verdict", "found", "sized"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", choices=TABLES, default="held-out")
    parser.add_argument("--each", type=int, default=18)
    args = parser.parse_args()
    table = verdicts(relations(TABLES[args.tables], args.each))
    print(table[~(table.found & table.sized)].to_string())
    print(f"{len(table)} relations: found {table.found.mean():.2f}, sized {table.sized.mean():.2f}")
