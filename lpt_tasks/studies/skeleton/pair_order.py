"""Tests that were run with their outcome as y, turned so that x and y are in the order of a pair."""

from __future__ import annotations

import polars as pl

from ...core.results import CELL_NUMBERS, PART_SCHEMA, PARTS

# For each of `PARTS`, its place once X and Y are swapped. Only the two curved parts change places.
_MIRRORED_PARTS = (0, 2, 1, 3, 4, 5)


def in_pair_order(tests: pl.DataFrame) -> pl.DataFrame:
    """Swap x and y where x has the later name, together with the monitor's effects, which refer to them by place."""
    effects_then_errors = [start + place for start in (0, len(PARTS)) for place in _MIRRORED_PARTS]
    parts = pl.concat_arr([pl.col("parts").arr.get(place) for place in effects_then_errors])
    # A cell starts with the level of X and the level of Y.
    offset = pl.element() % CELL_NUMBERS
    source = pl.element() + offset.replace_strict({0: 1, 1: -1}, default=0)
    cells = pl.col("cells").list.gather(pl.int_ranges(pl.col("cells").list.len()).list.eval(source))
    mirrored = {"x": pl.col("y"), "y": pl.col("x"), "parts": parts.cast(PART_SCHEMA["parts"]), "cells": cells}
    is_turned = pl.col("x") > pl.col("y")
    return tests.with_columns(
        pl.when(is_turned).then(other).otherwise(name).alias(name) for name, other in mirrored.items()
    )
