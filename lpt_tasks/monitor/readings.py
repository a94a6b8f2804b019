"""What a run measures for the monitor.

A reading is one number, such as an effect or a count. An effect comes with its standard error.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..columns.typed import Column
from ..core.results import PARTS

SCHEMA = pl.Schema(
    {
        "x": pl.String(),  # null for the table or a segment
        "y": pl.String(),  # null for a reading of one column
        "given": pl.List(pl.String),
        "segment": pl.String(),
        "part": pl.String(),
        "x_level": pl.String(),  # for a label, the level that the reading is of
        "y_level": pl.String(),
        "value": pl.Float64(),
        "error": pl.Float64(),
        "state": pl.String(),  # why a column or a test gives no answer
    }
)
# The kinds of effect that a pair of columns has. The effect of a level is the effect of its indicator, so it keeps its
# meaning when other levels appear or disappear.
EFFECTS = ("linear", "x_squared", "y_squared", "spread", "varying", "categories")
SHAPES = dict(zip(EFFECTS, PARTS, strict=True))
IS_OF_A_LEVEL = pl.col("x_level").is_not_null() | pl.col("y_level").is_not_null()
# The kinds of reading that are not effects:
# - ANSWERED: whether a test gave an answer.
# - ROWS: the number of rows in the table or in a segment.
# - USABLE: whether a column can be tested.
# - VARYING_ROWS: how many of a column's rows differ from its median, which is its commonest value if it rarely varies.
# - NULLS: a column's share of nulls.
# - OWN: summaries of a column's own values.
ANSWERED, ROWS, USABLE, VARYING_ROWS, NULLS, OWN = "answered", "rows", "usable", "varying rows", "nulls", "own"
_MANY_TESTS = 20_000  # from this many tests, only the "linear" and "categories" effects are kept
_HARDLY_ANY = 25  # rows
_LEVELS = 8  # a label is described by the shares of this many of its commonest levels
_PROBE = 20_000  # a column is described from a sample of at most this many rows


def readings_of(
    tests: pl.DataFrame, columns: Mapping[str, Column], rows: Mapping[str | None, int], tested: Mapping[str, Column]
) -> pl.DataFrame:
    """Return all readings of a run: those of its `tests`, of its `columns` and of its row counts.

    `rows` maps each segment to its number of rows, and None to that of the table. `tested` has the columns that the
    tests name.
    """
    own: list[tuple[Any, ...]] = [
        (None, None, None, segment, ROWS, None, None, count, None, None) for segment, count in rows.items()
    ]
    own += [
        (name, None, None, None, part, level, None, value, error, state)
        for name, column in columns.items()
        for part, level, value, error, state in _of_column(column)
    ]
    frames = [pl.DataFrame(own, SCHEMA, orient="row"), *(_of_tests(tests, tested) if tests.height else ())]
    # In a very small table or segment, a constant column or a test without an answer is no surprise, so only its row
    # count and its effects are kept.
    scant = [segment for segment, count in rows.items() if count < _HARDLY_ANY]
    is_scant = pl.col("segment").is_in([name for name in scant if name is not None]).fill_null(False) | (None in scant)
    every = pl.concat(frames, how="diagonal_relaxed").select(SCHEMA.names()).cast(SCHEMA)
    return every.filter(pl.col("part").is_in([ROWS, *EFFECTS]) | ~is_scant)


def _of_column(column: Column) -> Iterator[tuple[str, str | None, float, float | None, str | None]]:
    state = column.skip if column.skip in (None, "constant", "empty") else "unreadable"
    # Identifiers and free text count as usable, because with few rows they cannot be told from other columns.
    state = None if column.skip in ("identifier", "free_text") else state
    yield USABLE, None, float(state is None), None, state
    present = column.values[~np.isnan(column.values)]
    if state == "unreadable":
        return
    yield NULLS, None, 1 - len(present) / len(column.values), None, None
    if column.skip:
        return
    some = np.sort(present[:: 1 + len(present) // _PROBE])
    low, middle, high = (float(some[len(some) * k // 4]) for k in (1, 2, 3))
    yield VARYING_ROWS, None, float(np.count_nonzero(present != middle)), None, None
    if column.labels is None:
        spread = high / 2 - low / 2 or some[-1] / 2 - some[0] / 2
        yield OWN, "middle", float(some[len(some) // 20 : len(some) - len(some) // 20].mean()), spread, None
        yield OWN, "spread", high / 2 - low / 2, spread, None
        return
    counts = np.bincount(some.astype(np.int64))
    for code in np.argsort(-counts, kind="stable")[:_LEVELS].tolist():
        yield OWN, f"share of {column.labels[code]}", counts[code] / len(some), 0.25, None


def _of_tests(tests: pl.DataFrame, columns: Mapping[str, Column]) -> Iterator[pl.DataFrame]:
    parts = tests["parts"].to_numpy().astype(np.float64).reshape(tests.height, 2, len(PARTS))
    triples, has_cells = tests.select("x", "y", pl.col("given").list.sort(), "segment"), tests["cells"].list.len() > 0
    is_answered = pl.Series(np.isfinite(parts[:, 0]).sum(axis=1) > 0) | has_cells | (tests["status"] == "ok")
    yield _in_order(triples.with_columns(part=pl.lit(ANSWERED), value=is_answered * 1.0, state=tests["status"]))
    for k, part in enumerate(EFFECTS):
        if tests.height < _MANY_TESTS or part in ("linear", "categories"):
            rows = triples.with_columns(part=pl.lit(part), value=parts[:, 0, k], error=parts[:, 1, k])
            levels = {f"{side}_level": _last_label(side, columns) for side in "xy" if part == "linear"}
            yield _in_order(rows.filter(pl.col("value").is_finite()).with_columns(**levels))
    if has_cells.any():
        cells = tests["cells"].filter(has_cells).explode().to_numpy().astype(np.float64).reshape(-1, 4)
        rows = triples[np.repeat(np.arange(tests.height), tests["cells"].list.len().to_numpy() // 4)]
        labels: dict[str, Any] = {
            f"{side}_level": pl.Series(
                [_label(columns[name], code) for name, code in zip(rows[side], cells[:, k].tolist(), strict=True)],
                dtype=pl.String,
            )
            for k, side in enumerate("xy")
        }
        yield _in_order(rows.with_columns(part=pl.lit("linear"), value=cells[:, 2], error=cells[:, 3], **labels))


def _last_label(side: str, columns: Mapping[str, Column]) -> pl.Expr:
    """Return the level that a signed effect refers to when a test has no cells, as with a named statistic.

    For a label with two levels, the sign is that of the second level.
    """
    last = {name: column.labels[-1] for name, column in columns.items() if column.labels}
    return pl.col(side).replace_strict(last, default=None, return_dtype=pl.String)


def _label(column: Column, code: float) -> str | None:
    return column.labels[int(code)] if column.labels and code >= 0 else None


def _in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """Put each pair's columns in the order of their names, so that a reading is the same whichever was given as X."""
    swaps = [("x", "y"), *[("x_level", "y_level")] * ("x_level" in rows.columns)]
    is_turned = pl.col("x") > pl.col("y")
    turned = (pl.when(is_turned).then(b).otherwise(a).alias(a) for pair in swaps for a, b in (pair, pair[::-1]))
    mirrored = pl.col("part").replace({"x_squared": "y_squared", "y_squared": "x_squared"})
    return rows.with_columns(*turned, part=pl.when(is_turned).then(mirrored).otherwise("part"))


def keys_of(readings: pl.DataFrame) -> NDArray[np.uint64]:
    """Return a hash of what each reading measures. Stored runs hold these keys, so the formula must never change."""
    keys = np.zeros(readings.height, np.uint64)
    named = readings.select("x", "y", pl.col("given").list.join("\0"), "segment", "part", "x_level", "y_level")
    for texts in named:
        distinct = texts.drop_nulls().unique()
        digests = (hashlib.sha256(text.encode(errors="replace")).digest()[:8] for text in distinct)
        hashes = np.frombuffer(bytes(8) + b"".join(digests), "<u8")
        places = (texts.cast(pl.Enum(distinct)).to_physical().cast(pl.Int64) + 1).fill_null(0).to_numpy()
        keys = (keys ^ keys >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) + hashes[places]
    return keys
