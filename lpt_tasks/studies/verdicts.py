"""The verdicts of a study's tests."""

from __future__ import annotations

from collections.abc import Callable, Collection

import polars as pl

from ..citests.verdicts import FINDINGS, Raw, verdicts
from ..core.arrays import Bools, Floats

_TRIPLE = ["x", "y", "given", "segment"]


def given_nothing(tests: pl.DataFrame) -> pl.DataFrame:
    """Return the tests that have no given columns."""
    return tests.filter(pl.col("given").list.len() == 0)


def raw_tests(tests: pl.DataFrame, unadjusted: pl.DataFrame, with_gaps: Collection[str]) -> pl.DataFrame:
    """For each of the `tests`, return the row of `unadjusted` that tests the same pair on the same rows, or nulls."""
    gaps = pl.col("given").list.filter(pl.element().is_in(list(with_gaps)))
    wanted = tests.select(_TRIPLE).with_columns(gaps)
    return wanted.join(unadjusted.unique(_TRIPLE), _TRIPLE, "left", nulls_equal=True, maintain_order="left")


def with_verdicts(
    tests: pl.DataFrame,
    unadjusted: pl.DataFrame,
    is_small: Bools,
    passes: Callable[[Floats], Bools],
    with_gaps: Collection[str] = (),
) -> pl.DataFrame:
    """Return `tests` with the columns `raw_effect`, `verdict` and `significant`.

    `is_small` marks the p-values that would be findings, and `passes` does the same for other p-values of these tests.
    `unadjusted` holds tests of the same pairs with nothing accounted for. Their `given` lists only the columns
    `with_gaps`, whose missing values decided which rows were used.
    """
    raw = Raw.of(raw_tests(tests, unadjusted, with_gaps))
    verdict = pl.Series(verdicts(tests, raw, is_small, passes).tolist(), dtype=pl.String)
    return tests.with_columns(
        raw_effect=pl.Series(raw.effect, nan_to_null=True),
        verdict=verdict,
        significant=verdict.is_in(FINDINGS).fill_null(False),
    )
