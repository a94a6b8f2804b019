"""Triples drawn at random from real tables, for size and power on the columns that people really have.

X and Z are real columns, of any type. Y is a fit of a third real column to Z, learned on other rows, plus that fit's
errors in random order. So Y depends on Z as real columns do, and is independent of X given Z. For power, a share
of what such a fit leaves of X is added to Y, sized so that an oracle would find it about 98% of the time.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from lpt_tasks import ci_test, screen

from .inputs.peers import peer_p_value
from .inputs.real_tables import GIVEN, LEAST_UNEXPLAINED, TABLES, forest_fit, is_looked_up, load
from .speed import in_turn

_ORACLE_SCORE = 4.0


@dataclass(frozen=True)
class Triple:
    name: str
    x: np.ndarray
    z: pd.DataFrame
    signal: np.ndarray  # the part of Y that Z explains
    errors: np.ndarray
    unexplained: np.ndarray  # of X

    def y(self, rng: np.random.Generator, dependent: bool) -> np.ndarray:
        share = dependent * _ORACLE_SCORE / np.sqrt(len(self.x)) * self.errors.std() / self.unexplained.std()
        return self.signal + rng.permutation(self.errors) + share * self.unexplained


def triples(tables: Sequence[tuple[str, str]], each: int, rows: int, seed: int = 0) -> Iterator[Triple]:
    """`each` triples a table, on at most `rows` of its rows. Z is picked among the columns that go with X and Y."""
    rng = np.random.default_rng(seed)
    for package, name in tables:
        whole = load(package, name)
        ties = whole.rank().corr().abs().fillna(0)
        numbers = [c for c in whole if whole[c].dtype == float]
        n, made = min(rows, len(whole) // 2), 0
        for _ in range(20 * each):
            table = whole.sample(2 * n, random_state=rng).reset_index(drop=True)
            target = rng.choice([c for c in numbers if whole[c].nunique() > 8] or numbers)
            x = rng.choice([c for c in numbers if c != target])
            weight = (ties[x] + ties[target] + 0.05).drop([x, target]) ** 2
            count = min(GIVEN[made % len(GIVEN)], len(weight))
            given = list(rng.choice(weight.index, count, replace=False, p=weight / weight.sum()))
            ranks = table.assign(**{c: table[c].rank(pct=True) for c in numbers})
            design = pd.get_dummies(ranks[given]).to_numpy(float)
            (signal, errors), (_, unexplained) = (forest_fit(design, ranks[c].to_numpy(), n, rng) for c in (target, x))
            if min(errors.std(), unexplained.std()) > LEAST_UNEXPLAINED and not is_looked_up(ranks, x, given):
                label = f"{name}: {x}, {target} | {', '.join(given)}"
                yield Triple(label, table[x].to_numpy()[:n], table[given][:n], signal, errors, unexplained)
                if (made := made + 1) == each:
                    break


def rates(triple: Triple, trials: int, rng: np.random.Generator) -> tuple[float, float]:
    """The shares of trials with a finding, under the null and under dependence. Each trial is a column of a screen."""
    draws = {f"y{dependent}{i:03}": triple.y(rng, bool(dependent)) for dependent in (0, 1) for i in range(trials)}
    table = {"x": triple.x, **draws, **{f"z{name}": triple.z[name] for name in triple.z}}
    results = screen(table, x="x", y="y*", given="z*", numeric=["x"], correction="none")
    found = results.sort("y")["significant"].to_numpy()
    return found[:trials].mean(), found[trials:].mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", choices=TABLES, default="held-out")
    parser.add_argument("--each", type=int, default=12)
    args, rng, rows = parser.parse_args(), np.random.default_rng(1), []
    for triple in triples(TABLES[args.tables], args.each, 2000):
        data = triple.x, triple.y(rng, False), triple.z
        times = in_turn(
            partial(ci_test, *data), partial(peer_p_value, "rcit", *data[:2], data[2].to_numpy()), repeats=2
        )
        rows.append((*rates(triple, 20, rng), *times, triple.z.shape[1]))
    found = np.array(rows)
    for label, part in (("All", found), ("8 or more given", found[found[:, 4] >= 8])):
        size, power, ours, rcit, _ = part.mean(axis=0)
        print(
            f"{label}: {len(part)} triples, size {size:.3f}, power {power:.3f}, {ours:.4f} s a test, RCIT {rcit:.4f} s"
        )


if __name__ == "__main__":
    main()
