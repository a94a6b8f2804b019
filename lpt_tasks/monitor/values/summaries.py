"""The readings of one column, in all segments at once. They are counts, shares and quantiles, and never rows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from . import parts
from .fit import Fit
from .groups import Runs, SortedGroups

# Numbers are counted between these edges, which are all the numbers with two significant digits. A condition that is
# written with an edge is then easy to read, and the rows that it selects are known exactly.
_POSITIVE_EDGES = [float(f"{digits}e{power}") for power in range(-16, 20) for digits in range(10, 100)]
EDGES = np.array([-math.inf, *(-edge for edge in reversed(_POSITIVE_EDGES)), 0.0, *_POSITIVE_EDGES, math.inf])
LEAST_POSITIVE_EDGE = _POSITIVE_EDGES[0]  # the values under it are 0 or less, but for rounding
# The ends of a column are read this many rows in, or this share of its rows if that is more. Its extremes are
# read a quarter as far in.
_END_ROWS, _END_SHARE = 8, 0.002
_NEIGHBOURS = 2  # the distinct values on either side of zero with which it is compared
_MOST_LEVELS = 100  # a label's commonest levels have readings, up to this many
_FOUND_SHARES = np.array([0.1, 0.5, 0.9])


class Summary(NamedTuple):
    """Readings of one kind. Each array has an entry for each of them."""

    part: str
    segments: Ints  # positions in the list of segments, in which the whole table is the first
    value: Floats
    error: Floats | None = None
    at: Floats | None = None
    x_level: Sequence[str] | None = None
    state: Sequence[str] | None = None


def shares(part: str, segments: Ints, counts: Floats | Ints, rows: Ints, scale: float = 1.0) -> Summary:
    return Summary(part, segments, np.minimum(scale * counts / rows, 1.0), 0.5 * np.sqrt(scale / rows))


def of_label(codes: SortedGroups, labels: Sequence[str], weight: float) -> Iterator[Summary]:
    """Each row stands for `weight` rows. Only the whole table has readings of the labels' shares."""
    runs = codes.runs()
    common = runs.longest(_MOST_LEVELS)
    segments, counts = runs.groups[common], runs.sizes[common]
    levels = [labels[int(code)] for code in runs.values[common].tolist()]
    yield Summary(parts.COUNT, segments, weight * counts, x_level=levels)
    of_table = slice(np.count_nonzero(segments == 0))
    rows = np.full_like(counts[of_table], codes.sizes[0])
    yield shares(parts.LEVEL, segments[of_table], counts[of_table], rows)._replace(x_level=levels[of_table])
    if len(labels) > _MOST_LEVELS:
        yield _commonest(codes, runs, labels)  # in other periods, the column may have been read as a key
        of_rare_levels = codes.sizes - np.bincount(segments, counts)[codes.numbers]
        yield Summary(parts.COUNT, codes.numbers, weight * of_rare_levels)


def of_key(keys: SortedGroups, labels: Sequence[str] | None, weight: float) -> Iterator[Summary]:
    """Keys and prose have new values in every period, but a failed lookup gives many rows the same one."""
    yield Summary(parts.COUNT, keys.numbers, weight * keys.sizes)
    yield _commonest(keys, keys.runs(), labels)


def _commonest(members: SortedGroups, runs: Runs, labels: Sequence[str] | None) -> Summary:
    longest = runs.longest(1)
    summary, values = shares(parts.COMMONEST, members.numbers, runs.sizes[longest], members.sizes), runs.values[longest]
    if labels is None:
        return summary._replace(at=values)
    return summary._replace(state=[labels[int(code)] for code in values.tolist()])


def of_number(numbers: SortedGroups, weight: float) -> Iterator[Summary]:
    """Each row stands for `weight` rows."""
    segments, rows, runs = numbers.numbers, numbers.sizes, numbers.runs()
    yield from _quantiles(numbers, runs)
    yield shares(parts.ZEROS, segments, numbers.sums(1.0 * (numbers.values == 0)), rows)
    yield from _zero_spike(runs)
    yield shares(parts.NEGATIVES, segments, numbers.sums(1.0 * (numbers.values < 0)), rows)
    fractions = numbers.values % 1
    for part, decimals in parts.DECIMALS.items():
        has_more = fractions.round(decimals) != fractions.round(parts.LAST_DECIMAL)
        yield shares(part, segments, numbers.sums(1.0 * has_more), rows)
    yield _commonest(numbers, runs, None)
    histogram = numbers.runs(EDGES[np.searchsorted(EDGES, numbers.values, "right") - 1])
    yield Summary(parts.COUNT, histogram.groups, weight * histogram.sizes, at=histogram.values)


def _zero_spike(runs: Runs) -> Iterator[Summary]:
    """Only the whole table has enough rows near zero for this reading."""
    values, sizes = runs.values[runs.groups == 0], runs.sizes[runs.groups == 0]
    below, above = sizes[values < 0][-_NEIGHBOURS:], sizes[values > 0][:_NEIGHBOURS]
    if len(below) == len(above) == _NEIGHBOURS:
        zeros = sizes[values == 0].sum(keepdims=True)
        yield shares(parts.ZERO_SPIKE, runs.groups[:1], zeros, zeros + below.sum() + above.sum())


def _quantiles(numbers: SortedGroups, runs: Runs) -> Iterator[Summary]:
    """Yield the quantiles, each with a standard error that assumes no distribution.

    The number of rows below a quantile is binomial, so the error is half the distance between the values one standard
    deviation of that number away. With tied values that can be zero, though the quantile may well step to the next
    value. So the error is at least half of that step.
    """
    rows = numbers.sizes[:, None]
    end = np.clip(_END_ROWS / rows, _END_SHARE, 0.25)
    levels = np.hstack([end, np.tile([0.25, 0.5, 0.75], (len(rows), 1)), 1 - end])
    ranks = np.rint(levels * (rows + 1) - 1).astype(np.int64)
    quantiles = numbers.at(ranks)
    reach = np.rint(np.sqrt(rows * levels * (1 - levels))).astype(np.int64)
    errors = numbers.at(ranks + reach) / 2 - numbers.at(ranks - reach) / 2
    extreme = (end * rows / 4).astype(np.int64) - 1
    ends = [0, -1]
    errors[:, ends] = np.abs(numbers.at(np.hstack([extreme, rows - 1 - extreme])) - quantiles[:, ends])
    errors = np.maximum(errors, np.repeat(_half_steps(runs), runs.sizes)[numbers.positions(ranks)])
    for k, part in enumerate(parts.QUANTILES):
        yield Summary(part, numbers.numbers, quantiles[:, k], errors[:, k])


def _half_steps(runs: Runs) -> Floats:
    """Return half the distance from each run to the nearest other of its group, or 0 if there is none."""
    steps = np.where(np.diff(runs.groups) == 0, np.diff(runs.values / 2), np.nan)
    return np.asarray(np.nan_to_num(np.fmin(np.append(np.nan, steps), np.append(steps, np.nan))))


def misfits(members: SortedGroups, fit: Fit) -> Summary:
    misfit, rows = fit.misfit[members.rows], members.sizes
    means = members.sums(misfit) / rows
    variances = members.sums(np.square(misfit - np.repeat(means, rows))) / rows
    return Summary(parts.MISFIT, members.numbers, means, np.sqrt(variances / rows))


def found_by_band(members: SortedGroups, column: Floats, fit: Fit) -> Iterator[Summary]:
    """Cut each segment into bands of equal size by the predicted value, and yield the `FOUND` readings of each band."""
    by_prediction = SortedGroups.of(members.groups, members.rows, fit.predicted)
    band_numbers = by_prediction.groups * parts.BANDS + by_prediction.bands(parts.BANDS)
    by_band = SortedGroups.of(band_numbers, by_prediction.rows, column)
    found = by_band.at((_FOUND_SHARES * by_band.sizes[:, None]).astype(np.int64))
    segments, bands = np.divmod(by_band.numbers, parts.BANDS)
    names = [*map(str, bands.tolist())]
    for k, part in enumerate(parts.FOUND):
        yield Summary(part, segments, found[:, k], x_level=names)
