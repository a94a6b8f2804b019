"""What a result means, in one word."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.arrays import Bools, Floats

FINDINGS = ("related", "reversed")
LEVEL = 0.05  # the significance level at which a single test gets its verdict
# A relation is "explained" only if at most this share of its raw effect is left given Z. If more is left, adjusting for
# Z may only have cost power.
_LEFT_OVER = 2 / 3


class Results(Protocol):
    """Records, or a frame with the same columns."""

    def __getitem__(self, name: str, /) -> Any: ...


@dataclass(frozen=True)
class Raw:
    """Each pair's result with nothing accounted for. The effect and p-value are NaN if there is no such test."""

    effect: Floats
    p_value: Floats
    is_signed: Bools

    @classmethod
    def of(cls, tests: Results) -> Raw:
        """Read the raw results from tests without given columns.

        Where a test allowed for keys or time, its naive result is used.
        """
        effect, p_value, naive, naive_p = (
            np.asarray(tests[name], np.float64) for name in ("effect", "p_value", "naive_effect", "naive_p_value")
        )
        is_naive = ~np.isnan(naive)
        is_signed = np.asarray(tests["naive_shape"], object) == "linear"
        is_signed |= ~is_naive & (np.asarray(tests["shape"], object) == "linear")
        return cls(np.where(is_naive, naive, effect), np.where(is_naive, naive_p, p_value), is_signed)


def verdicts(tests: Results, raw: Raw, is_small: Bools, passes: Callable[[Floats], Bools]) -> np.ndarray:
    """Return the verdict of each test, or None for a test without an answer. The first case that applies wins.

    `is_small` marks the tests whose p-values would make them findings. `passes` takes another p-value for each test,
    such as the raw one, and marks those that would be significant.
    """
    effect, p_value, naive_p = (np.asarray(tests[name], np.float64) for name in ("effect", "p_value", "naive_p_value"))
    is_signed = raw.is_signed & (np.asarray(tests["shape"], object) == "linear")
    was_significant = passes(raw.p_value)
    is_significant = passes(p_value)
    has_naive = ~np.isnan(naive_p)
    is_naive_significant = has_naive & passes(np.where(has_naive, naive_p, p_value))
    # The effect that is left given Z. It is negative if its sign is opposite to that of the raw effect.
    remaining = np.where(is_signed, effect * np.sign(raw.effect), np.abs(effect))
    has_shrunk = (remaining <= _LEFT_OVER * np.abs(raw.effect)) & ~_estimate_remains(tests)
    cases = {
        "doubtful": is_small & np.asarray(tests["doubtful"], bool),
        "reversed": is_small & was_significant & is_signed & (remaining < 0),
        "related": is_small,
        "structure": ~is_significant & is_naive_significant,
        "explained": ~is_significant & was_significant & has_shrunk,
        "no_evidence": ~np.isnan(p_value),
    }
    words = np.array([*cases, None], object)
    first_case = np.select(list(cases.values()), list(range(len(cases))), default=len(cases))
    return np.asarray(words[first_case])


def _estimate_remains(tests: Results) -> Bools:
    """Mark the tests whose estimate is clearly not 0 given Z, and keeps most of its raw size.

    A test's effect can shrink for lack of power, as when a label has many levels with a few rows each.
    """
    names = "estimate", "estimate_low", "estimate_high", "raw_estimate"
    estimate, low, high, raw = (np.asarray(tests[name], np.float64) for name in names)
    return ((low > 0) | (high < 0)) & (estimate * np.sign(raw) > _LEFT_OVER * np.abs(raw))
