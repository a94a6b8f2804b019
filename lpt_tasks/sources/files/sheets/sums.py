"""Whether rows hold the sums or other statistics of other rows. Cells that are no numbers are NaN."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from ....core.arrays import Bools, Floats, Ints

Statistic = Callable[[Floats], object]
NEAR_END = 6  # rows among which a total without a label is looked for
# A total without a label must add up at least this many values, or the 3 in 1, 2, 3 would count as one.
_FEWEST_TERMS = 5
# A value that more than this share of a column's rows have can equal a statistic by chance, so it is no evidence.
_COMMON_SHARE = 0.1
_DEEPEST = 3  # levels of subtotals
_LEAST_SUM = 100  # a sum is enough evidence by itself only from this size
_ROUNDING_SHARE = 0.002  # the share by which a sum of whole numbers may be off through rounding
_DECIMAL_ROUNDING_SHARE = 0.05  # the same for a sum that is shown with decimals
_NEARBY_ROWS = 200  # the rows that are searched first for the next subtotal
_MOST_CANDIDATES = 20  # rows that are checked in full in each search for a subtotal


def sections(row: int, data: Ints) -> Iterator[Ints]:
    """Yield the sets of rows that `row` could summarise: above or below it, up to a summary of its level, or all."""
    split = int(np.searchsorted(data, row))
    for side in (data[:split][::-1], data[split:]):  # each side is ordered from the nearest row outwards
        if not len(side):
            continue
        # Summaries of higher levels come in a run, as a region's total follows that of its last city. So the level of
        # `row` is its distance from the data, and its section ends at a run of at least that many summaries.
        summaries_between = np.abs(np.diff(side)) - 1
        for level in sorted({1, abs(row - int(side[0]))}):
            ends = np.flatnonzero(summaries_between >= level)
            yield side[: ends[0] + 1] if len(ends) else side
    yield data


def sums_up(row: Floats, section: Floats, statistics: Sequence[Statistic], usual: Floats) -> bool:
    """Whether half of the row's numbers are statistics of their columns, or one is a sum that cannot be chance.

    `usual` is a sample of the table's ordinary rows.
    """
    common = (usual == row).sum(axis=0) > max(2, _COMMON_SHARE * len(usual))
    matches = []  # for each cell that is evidence, whether it is a statistic of its column
    for value, cells, is_common in zip(row, section.T, common, strict=True):
        if np.isnan(value):
            continue
        column = cells[~np.isnan(cells)]
        if not len(column):
            continue
        if np.sum in statistics and abs(value) >= _LEAST_SUM and _is_large_sum(value, column, terms=2):
            return True
        fits = any(_agrees(value, float(each(column)), terms=1) for each in statistics)  # type: ignore[arg-type]
        is_key = (column == value).all() and (len(column) > 1 or value == 0)  # such as the year, which a total repeats
        if not (is_key or (fits and is_common)):
            matches.append(fits)
    if not matches:
        return False
    # Some ordinary row holds each column's minimum or maximum, so for these statistics every cell must match.
    if statistics in ((np.min,), (np.max,)):
        return all(matches)
    return 2 * sum(matches) >= len(matches)


def roll_up(group: Floats, data: Floats) -> bool:
    """Whether the fewer and larger rows of `group` add up to the sum of `data`, or a multiple for nested subtotals."""
    if not len(group) or len(data) < 1.5 * len(group):
        return False
    group_sums = np.nansum(group, axis=0)
    data_sums = np.nansum(data, axis=0)
    multiples = np.arange(1, _DEEPEST + 1)[:, None] * data_sums
    is_multiple = (np.abs(group_sums - multiples) <= 1e-7 * np.abs(group_sums)).any(axis=0)
    is_large = np.abs(data_sums) >= _LEAST_SUM
    return bool((is_multiple & is_large & stand_out(group, data, times=1)).any())


def stand_out(rows: Floats, others: Floats, times: float) -> Bools:
    """For each column, whether one of `rows` is more than `times` times as large as all the `others`."""
    return np.asarray(_largest(rows) > times * _largest(others))


def _largest(values: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(np.abs(values), axis=0, initial=0))


def closing_rows(values: Floats) -> list[int]:
    """Find subtotals without labels: rows that each hold the sums of the rows since the previous subtotal.

    Returns nothing unless there are at least three, and they cover over half of the rows from the start.
    """
    running_sums = np.cumsum(np.nan_to_num(values), axis=0)
    found: list[int] = []
    start = 0
    while start < len(values) - 2:
        row = _next_subtotal(values, running_sums, start)
        if row is None:
            break
        found.append(row)
        start = row + 1
        while start < len(values) and _closes_several(values, found):
            found.append(start)
            start += 1
    return found if len(found) > 2 and 2 * start > len(values) else []


def _next_subtotal(values: Floats, running_sums: Floats, start: int) -> int | None:
    """The first row that is a total of the two or more rows from `start` up to it, or None if none is found."""
    sums_before_start = running_sums[start - 1] if start else 0
    # Subtotals are usually close together, so search the next rows before searching the whole table.
    for end in (min(start + _NEARBY_ROWS, len(values)), len(values)):
        rows = values[start + 2 : end]
        sums = running_sums[start + 1 : end - 1] - sums_before_start  # from `start` to just before each of `rows`
        is_close = (np.abs(rows - sums) <= _ROUNDING_SHARE * np.abs(sums)) & (sums != 0)
        for offset in np.flatnonzero(is_close.any(axis=1))[:_MOST_CANDIDATES]:
            row = start + 2 + int(offset)
            if is_total(values[row], values[start:row], terms=2):
                return row
    return None


def _closes_several(values: Floats, found: list[int]) -> bool:
    """Whether the row after the last of `found` is a total of a higher level."""
    row = found[-1] + 1
    # Its section starts at the top, or after an earlier total of a higher level, which directly follows another total.
    higher_totals = [after for before, after in pairwise(found) if after == before + 1]
    starts = {0, *(total + 1 for total in higher_totals[-_DEEPEST:])} - {row}
    for start in starts:
        data = np.setdiff1d(np.arange(start, row), found)
        if is_total(values[row], values[data], terms=2):
            return True
    return False


def is_total(row: Floats, section: Floats, terms: int = _FEWEST_TERMS) -> bool:
    """Whether a row without a known label is a total of `section`.

    It must have more cells that are their column's sum than other cells that lie outside their column's range.
    """
    sums, outliers = 0, 0
    for value, cells in zip(row, section.T, strict=True):
        if np.isnan(value):
            continue
        column = cells[~np.isnan(cells)]
        if not len(column):
            continue
        if _is_large_sum(value, column, terms):
            sums += 1
        elif not column.min() <= value <= column.max():
            outliers += 1
    return sums > outliers


def _is_large_sum(value: float, column: Floats, terms: int) -> bool:
    """Whether `value` is the sum of `column`, has at least `terms` nonzero terms, and clearly exceeds each of them."""
    is_beyond = abs(value) > 1.1 * np.abs(column).max() and np.count_nonzero(column) >= terms
    return bool(is_beyond) and _agrees(value, float(column.sum()), len(column))


def _agrees(shown: float, exact: float, terms: int) -> bool:
    """Whether `shown` equals `exact`, allowing for its own rounding and that of the `terms` that were summed.

    A small whole number must match exactly.
    """
    decimals = next((count for count in range(10) if round(shown, count) == shown), 10)
    rounding = 10.0**-decimals / 2 * (1 + (terms - 1) ** 0.5)
    largest_share = _DECIMAL_ROUNDING_SHARE if decimals else _ROUNDING_SHARE
    tolerance = min(rounding, abs(exact) * largest_share) + 1e-9 * abs(exact)
    return bool(abs(shown - exact) <= tolerance)
