"""The faults that data pipelines have, planted in one period of a real table.

A supplier sends cents for dollars, a failed lookup leaves zeros, or a join doubles rows. Each fault reaches all rows,
one segment or a scattered share of them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from .dated_tables import UNSCORED, related_columns
from .scenarios import Rng

SCOPES = {"all rows": 1.0, "one segment": None, "a tenth": 0.1}  # each with its share of the rows, if that is fixed
GROSS = ("cents for dollars", "sign lost", "default value")
# A fault counts only if it changes this many rows, and this share of them or most of those that it reaches.
_FEWEST_CHANGED, _LEAST_SHARE = 10, 0.02
_TRIES = 10


@dataclass(frozen=True)
class Broken:
    rows: pd.DataFrame
    culprits: tuple[str | None, ...]  # blaming any of these is right. None stands for the table itself.
    changed: np.ndarray  # for each row, whether the fault changed or added it
    segment: tuple[str, str] | None = None  # the column and its label, if the fault lies in one segment


# A fault takes the rows, those of them that it reaches, and the columns that are related to some other.
type Fault = Callable[[pd.DataFrame, np.ndarray, Sequence[str], Rng], Broken | None]


def _amounts(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows.select_dtypes("number") if rows[name].nunique() > 10]


def _labels(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows.select_dtypes(exclude="number") if rows[name].nunique() > 1]


def _overwritten(rows: pd.DataFrame, reached: np.ndarray, new: Mapping[str, object]) -> Broken:
    """Put the `new` values in the rows that are reached. A null stays null."""
    broken, changed = rows.copy(), np.zeros(len(rows), bool)
    for name, values in new.items():
        old = rows[name].astype(float if rows[name].dtype.kind in "iuf" else object)
        broken[name] = old.mask(reached & old.notna(), values)
        changed |= (old.notna() & (broken[name] != old)).to_numpy()
    return Broken(broken, tuple(new), changed)


def _multiplied(factor: float) -> Fault:
    def fault(rows: pd.DataFrame, reached: np.ndarray, _: Sequence[str], rng: Rng) -> Broken | None:
        if not _amounts(rows):
            return None
        name = str(rng.choice(_amounts(rows)))
        return _overwritten(rows, reached, {name: factor * rows[name]})

    return fault


def _defaulted(rows: pd.DataFrame, reached: np.ndarray, _: Sequence[str], rng: Rng) -> Broken | None:
    defaults: dict[str, object] = {name: 0.0 for name in _amounts(rows) if (rows[name] == 0).mean() < 0.1}
    defaults |= dict.fromkeys(_labels(rows), "unmapped")
    name = str(rng.choice(list(defaults)))
    return _overwritten(rows, reached, {name: defaults[name]})


def _misjoined(rows: pd.DataFrame, reached: np.ndarray, related: Sequence[str], rng: Rng) -> Broken | None:
    name = str(rng.choice(related))
    return _overwritten(rows, reached, {name: pd.Series(rng.permutation(rows[name].to_numpy()), rows.index)})


def _swapped(rows: pd.DataFrame, reached: np.ndarray, _: Sequence[str], rng: Rng) -> Broken | None:
    if len(_amounts(rows)) < 2:
        return None
    one, other = map(str, rng.choice(_amounts(rows), 2, replace=False))
    return _overwritten(rows, reached, {one: rows[other], other: rows[one]})


def _doubled(rows: pd.DataFrame, reached: np.ndarray, _: Sequence[str], __: Rng) -> Broken | None:
    copies = rows[reached]
    return Broken(pd.concat([rows, copies], ignore_index=True), (None,), np.append(reached, [True] * len(copies)))


FAULTS: dict[str, Fault] = {
    "cents for dollars": _multiplied(100),
    "km for miles": _multiplied(1.609),
    "sign lost": _multiplied(-1),
    "default value": _defaulted,
    "misjoined": _misjoined,
    "columns swapped": _swapped,
    "rows doubled": _doubled,
}


def plant(rows: pd.DataFrame, fault: str, share: float | None, related: Sequence[str], rng: Rng) -> Broken | None:
    """Plant a fault in a scattered `share` of the rows or, without one, in a segment that has 5% to 40% of them.

    Returns None if the period cannot have this fault.
    """
    segments = [
        (name, label)
        for name in _labels(rows)
        for label, size in rows[name].value_counts(normalize=True).items()
        if 0.05 <= size <= 0.4
    ]
    if share is None and not segments:
        return None
    for _ in range(_TRIES):
        segment = segments[rng.integers(len(segments))] if share is None else None
        reached = (rows[segment[0]] == segment[1]).to_numpy() if segment else rng.random(len(rows)) < share
        broken = FAULTS[fault](rows, reached, related, rng)
        if broken is None or (segment and segment[0] in broken.culprits):
            continue
        if broken.changed.sum() >= max(_FEWEST_CHANGED, min(_LEAST_SHARE, 0.75 * (share or 1)) * len(rows)):
            return replace(broken, segment=segment)
    return None


def with_faults(periods: list[pd.DataFrame], seed: int, each: int = 2) -> Iterator[tuple[int, str, str, Broken]]:
    """Yield `each` faults for every scored period: the period's number, the fault, its scope and the broken rows."""
    rng, related = np.random.default_rng(seed), related_columns(periods)
    kinds, waiting = list(product(FAULTS, SCOPES)), list[int]()
    for number, _ in product(range(UNSCORED, len(periods)), range(each)):
        waiting = waiting or rng.permutation(len(kinds)).tolist()
        fault, scope = kinds[waiting.pop()]
        if broken := plant(periods[number], fault, SCOPES[scope], related, rng):
            yield number, fault, scope, broken
