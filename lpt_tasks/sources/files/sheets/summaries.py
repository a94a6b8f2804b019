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
    """A kind of summary row, such as a total or an average."""

    words: str  # a regular expression for its labels
    statistics: tuple[sums.Statistic, ...]  # what such a row may hold
    is_plain: bool = False  # whether the word alone proves a summary, in a row above or below all the data


_SUM_OR_MEAN: tuple[sums.Statistic, ...] = (np.sum, np.mean)
_SPREAD: tuple[sums.Statistic, ...] = (
    np.std,
    np.var,
    lambda v: np.std(v, ddof=len(v) > 1),
    lambda v: np.var(v, ddof=len(v) > 1),
)
_UNAMBIGUOUS_TOTAL = _Kind(
    "sub[- ]?totals?|grand totals?|zwischensumme|gesamtergebnis|sous-total|total général", _SUM_OR_MEAN, True
)
_KINDS = (
    _UNAMBIGUOUS_TOTAL,
    _Kind(
        "totals?|sum|summe|gesamt(?:summe)?|insgesamt|totale|totaal|somme|suma|итого|всего|合計|合计",
        _SUM_OR_MEAN,
        True,
    ),
    _Kind("averages?|avg|mean|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|平均", (np.mean,), True),
    _Kind("median|médiane|mediana", (np.median,), True),
    _Kind(r"st(?:d|d?\.? ?dev)|standard deviation|variance", _SPREAD, True),
    _Kind("all|overall|ergebnis", _SUM_OR_MEAN),
    _Kind("min|minimum", (np.min,)),
    _Kind("max|maximum", (np.max,)),
    _Kind("count|anzahl", (len,)),
    _Kind("25%", (lambda v: np.quantile(v, 0.25),)),
    _Kind("50%", (np.median,)),
    _Kind("75%", (lambda v: np.quantile(v, 0.75),)),
)
_WORDS = "|".join(kind.words for kind in _KINDS)
# Up to `_MOST_CHECKED` rows with the same label are checked, and a share `_MATCHING_SHARE` of them must match their
# statistic.
_MOST_CHECKED = 40
_MATCHING_SHARE = 0.8
# A label that more than this share of the rows have is never taken for a summary's.
_MOST_SUMMARY_SHARE = 0.6
_USUAL_ROWS = 1000  # about this many ordinary rows show which values are common
# If more rows than this share a label, it is taken for a category, unless their numbers show otherwise.
_FEW = 3
KEY_COLUMNS = 6  # the first columns of text, in which empty labels are looked for
_BLANK = _Kind("", _SUM_OR_MEAN)  # SQL leaves the labels of a roll-up empty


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
    named = named.with_columns(row=pl.Series(positions, dtype=pl.Int64))
    long = named.unpivot(index="row", variable_name="column", value_name="label")
    labelled = long.filter(pl.col("label").str.contains(label_pattern()))
    return labelled.with_columns(pl.col("label").str.strip_chars())


def find_summaries(labels: pl.DataFrame, values: Floats, words: pl.DataFrame) -> Summaries:
    """Decide which rows of a table are summaries.

    `labels` are from `labels_in`. `values` has the table's numbers, and `words` some of its other columns.
    """
    rows = len(values)
    candidates = [*_groups(labels), *_blank_groups(words)]
    groups = [group for group in candidates if 0 < len(group.rows) <= rows * _MOST_SUMMARY_SHARE]
    groups.sort(key=lambda group: -len(group.rows))
    doubtful = []
    # Rows with a candidate label are set aside from the sums. If they are really ordinary rows, other groups' sums then
    # fail too. So reject the largest failing group first, and check the rest again.
    while True:
        is_candidate = np.zeros(rows, bool)
        for group in groups:
            is_candidate[group.rows] = True
        failed = next((group for group in groups if not _is_summary(group, groups, is_candidate, values)), None)
        if failed is None:
            break
        groups.remove(failed)
        if failed.is_plain and np.sum in failed.kind.statistics:
            doubtful.append(failed.labels[0])

    found: dict[int, str] = {}
    for group in sorted(groups, key=lambda group: group.kind is not _BLANK):  # blanks first, so that a label wins
        found.update(zip(group.rows.tolist(), group.labels, strict=True))
    data = np.flatnonzero(~is_candidate)
    without_label = _rows_after_total(groups, values, data) or _unlabelled(values, data)
    found |= dict.fromkeys(without_label, "")
    return Summaries(dict(sorted(found.items())), doubtful)


def could_have_totals(head: Floats, tail: Floats) -> bool:
    """Whether a long table's first and last rows show signs of summaries without a label."""
    near = sums.NEAR_END
    ends = np.vstack((head[:near], tail[-near:]))
    rest = np.vstack((head[near:], tail[:-near]))
    if sums.stand_out(ends, rest, times=3).any():
        return True
    return bool(sums.closing_rows(head) or sums.closing_rows(tail[::-1]))


@dataclass(frozen=True, eq=False)
class _Group:
    """The rows that have a label of one kind in one column."""

    kind: _Kind
    is_plain: bool  # whether the kind is plain, and the labels hold nothing but its word
    rows: Ints
    labels: list[str]


def _groups(labels: pl.DataFrame) -> Iterator[_Group]:
    """Group the `labels` by their column, their kind, and whether the summary's word is the whole label."""
    label = pl.col("label")
    kind_index = pl.lit(None, pl.Int64)
    is_whole = pl.lit(False)
    for index, kind in reversed(list(enumerate(_KINDS))):  # so that the first kind that matches wins
        has_word = label.str.contains(rf"(?i)^[\s*=]*(?:{kind.words})(?:[-\s:.*(_]|$)|[-\s(_](?:{kind.words})[:.*)]*$")
        is_only_word = label.str.contains(rf"(?i)^[\s*=]*(?:{kind.words})(?: ?\(.*\)| [0-9]{{4}})?[\s:.*]*$")
        kind_index = pl.when(has_word).then(index).otherwise(kind_index)
        is_whole = pl.when(has_word).then(is_only_word).otherwise(is_whole)
    known = labels.with_columns(kind=kind_index, whole=is_whole).drop_nulls("kind").sort("column", "row")
    for (_, index, whole), part in known.group_by("column", "kind", "whole", maintain_order=True):
        kind = _KINDS[index]
        yield _Group(kind, kind.is_plain and whole, part["row"].to_numpy(), part["label"].to_list())


def _blank_groups(words: pl.DataFrame) -> Iterator[_Group]:
    """For each column of `words`, the rows in which it is empty."""
    for column in words:
        is_blank = column.cast(pl.String).fill_null("") == ""
        rows = is_blank.arg_true().to_numpy().astype(np.int64)
        yield _Group(_BLANK, is_plain=False, rows=rows, labels=[""] * len(rows))


def _is_summary(group: _Group, groups: Sequence[_Group], is_candidate: Bools, values: Floats) -> bool:
    """Whether the rows of `group` summarise the data. `is_candidate` marks the rows of all the `groups`."""
    data = np.flatnonzero(~is_candidate)
    if not len(data):
        return False
    own, rest = values[group.rows], values[data]
    if np.sum in group.kind.statistics and sums.roll_up(own, rest):
        return True
    if group.kind is _BLANK:
        return False
    is_few = len(own) <= _FEW
    is_outside = is_few and ((group.rows < data[0]) | (group.rows > data[-1])).all()  # above or below all the data
    if group.is_plain and is_outside:
        return True
    if group.is_plain and group.kind is _UNAMBIGUOUS_TOTAL and (is_few or not np.nan_to_num(own).any()):
        return True
    if is_outside and group.kind.is_plain and sums.stand_out(own, rest, times=2).any():
        return True
    if is_outside and _is_beyond_a_total(group, groups, data, len(is_candidate)):
        return True
    # One or two rows among the data can match a word such as "max" or "count" by chance.
    if not (group.kind.is_plain or is_outside or len(own) >= _FEW):
        return False
    usual = rest[:: 1 + len(rest) // _USUAL_ROWS]
    return _numbers_match(group, values, data, usual)


def _is_beyond_a_total(group: _Group, groups: Sequence[_Group], data: Ints, rows: int) -> bool:
    """Whether a plainly labelled row lies between `group` and the `data`. No data lies beyond a total."""
    plain_groups = [other.rows for other in groups if other.is_plain and len(other.rows) <= _FEW]
    if not plain_groups:
        return False
    plain = np.concatenate(plain_groups)
    top = plain[plain < data[0]].max(initial=-1)
    bottom = plain[plain > data[-1]].min(initial=rows)
    return bool(((group.rows < top) | (group.rows > bottom)).all())


def _numbers_match(group: _Group, values: Floats, data: Ints, usual: Floats) -> bool:
    """Whether most of an evenly spaced sample of the group's rows hold their statistic of a section of the `data`."""
    spaced = np.linspace(0, len(group.rows) - 1, _MOST_CHECKED).astype(int)
    checked = group.rows[np.unique(spaced)]
    misses = 0
    for row in checked:
        sections = sums.sections(int(row), data)
        if not any(sums.sums_up(values[row], values[section], group.kind.statistics, usual) for section in sections):
            misses += 1
        if misses > (1 - _MATCHING_SHARE) * len(checked):
            return False
    return True


def _unlabelled(values: Floats, data: Ints) -> list[int]:
    """The rows among `data` that are subtotals or a total without a label, and any rows beyond that total."""
    for rows in (data, data[::-1]):
        closing = sums.closing_rows(values[rows])
        if closing:
            return [*rows[closing].tolist()]
        for end in range(len(rows) - 1, max(len(rows) - sums.NEAR_END, 0), -1):
            if sums.is_total(values[rows[end]], values[rows[:end]]):
                return [*rows[end:].tolist()]
    return []


def _rows_after_total(groups: Sequence[_Group], values: Floats, data: Ints) -> list[int]:
    """The few rows, such as a budget or a date, that follow a summary of everything above it."""
    for group in groups:
        above, below = data[data < group.rows[0]], data[data > group.rows[0]]
        is_near_end = 0 < len(below) < sums.NEAR_END and len(above) >= sums.NEAR_END
        if len(group.rows) == 1 and is_near_end:
            row, section = values[group.rows[0]], values[above]
            if sums.sums_up(row, section, group.kind.statistics, section):
                return [*below.tolist()]
    return []
