"""Whether rows hold the sums or other statistics of other rows. Cells that are no numbers are NaN."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ....core.arrays import Bools, Floats, Ints

Statistic = Callable[[Floats], object]
NEAR_END = 6  # rows among which a total without a label is looked for
# A total without a label must add up at least this many values, or the 3 in 1, 2, 3 would count as one.
_FEWEST_TERMS = 5
# A value that more than this share of a column's rows have can equal a statistic by chance, so it is no evidence.
_COMMON = 0.1
_DEEPEST = 3  # levels of subtotals


def blocks(row: int, data: Ints) -> Iterator[Ints]:
    """Yield the sets of rows that `row` could summarise: above or below it, up to a summary of its level, or all."""
    at = int(np.searchsorted(data, row))
    for side in (data[:at][::-1], data[at:]):
        if len(side):
            gaps = np.abs(np.diff(side)) - 1  # a region's total follows that of its last city
            for depth in sorted({1, abs(row - int(side[0]))}):
                yield side[: np.append(np.flatnonzero(gaps >= depth), len(side))[0] + 1]
    yield data


def sums_up(row: Floats, block: Floats, statistics: Sequence[Statistic], usual: Floats) -> bool:
    """Whether half of the row's numbers are statistics of their columns, or one is a sum that cannot be chance.

    `usual` is a sample of the table's ordinary rows.
    """
    verdicts, common = [], (usual == row).sum(axis=0) > max(2, _COMMON * len(usual))
    for value, column, is_common in zip(row, block.T, common, strict=True):
        if np.isnan(value) or not len(column := column[~np.isnan(column)]):
            continue
        if np.sum in statistics and abs(value) >= 100 and _is_large_sum(value, column, 2):
            return True
        fits = any(_agrees(value, float(each(column)), 1) for each in statistics)  # type: ignore[arg-type]
        is_key = (column == value).all() and (len(column) > 1 or value == 0)  # such as the year, which a total repeats
        verdicts += [] if is_key or (fits and is_common) else [fits]
    # Some ordinary row holds each column's minimum or maximum, so for these statistics every cell must match.
    is_ordinary = statistics in ((np.min,), (np.max,))
    return (1 if is_ordinary else 2) * sum(verdicts) >= len(verdicts) > 0


def roll_up(group: Floats, data: Floats) -> bool:
    """Whether the fewer and larger rows of `group` add up to the sum of `data`, or a multiple for nested subtotals."""
    if not 0 < 1.5 * len(group) <= len(data):
        return False
    ours, theirs = np.nansum(group, axis=0), np.nansum(data, axis=0)
    is_exact = (np.abs(ours - np.arange(1, _DEEPEST + 1)[:, None] * theirs) <= 1e-7 * np.abs(ours)).any(axis=0)
    return bool((is_exact & (np.abs(theirs) >= 100) & stand_out(group, data, 1)).any())


def stand_out(rows: Floats, others: Floats, times: float) -> Bools:
    """For each column, whether one of `rows` is so many `times` as large as any of the `others`."""
    return np.asarray(_largest(rows) > times * _largest(others))


def _largest(values: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(np.abs(values), axis=0, initial=0))


def closing_rows(values: Floats) -> list[int]:
    """Find subtotals without labels: rows that each hold the sums of the rows since the previous subtotal.

    Returns nothing unless there are at least three, and they cover over half of the rows from the start.
    """
    sums, found, start = np.cumsum(np.nan_to_num(values), axis=0), list[int](), 0
    while start < len(values) - 2:
        # Subtotals are usually close together, so search the next rows before searching the whole table.
        for end in (start + 200, len(values)):
            rows, before = values[start + 2 : end], sums[start + 1 : min(end, len(values)) - 1]
            since = before - (sums[start - 1] if start else 0)
            close = ((np.abs(rows - since) <= 0.002 * np.abs(since)) & (since != 0)).any(axis=1)
            places = (start + 2 + np.flatnonzero(close)[:20]).tolist()
            if (row := next((i for i in places if is_total(values[i], values[start:i], 2)), None)) is not None:
                break
        else:
            break
        found, start = [*found, row], row + 1
        while start < len(values) and _closes_several(values, found):
            found, start = [*found, start], start + 1
    return found if len(found) > 2 and 2 * start > len(values) else []


def _closes_several(values: Floats, found: list[int]) -> bool:
    """Whether the row after the last of `found` is a total of a higher level."""
    end, gaps = found[-1] + 1, np.flatnonzero(np.diff(found) == 1)
    starts = {0, *(found[i + 1] + 1 for i in gaps[-_DEEPEST:])} - {end}
    return any(is_total(values[end], values[np.setdiff1d(np.arange(start, end), found)], 2) for start in starts)


def is_total(row: Floats, block: Floats, terms: int = _FEWEST_TERMS) -> bool:
    """Whether a row without a known label is a total of `block`.

    It must have more cells that are their column's sum than other cells that lie outside their column's range.
    """
    sums, others = 0, 0
    for value, column in zip(row, block.T, strict=True):
        if not np.isnan(value) and len(column := column[~np.isnan(column)]):
            is_sum = _is_large_sum(value, column, terms)
            sums, others = sums + is_sum, others + (not is_sum and not column.min() <= value <= column.max())
    return sums > others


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
    return bool(abs(shown - exact) <= min(rounding, abs(exact) * (0.05 if decimals else 0.002)) + 1e-9 * abs(exact))
