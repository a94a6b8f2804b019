"""A column as it enters a regression in its own units, and the words for its levels and steps."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..columns.typed import TRUE_OR_FALSE, Column
from ..core.arrays import Floats, Ints
from ..core.codes import as_codes
from ..structure.clock.steps import stretches_of
from .numbers import plain_number

DAY = 86_400.0
# A label's commonest levels get an indicator each. Their number is chosen so that the indicators hold at most
# _INDICATOR_VALUES values, but is kept between _FEWEST_LEVELS and _MOST_LEVELS.
_FEWEST_LEVELS, _MOST_LEVELS, _INDICATOR_VALUES = 24, 64, 8_000_000
_CONTINUOUS = 50  # in choosing the outcome, all numbers with this many distinct values count as equally fine
_SAMPLED_ROWS = 2000  # a number's spread and its distinct values are taken from at most this many rows
_SPANS = {"year": 365.25 * DAY, "month": 30.4375 * DAY, "week": 7 * DAY, "day": DAY, "hour": 3600.0, "minute": 60.0}
# A column whose name matches this is likely to be an outcome.
_OUTCOME = re.compile(
    r"(?i)outcome|result|status|target|response|success|surviv|died|death|admit|churn|default|price|wage|sales|revenue"
)
# Of two levels, one that is spelled like this is the reference.
_REFERENCE = re.compile(r"(?i)0|n|f|false|no|none|not\b.*|non[- _]?\w+|never|absent|control|placebo|before|pre|off")


@dataclass(frozen=True, eq=False)
class Variable:
    """A number is held as `(value - centre) / scale`, a flag as 0 and 1, and a label as the index of its level.

    `values` is 0 wherever `mask` is 0, which marks a missing value. A flag's `levels` name its 0 and then its 1. The
    rare levels of a label share one index, which follows the last of its `levels`.
    """

    column: Column
    kind: Literal["number", "flag", "label"]
    values: Floats
    mask: Floats
    levels: tuple[str, ...] = ()
    centre: float = 0.0
    scale: float = 1.0
    is_reversed: bool = False  # whether a flag's 1 is the column's lower value

    @classmethod
    def of(cls, column: Column, everywhere: Floats) -> Variable:
        """Convert a column. `everywhere` is a mask of ones, which all columns without missing values share."""
        missing = np.isnan(column.values)
        has_gaps = bool(missing.any())
        mask = (~missing).astype(np.float32) if has_gaps else everywhere
        present = column.values[~missing] if has_gaps else column.values
        if not len(present):
            return cls(column, "number", 0 * mask, mask)
        low, high = float(present.min()), float(present.max())
        if low < high and _has_two_values(present, low, high):
            return _flag(column, mask, low, high)
        if column.is_category:
            return _label(column, mask, present.astype(np.int64))
        centre = float(present[len(present) // 2])
        half_range = high / 2 - low / 2  # halved first, so that the difference cannot overflow
        scale = half_range or 1.0
        values = (column.values / scale - centre / scale).astype(np.float32)
        values[missing] = 0
        return cls(column, "number", values, mask, centre=centre, scale=scale)

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def regressors(self) -> Floats:
        """One row of values for a number or a flag, or an indicator for each level of a label.

        Only the entries at which `mask` is 1 are meaningful.
        """
        if self.kind != "label":
            return self.values[None]
        codes = np.arange(int(self.values.max()) + 1, dtype=np.float32)
        return np.asarray(self.values == codes[:, None])

    @cached_property
    def codes(self) -> Ints:
        """For a label or a flag, the index of each row's level."""
        return self.values.astype(np.int32)

    @cached_property
    def outcome_rank(self) -> tuple[bool, bool, int, bool]:
        """A sort key for choosing the outcome: of two columns, the one with the greater key is the outcome.

        A date comes last, and a number is preferred to a label. Of two numbers, the one with more distinct values is
        preferred, so that sales are described by month and not the reverse. Of two labels, the one with fewer levels is
        preferred. A name that suggests an outcome, such as "price", breaks a tie.
        """
        has_outcome_name = bool(_OUTCOME.search(self.name))
        if self.has_words:
            return True, False, -len(self.levels), has_outcome_name
        distinct_values = min(len(np.unique(self._sampled_values)), _CONTINUOUS)
        return not self.column.holds_dates, True, distinct_values, has_outcome_name

    @property
    def has_words(self) -> bool:
        """Whether its values are labels or truth values, rather than numbers."""
        return self.column.is_category or self.column.holds == TRUE_OR_FALSE

    @cached_property
    def step(self) -> tuple[float, str]:
        """For a number, a round step of about one standard deviation, and its name."""
        scaled = self._sampled_values / self.scale
        spread = float(scaled.std()) * self.scale or self.scale
        if not self.column.holds_dates:
            size = 10.0 ** math.floor(math.log10(spread) + math.log10(1.5))
            if (self._sampled_values % 1 == 0).all():  # whole numbers get a whole step
                size = max(size, 1.0)
            return size, plain_number(size)
        if spread > 7 * _SPANS["year"]:
            return 10 * _SPANS["year"], "10 years"
        span = next((name for name, seconds in _SPANS.items() if seconds <= 1.5 * spread), "minute")
        return _SPANS[span], span

    @cached_property
    def stretches(self) -> list[Ints]:
        """For a date, a grouping of the rows into stretches of time. Otherwise an empty list.

        The errors around a trend are correlated within a stretch, so the stretches serve as clusters.
        """
        if self.kind != "number" or not self.column.holds_dates:
            return []
        return [stretches_of(as_codes(np.nan_to_num(self.column.values, nan=self.centre)))]

    @cached_property
    def _sampled_values(self) -> Floats:
        present = self.column.values[self.mask > 0]
        return present[:: 1 + len(present) // _SAMPLED_ROWS]


def _has_two_values(present: Floats, low: float, high: float) -> bool:
    """Whether every value is `low` or `high`. The first few are checked first, which settles most columns."""
    return all(((some == low) | (some == high)).all() for some in (present[:64], present))


def _flag(column: Column, mask: Floats, low: float, high: float) -> Variable:
    """Code a column with two values as 0 and 1, where 0 is the reference.

    Of two labels, the first is the reference if it is spelled like one, such as "no" or "control". Otherwise the second
    is. Of two numbers, the lower is the reference.
    """
    if column.labels:
        first, second = column.labels[int(low)], column.labels[int(high)]
        is_reversed = not _REFERENCE.fullmatch(first.strip())
        levels = (second, first) if is_reversed else (first, second)
        values = column.values == (low if is_reversed else high)
        return Variable(column, "flag", values.astype(np.float32), mask, levels, is_reversed=is_reversed)
    dates = column.holds_dates
    levels = column.words if column.holds == TRUE_OR_FALSE else (plain_number(low, dates), plain_number(high, dates))
    is_high = (column.values == high).astype(np.float32)
    return Variable(column, "flag", is_high, mask, levels, centre=low, scale=high - low)


def _label(column: Column, mask: Floats, codes: Ints) -> Variable:
    """Give each of a label's commonest levels an index of its own, and all the other levels the next index."""
    counts = np.bincount(codes)
    most_levels = int(np.clip(_INDICATOR_VALUES // len(mask), _FEWEST_LEVELS, _MOST_LEVELS))
    commonest_first = np.argsort(-counts, kind="stable")
    kept = np.sort(commonest_first[: min(most_levels, np.count_nonzero(counts))])
    index_of_code = np.full(len(counts), len(kept), np.float32)
    index_of_code[kept] = np.arange(len(kept))
    values = np.zeros(len(mask), np.float32)
    values[mask > 0] = index_of_code[codes]
    levels = tuple(column.labels[code] if column.labels else str(code) for code in kept.tolist())
    return Variable(column, "label", values, mask, levels)
