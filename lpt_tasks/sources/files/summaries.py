"""Totals, subtotals, averages and other rows of a report that summarise its data.

A label alone proves little: Total is also a company, Average a rating and Max a person. So a row goes only if its
numbers bear the label out, or if it has a plain label, stands at the top or bottom, and no row among the data has it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...core.arrays import Bools, Floats, Ints

_Statistic = Callable[[Floats], object]


@dataclass(frozen=True)
class _Kind:
    words: str
    statistics: tuple[_Statistic, ...]
    is_plain: bool = False  # at the top or bottom, the word is proof enough


_ADDING: tuple[_Statistic, ...] = (np.sum, np.mean)
_SPREAD: tuple[_Statistic, ...] = (np.std, np.var, lambda v: np.std(v, ddof=1), lambda v: np.var(v, ddof=1))
_CERTAIN = _Kind("sub[- ]?totals?|grand totals?|zwischensumme|gesamtergebnis|sous-total|total général", _ADDING, True)
_KINDS = (
    _CERTAIN,
    _Kind("totals?|sum|summe|gesamt(?:summe)?|insgesamt|totale|totaal|somme|suma|итого|всего|合計|合计", _ADDING, True),
    _Kind("averages?|avg|mean|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|平均", (np.mean,), True),
    _Kind("median|médiane|mediana", (np.median,), True),
    _Kind(r"st(?:d|d?\.? ?dev)|standard deviation|variance", _SPREAD, True),
    _Kind("all|overall|ergebnis", _ADDING),
    _Kind("min|minimum", (np.min,)),
    _Kind("max|maximum", (np.max,)),
    _Kind("count|anzahl", (len,)),
    _Kind("25%", (lambda v: np.quantile(v, 0.25),)),
    _Kind("50%", (np.median,)),
    _Kind("75%", (lambda v: np.quantile(v, 0.75),)),
)
_WORDS = "|".join(kind.words for kind in _KINDS)
_PROBES, _MOSTLY = 40, 0.8  # how many rows with one label are checked, and what share must add up
_FEWEST_WEAK = 3  # rows among the data with a word such as Max, since one or two can fit it by chance
_FEWEST_TERMS = 5  # in an unlabelled total: 1, 2, 3 is no sum


def label_pattern(delimiter: str = "") -> str:
    """Finds a cell that starts or ends with a summary's word, by itself or in a line of cells."""
    edge = rf'["\x{{{ord(delimiter):x}}}]' if delimiter else "$^"
    return rf"(?i)(?:^|{edge})[\s*=]*(?:{_WORDS})(?:[\s:.*(]|{edge}|$)|\s(?:{_WORDS})[\s:.*]*(?:{edge}|$)"


def is_label(cell: str) -> bool:
    return bool(pl.Series([cell]).str.contains(label_pattern()).item())


@dataclass(frozen=True)
class Summaries:
    rows: dict[int, str]  # by position, with a word to show for each
    doubtful: list[str]  # the labels of rows that say Total but do not add up


def labels_in(cells: pl.DataFrame, positions: Sequence[int]) -> pl.DataFrame:
    """The `row`, `column` and `label` of each of the `cells` that could name a summary."""
    named = pl.DataFrame({str(i): column for i, column in enumerate(cells)})
    long = named.with_columns(row=pl.Series(positions, dtype=pl.Int64)).unpivot(
        index="row", variable_name="column", value_name="label"
    )
    return long.filter(pl.col("label").str.contains(label_pattern())).with_columns(pl.col("label").str.strip_chars())


def find_summaries(labels: pl.DataFrame, values: Floats) -> Summaries:
    """`labels` are from `labels_in`, and `values` has a row of numbers for each row of the table."""
    rows = len(values)
    groups = sorted((group for group in _groups(labels) if len(group.rows) <= rows * 0.6), key=lambda g: -len(g.rows))
    doubtful = []
    while True:  # a label of ordinary rows hides them from the sums of the others, so the largest is settled first
        aside = np.zeros(rows, bool)
        for group in groups:
            aside[group.rows] = True
        if (failed := next((g for g in groups if not _is_summary(g, groups, aside, values)), None)) is None:
            break
        groups.remove(failed)
        doubtful += [failed.labels[0]] * (failed.is_plain and np.sum in failed.kind.statistics)
    found = {int(row): label for group in groups for row, label in zip(group.rows, group.labels, strict=True)}
    for side in (-1, 0):
        if len(data := np.flatnonzero(~aside)) and _is_bare_total(values[data[side]], values[np.delete(data, side)]):
            aside[data[side]], found[int(data[side])] = True, ""
    return Summaries(dict(sorted(found.items())), doubtful)


def could_be_total(edges: Floats, sample: Floats) -> bool:
    """Whether one of the table's first and last rows is larger than all of a `sample` of the rest, in some column."""
    return bool((np.abs(edges) > 3 * np.fmax.reduce(np.abs(sample), axis=0, initial=0)).any())


@dataclass(frozen=True, eq=False)
class _Group:
    """The rows that have a label of one kind in one column."""

    kind: _Kind
    is_plain: bool
    rows: Ints
    labels: list[str]


def _groups(labels: pl.DataFrame) -> Iterator[_Group]:
    kind, is_whole = pl.lit(None, pl.Int64), pl.lit(False)
    for index, each in reversed(list(enumerate(_KINDS))):
        found = pl.col("label").str.contains(rf"(?i)^[\s*=]*(?:{each.words})(?:[\s:.*(]|$)|\s(?:{each.words})[:.*]*$")
        whole = pl.col("label").str.contains(rf"(?i)^[\s*=]*(?:{each.words})(?: ?\(.*\)| [0-9]{{4}})?[\s:.*]*$")
        kind, is_whole = pl.when(found).then(index).otherwise(kind), pl.when(found).then(whole).otherwise(is_whole)
    known = labels.with_columns(kind=kind, whole=is_whole).drop_nulls("kind").sort("column", "row")
    for (_, index, whole), part in known.group_by("column", "kind", "whole", maintain_order=True):
        own = _KINDS[index]
        yield _Group(own, own.is_plain and whole, part["row"].to_numpy(), part["label"].to_list())


def _is_summary(group: _Group, groups: Sequence[_Group], aside: Bools, values: Floats) -> bool:
    if not len(data := np.flatnonzero(~aside)):
        return False
    is_outside = (group.rows < data[0]) | (group.rows > data[-1])
    if group.is_plain and (group.kind is _CERTAIN or is_outside.all()):
        return True
    # Beyond a total, nothing is data.
    plain = np.concatenate([other.rows for other in groups if other.is_plain] or [data[:0]])
    if (
        (group.rows < plain[plain < data[0]].max(initial=-1))
        | (group.rows > plain[plain > data[-1]].min(initial=len(aside)))
    ).all():
        return True
    if not (group.kind.is_plain or is_outside.all() or len(group.rows) >= _FEWEST_WEAK):
        return False
    probes = group.rows[np.unique(np.linspace(0, len(group.rows) - 1, _PROBES).astype(int))]
    statistics, misses = group.kind.statistics, 0
    for row in probes:
        misses += not any(_sums_up(values[row], values[block], statistics) for block in _blocks(int(row), data))
        if misses > (1 - _MOSTLY) * len(probes):
            return False
    return True


def _blocks(row: int, data: Ints) -> Iterator[Ints]:
    """The rows that `row` could summarise: those above or below it as far as a summary of its rank, or all."""
    at = int(np.searchsorted(data, row))
    for side in (data[:at][::-1], data[at:]):
        if len(side):
            gaps = np.abs(np.diff(side)) - 1  # a region's total follows that of its last city
            for depth in sorted({1, abs(row - int(side[0]))}):
                yield side[: np.append(np.flatnonzero(gaps >= depth), len(side))[0] + 1]
    yield data


def _sums_up(row: Floats, block: Floats, statistics: Sequence[_Statistic]) -> bool:
    """Whether half of the row's numbers are statistics of their columns, or one is a sum that cannot be chance."""
    verdicts = []
    for value, column in zip(row, block.T, strict=True):
        if np.isnan(value) or not len(column := column[~np.isnan(column)]):
            continue
        if np.sum in statistics and abs(value) >= 100 and _is_large_sum(value, column, 2):
            return True
        if (column == value).all() and (len(column) > 1 or value == 0):  # such as the year, which a total repeats
            continue
        usable = statistics if len(column) > 1 or statistics != _SPREAD else ()
        verdicts.append(any(_agrees(value, float(each(column)), 1) for each in usable))  # type: ignore[arg-type]
    is_ordinary = statistics in ((np.min,), (np.max,))  # every column has a row that holds its extreme
    return (1 if is_ordinary else 2) * sum(verdicts) >= len(verdicts) > 0


def _is_bare_total(row: Floats, block: Floats) -> bool:
    """Whether a row without a known label holds sums, and nothing that is neither a sum nor an ordinary value."""
    sums, others = 0, 0
    for value, column in zip(row, block.T, strict=True):
        if not np.isnan(value) and len(column := column[~np.isnan(column)]):
            is_sum = _is_large_sum(value, column, _FEWEST_TERMS)
            sums, others = sums + is_sum, others + (not is_sum and not column.min() <= value <= column.max())
    return sums > others


def _is_large_sum(value: float, column: Floats, terms: int) -> bool:
    """A sum of several values that is plainly none of them."""
    is_beyond = abs(value) > 1.1 * np.abs(column).max() and np.count_nonzero(column) >= terms
    return bool(is_beyond) and _agrees(value, float(column.sum()), len(column))


def _agrees(shown: float, exact: float, terms: int) -> bool:
    """Up to the rounding of `shown`, and of the `terms` that it was made from. A small whole number must be exact."""
    decimals = next((count for count in range(10) if round(shown, count) == shown), 10)
    rounding = 10.0**-decimals / 2 * (1 + (terms - 1) ** 0.5)
    return bool(abs(shown - exact) <= min(rounding, abs(exact) * (0.05 if decimals else 0.002)) + 1e-9 * abs(exact))
