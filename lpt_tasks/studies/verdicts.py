"""The verdicts of a study's tests."""

from __future__ import annotations

from collections.abc import Callable

import polars as pl

from ..citests.verdicts import FINDINGS, Raw, verdicts
from ..core.arrays import Bools, Floats

_PAIR = ["x", "y", "segment"]


def given_nothing(tests: pl.DataFrame) -> pl.DataFrame:
    return tests.filter(pl.col("given").list.len() == 0)


def with_verdicts(
    tests: pl.DataFrame, unadjusted: pl.DataFrame, is_small: Bools, passes: Callable[[Floats], Bools]
) -> pl.DataFrame:
    """`tests` with `raw_effect`, `verdict` and `significant`. `unadjusted` holds tests of its pairs given nothing.

    The last two arguments are those of `verdicts`.
    """
    of_pairs = tests.select(_PAIR).join(
        unadjusted.unique(_PAIR), _PAIR, "left", nulls_equal=True, maintain_order="left"
    )
    raw = Raw.of(of_pairs)
    verdict = pl.Series(verdicts(tests, raw, is_small, passes).tolist(), dtype=pl.String)
    return tests.with_columns(
        raw_effect=pl.Series(raw.effect, nan_to_null=True),
        verdict=verdict,
        significant=verdict.is_in(FINDINGS).fill_null(False),
    )
