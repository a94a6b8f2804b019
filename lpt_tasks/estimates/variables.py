"""A column as it enters a regression in its own units, and the words for its levels and steps."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..columns.typed import TRUTH, Column
from ..core.arrays import Floats, Ints
from ..core.codes import as_codes
from ..structure.clock.steps import stretches_of
from .numbers import plain_number

DAY = 86_400.0
# A label's commonest levels get an indicator each, as many as keep its indicators to this many values.
_FEWEST_LEVELS, _MOST_LEVELS, _INDICATOR_VALUES = 24, 64, 8_000_000
_CONTINUOUS = 50  # distinct values, past which no number is finer than another
_PROBED_ROWS = 2000
_SPANS = {"year": 365.25 * DAY, "month": 30.4375 * DAY, "week": 7 * DAY, "day": DAY, "hour": 3600.0, "minute": 60.0}
_OUTCOME = re.compile(
    r"(?i)outcome|result|status|target|response|success|surviv|died|death|admit|churn|default|price|wage|sales|revenue"
)
# Of two levels, one that is spelled like this is the reference.
_REFERENCE = re.compile(r"(?i)0|n|f|false|no|none|not\b.*|non[- _]?\w+|never|absent|control|placebo|before|pre|off")


@dataclass(frozen=True, eq=False)
class Variable:
    """A number is held as `(value - centre) / scale`, a flag as 0 and 1, and a label as the place of its level.

    `values` is 0 where `mask` is. The first of a flag's `levels` is its 0. Rare levels of a label share the place after
    the last of its `levels`.
    """

    column: Column
    kind: Literal["number", "flag", "label"]
    values: Floats
    mask: Floats
    levels: tuple[str, ...] = ()
    centre: float = 0.0
    scale: float = 1.0
    is_turned: bool = False  # whether a flag's 1 is the column's lower value

    @classmethod
    def of(cls, column: Column, everywhere: Floats) -> Variable:
        """`everywhere` is a mask of ones, which the columns without gaps share."""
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
        centre, scale = float(present[len(present) // 2]), high / 2 - low / 2 or 1.0
        values = (column.values / scale - centre / scale).astype(np.float32)
        values[missing] = 0
        return cls(column, "number", values, mask, centre=centre, scale=scale)

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def regressors(self) -> Floats:
        """A row for a number or a flag, and one for each place of a label. Only rows in `mask` count."""
        if self.kind != "label":
            return self.values[None]
        places = np.arange(int(self.values.max()) + 1, dtype=np.float32)
        return np.asarray(self.values == places[:, None])

    @cached_property
    def places(self) -> Ints:
        return self.values.astype(np.int32)

    @cached_property
    def claim(self) -> tuple[bool, bool, int, bool]:
        """Of two columns, that with the greater claim is the outcome: never a date, and a number before a label.

        Among numbers it is the finer one, so that sales are told by month. Among labels it is the simpler one. A name
        breaks a tie.
        """
        is_named = bool(_OUTCOME.search(self.name))
        if self.has_words:
            return True, False, -len(self.levels), is_named
        return not self.column.holds_dates, True, min(len(np.unique(self._probe)), _CONTINUOUS), is_named

    @property
    def has_words(self) -> bool:
        """Whether its values are labels or truth values, rather than numbers."""
        return self.column.is_category or self.column.reason == TRUTH

    @cached_property
    def step(self) -> tuple[float, str]:
        """For a number, a round step of about one standard deviation, and its name."""
        probe = self._probe / self.scale
        spread = float(probe.std()) * self.scale or self.scale
        if not self.column.holds_dates:
            size = 10.0 ** math.floor(math.log10(spread) + math.log10(1.5))
            size = max(size, 1.0) if (self._probe % 1 == 0).all() else size
            return size, plain_number(size)
        if spread > 7 * _SPANS["year"]:
            return 10 * _SPANS["year"], "10 years"
        span = next((name for name, seconds in _SPANS.items() if seconds <= 1.5 * spread), "minute")
        return _SPANS[span], span

    @cached_property
    def stretches(self) -> list[Ints]:
        """For a date, its stretches of time. The errors of a trend are alike in each of those."""
        if self.kind != "number" or not self.column.holds_dates:
            return []
        return [stretches_of(as_codes(np.nan_to_num(self.column.values, nan=self.centre)))]

    @cached_property
    def _probe(self) -> Floats:
        present = self.column.values[self.mask > 0]
        return present[:: 1 + len(present) // _PROBED_ROWS]


def _has_two_values(present: Floats, low: float, high: float) -> bool:
    return all(((some == low) | (some == high)).all() for some in (present[:64], present))


def _flag(column: Column, mask: Floats, low: float, high: float) -> Variable:
    """Of two labels, "yes" is compared with "no". Where neither is plainly the reference, the later one is."""
    if column.labels:
        first, second = column.labels[int(low)], column.labels[int(high)]
        is_turned = not _REFERENCE.fullmatch(first.strip())
        levels = (second, first) if is_turned else (first, second)
        values = column.values == (low if is_turned else high)
        return Variable(column, "flag", values.astype(np.float32), mask, levels, is_turned=is_turned)
    dates = column.holds_dates
    levels = column.words if column.reason == TRUTH else (plain_number(low, dates), plain_number(high, dates))
    return Variable(column, "flag", (column.values == high).astype(np.float32), mask, levels, low, high - low)


def _label(column: Column, mask: Floats, codes: Ints) -> Variable:
    counts = np.bincount(codes)
    most = int(np.clip(_INDICATOR_VALUES // len(mask), _FEWEST_LEVELS, _MOST_LEVELS))
    own = np.sort(np.argsort(-counts, kind="stable")[: min(most, np.count_nonzero(counts))])
    place = np.full(len(counts), len(own), np.float32)
    place[own] = np.arange(len(own))
    values = np.zeros(len(mask), np.float32)
    values[mask > 0] = place[codes]
    levels = tuple(column.labels[code] if column.labels else str(code) for code in own.tolist())
    return Variable(column, "label", values, mask, levels)
