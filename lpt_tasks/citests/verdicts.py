"""What a result means, in one word."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.arrays import Bools, Floats

FINDINGS = ("related", "reversed")
LEVEL = 0.05  # at which a single test gets its verdict
# Z has explained a relation only if at most this share of it is left. With more, Z may only have cost power.
_LEFT_OVER = 2 / 3


class Results(Protocol):
    """Records, or a frame with the same columns."""

    def __getitem__(self, name: str, /) -> Any: ...


@dataclass(frozen=True)
class Raw:
    """Each pair's test with nothing accounted for. NaN where there is none."""

    effect: Floats
    p_value: Floats
    is_signed: Bools

    @classmethod
    def of(cls, tests: Results) -> Raw:
        """From tests that were given no columns, whether or not they allowed for keys and time."""
        effect, p_value, naive, naive_p = (
            np.asarray(tests[name], np.float64) for name in ("effect", "p_value", "naive_effect", "naive_p_value")
        )
        is_naive = ~np.isnan(naive)
        is_signed = np.asarray(tests["naive_shape"], object) == "linear"
        is_signed |= ~is_naive & (np.asarray(tests["shape"], object) == "linear")
        return cls(np.where(is_naive, naive, effect), np.where(is_naive, naive_p, p_value), is_signed)


def verdicts(tests: Results, raw: Raw, is_small: Bools, passes: Callable[[Floats], Bools]) -> np.ndarray:
    """The verdict of each test, or None for one without an answer.

    `is_small` marks the p-values that would be findings. `passes` says the same of other p-values for these tests.
    """
    effect, p_value, naive_p = (np.asarray(tests[name], np.float64) for name in ("effect", "p_value", "naive_p_value"))
    is_signed = raw.is_signed & (np.asarray(tests["shape"], object) == "linear")
    was_clear, is_clear = passes(raw.p_value), passes(p_value)
    left = np.where(is_signed, effect * np.sign(raw.effect), np.abs(effect))
    cases = {
        "doubtful": is_small & np.asarray(tests["doubtful"], bool),
        "reversed": is_small & was_clear & is_signed & (left < 0),
        "related": is_small,
        "structure": ~is_clear & ~np.isnan(naive_p) & passes(np.where(np.isnan(naive_p), p_value, naive_p)),
        "explained": ~is_clear & was_clear & (left <= _LEFT_OVER * np.abs(raw.effect)),
        "no_evidence": ~np.isnan(p_value),
    }
    words = np.array([*cases, None], object)
    return np.asarray(words[np.select(list(cases.values()), list(range(len(cases))), len(cases))])
