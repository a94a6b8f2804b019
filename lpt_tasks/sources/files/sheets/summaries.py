"""Finding totals, subtotals, averages and other rows of a report that summarise its data.

A label alone proves little: Total is also a company, Average a rating and Max a person. So a row is left out only if
its numbers bear the label out, or if it has a "plain" label, stands at the top or bottom, and no row among the data has
that label. A plain label is nothing but a clear word for a summary, such as "Total".
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....core.arrays import Bools, Floats, Ints
from . import sums


@dataclass(frozen=True)
class _Kind:
    words: str
    statistics: tuple[sums.Statistic, ...]
    is_plain: bool = False  # at the top or bottom, the word is proof enough


_ADDING: tuple[sums.Statistic, ...] = (np.sum, np.mean)
_SPREAD: tuple[sums.Statistic, ...] = (
    np.std,
    np.var,
    lambda v: np.std(v, ddof=len(v) > 1),
    lambda v: np.var(v, ddof=len(v) > 1),
)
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
# Up to `_PROBES` rows with the same label are checked, and a share `_MOSTLY` of them must match their statistic.
_PROBES, _MOSTLY = 40, 0.8
# If more rows than this share a label, it is taken for a category, unless their numbers show otherwise.
_FEW = 3
KEY_COLUMNS = 6  # the first columns of text, in which empty labels are looked for
_BLANK = _Kind("", _ADDING)  # SQL leaves the labels of a roll-up empty


def label_pattern(delimiter: str = "") -> str:
    """A regular expression for a cell that starts or ends with a summary's word, alone or in a delimited line."""
    edge = rf'["\x{{{ord(delimiter):x}}}]' if delimiter else "$^"
    return rf"(?i)(?:^|{edge})[\s*=]*(?:{_WORDS})(?:[-\s:.*(_]|{edge}|$)|[-\s(_](?:{_WORDS})[\s:.*)]*(?:{edge}|$)"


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


def find_summaries(labels: pl.DataFrame, values: Floats, words: pl.DataFrame) -> Summaries:
    """Decide which rows of a table are summaries.

    `labels` are from `labels_in`. `values` has the table's numbers, and `words` some of its other columns.
    """
    rows = len(values)
    blanks = ((column.cast(pl.String).fill_null("") == "").arg_true().to_numpy().astype(np.int64) for column in words)
    every = [*_groups(labels), *(_Group(_BLANK, False, blank, [""] * len(blank)) for blank in blanks)]
    groups = sorted((group for group in every if 0 < len(group.rows) <= rows * 0.6), key=lambda g: -len(g.rows))
    doubtful = []
    # Rows with a candidate label are set aside from the sums. If they are really ordinary rows, other groups' sums then
    # fail too. So reject the largest failing group first, and check the rest again.
    while True:
        aside = np.zeros(rows, bool)
        for group in groups:
            aside[group.rows] = True
        if (failed := next((g for g in groups if not _is_summary(g, groups, aside, values)), None)) is None:
            break
        groups.remove(failed)
        doubtful += [failed.labels[0]] * (failed.is_plain and np.sum in failed.kind.statistics)
    found = {
        int(row): label
        for group in sorted(groups, key=lambda g: g.kind is not _BLANK)
        for row, label in zip(group.rows, group.labels, strict=True)
    }
    data = np.flatnonzero(~aside)
    found |= dict.fromkeys(_beyond(groups, values, data) or _unlabelled(values, data), "")
    return Summaries(dict(sorted(found.items())), doubtful)


def could_have_totals(head: Floats, tail: Floats) -> bool:
    """Whether a long table's first and last rows show signs of summaries without a label."""
    near = sums.NEAR_END
    ends, rest = np.vstack((head[:near], tail[-near:])), np.vstack((head[near:], tail[:-near]))
    return bool(sums.stand_out(ends, rest, 3).any() or sums.closing_rows(head) or sums.closing_rows(tail[::-1]))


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
        found = pl.col("label").str.contains(
            rf"(?i)^[\s*=]*(?:{each.words})(?:[-\s:.*(_]|$)|[-\s(_](?:{each.words})[:.*)]*$"
        )
        whole = pl.col("label").str.contains(rf"(?i)^[\s*=]*(?:{each.words})(?: ?\(.*\)| [0-9]{{4}})?[\s:.*]*$")
        kind, is_whole = pl.when(found).then(index).otherwise(kind), pl.when(found).then(whole).otherwise(is_whole)
    known = labels.with_columns(kind=kind, whole=is_whole).drop_nulls("kind").sort("column", "row")
    for (_, index, whole), part in known.group_by("column", "kind", "whole", maintain_order=True):
        own = _KINDS[index]
        yield _Group(own, own.is_plain and whole, part["row"].to_numpy(), part["label"].to_list())


def _is_summary(group: _Group, groups: Sequence[_Group], aside: Bools, values: Floats) -> bool:
    """Whether the rows of `group` summarise the data. `aside` marks the rows of all candidate `groups`."""
    if not len(data := np.flatnonzero(~aside)):
        return False
    own, rest = values[group.rows], values[data]
    if np.sum in group.kind.statistics and sums.roll_up(own, rest):
        return True
    if group.kind is _BLANK:
        return False
    is_outside = ((group.rows < data[0]) | (group.rows > data[-1])).all() and len(own) <= _FEW
    if group.is_plain and (
        is_outside or (group.kind is _CERTAIN and (len(own) <= _FEW or not np.nan_to_num(own).any()))
    ):
        return True
    if is_outside and group.kind.is_plain and sums.stand_out(own, rest, 2).any():
        return True
    plain = np.concatenate([other.rows for other in groups if other.is_plain and len(other.rows) <= _FEW] or [data[:0]])
    top, bottom = plain[plain < data[0]].max(initial=-1), plain[plain > data[-1]].min(initial=len(aside))
    if is_outside and ((group.rows < top) | (group.rows > bottom)).all():  # no data lies beyond a total
        return True
    # One or two rows among the data can match a word such as "max" or "count" by chance.
    if not (group.kind.is_plain or is_outside or len(own) >= _FEW):
        return False
    probes = group.rows[np.unique(np.linspace(0, len(own) - 1, _PROBES).astype(int))]
    statistics, usual, misses = group.kind.statistics, rest[:: 1 + len(rest) // 1000], 0
    for row in probes:
        misses += not any(sums.sums_up(values[row], values[b], statistics, usual) for b in sums.blocks(int(row), data))
        if misses > (1 - _MOSTLY) * len(probes):
            return False
    return True


def _unlabelled(values: Floats, data: Ints) -> list[int]:
    """The rows among `data` that are subtotals or a total without a label, and any rows beyond that total."""
    for rows in (data, data[::-1]):
        if closing := sums.closing_rows(values[rows]):
            return [*rows[closing].tolist()]
        for end in range(len(rows) - 1, max(len(rows) - sums.NEAR_END, 0), -1):
            if sums.is_total(values[rows[end]], values[rows[:end]]):
                return [*rows[end:].tolist()]
    return []


def _beyond(groups: Sequence[_Group], values: Floats, data: Ints) -> list[int]:
    """The few rows, such as a budget or a date, that follow a summary of everything above it."""
    for group in groups:
        above, below = data[data < group.rows[0]], data[data > group.rows[0]]
        if len(group.rows) == 1 and 0 < len(below) < sums.NEAR_END <= len(above):
            row, block = values[group.rows[0]], values[above]
            if sums.sums_up(row, block, group.kind.statistics, block):
                return [*below.tolist()]
    return []
