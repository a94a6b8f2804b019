"""Finding the numbers that a join has copied from a small table.

The weather that is joined to a thousand flights has a few dozen values of its own, one for each airport and hour. It
varies between days as a sample of that size does, and not as one of a thousand rows. The sign of such a column is that
it forms far fewer distinct pairs with some other column than it would if the rows were shuffled.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Ints
from ...core.seeds import stream

_FEWEST_VALUES = 6  # flags and small counts have few pairs in any case
_SHUFFLED_RATIO = 2.5  # a pair is copied if shuffling makes this many times as many distinct pairs
_MOST_COLUMNS = 30  # only this many are examined, since each pair costs two sorts
_MOST_ROWS = 5_000


def rows_per_value(columns: Sequence[Column]) -> dict[str, float]:
    """For each number that was copied, return about how many rows share one of its original values."""
    codes = {}
    for column in columns:
        values, own = np.unique(column.values, return_inverse=True)
        if not column.is_category and _FEWEST_VALUES <= len(values) <= len(own) / _SHUFFLED_RATIO:
            codes[column.name] = own
    found: dict[str, float] = {}
    for one, other in combinations([*codes][:_MOST_COLUMNS], 2):
        rows = len(codes[one])
        step = 1 + rows // _MOST_ROWS
        first, second = codes[one][::step], codes[other][::step]
        pairs = _distinct_pairs(first, second)
        if _distinct_pairs(first, stream(0, "copies").permutation(second)) >= _SHUFFLED_RATIO * pairs:
            # The most distinct pairs that a column forms with its companions are nearest to the small table's rows.
            for name in (one, other):
                found[name] = min(found.get(name, np.inf), rows / pairs)
    return found


def _distinct_pairs(first: Ints, second: Ints) -> int:
    ordered = np.sort(first * (int(second.max()) + 1) + second)
    return 1 + int(np.count_nonzero(np.diff(ordered)))
