"""What a run measures for the monitor.

A reading is one number, such as an effect or a count. Effects and row counts come with their standard errors.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..columns.counts import expansion
from ..columns.typed import Column
from ..core.arrays import Floats, Ints
from ..core.results import CELL_NUMBERS, PARTS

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
        "given_level": pl.String(),  # for a reading of values in a segment, the level of the one `given` column
        "at": pl.Float64(),  # the number whose rows are counted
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
# The folder `values` has more, which describe each column's values.
ANSWERED, ROWS, USABLE, VARYING_ROWS, NULLS = "answered", "rows", "usable", "varying rows", "nulls"
IS_TABLE_ROW_COUNT = (pl.col("part") == ROWS) & pl.col("segment").is_null()
_MANY_TESTS = 20_000  # from this many tests, only the "linear" and "categories" effects are kept
FEWEST_ROWS = 25  # a table or segment with fewer rows keeps only its row count and its effects
_SAMPLE_ROWS = 20_000  # a column's median is taken from a sample of at most this many rows


class RowCount(NamedTuple):
    """The number of rows in a table or in a segment."""

    seen: int  # among the rows that were read
    total: int  # in the source. It is an estimate if only a sample was read.
    error: float  # the standard error of that estimate


def involves(column: str) -> pl.Expr:
    """Whether a reading depends on the column: as one of its pair, as a given one, or as the label of its segment."""
    is_given = pl.col("given").list.contains(column).fill_null(False)
    return pl.col("x").eq_missing(column) | pl.col("y").eq_missing(column) | is_given


def readings_of(
    tests: pl.DataFrame,
    columns: Mapping[str, Column],
    rows: Mapping[str | None, RowCount],
    tested: Mapping[str, Column],
    weights: Ints | None,
) -> pl.DataFrame:
    """Return all readings of a run: those of its `tests`, of its `columns` and of its row counts.

    `rows` has the count of each segment, and under None that of the table. `tested` has the columns that the tests
    name. `weights` says how often each row of the columns counts, if a grouped table was not written out.
    """
    counts: list[dict[str, Any]] = []
    for segment, count in rows.items():
        counts.append({"segment": segment, "part": ROWS, "value": count.total, "error": count.error})
    for name, column in columns.items():
        for part, value, error, state in _of_column(column, weights):
            counts.append({"x": name, "part": part, "value": value, "error": error, "state": state})
    frames = [pl.DataFrame(counts, SCHEMA)]
    if tests.height:
        frames += _of_tests(tests, tested)
    every = pl.concat(frames, how="diagonal_relaxed").select(SCHEMA.names()).cast(SCHEMA)
    # In a very small table or segment, a constant column or a test without an answer is no surprise, so only its row
    # count and its effects are kept.
    scant = [segment for segment, count in rows.items() if count.seen < FEWEST_ROWS]
    is_table_scant = None in scant
    scant_segments = [name for name in scant if name is not None]
    is_scant = pl.col("segment").is_in(scant_segments).fill_null(False) | is_table_scant
    return every.filter(pl.col("part").is_in([ROWS, *EFFECTS]) | ~is_scant)


def _of_column(column: Column, weights: Ints | None) -> Iterator[tuple[str, float, float | None, str | None]]:
    """Yield the part, value, error and state of each of a column's readings."""
    state: str | None
    # Identifiers and free text count as usable, because with few rows they cannot be told from other columns.
    if column.skip in (None, "identifier", "free_text"):
        state = None
    elif column.skip in ("constant", "empty"):
        state = column.skip
    else:
        state = "unreadable"
    yield USABLE, float(state is None), None, state
    if state == "unreadable":
        return
    is_present = ~np.isnan(column.values)
    present = column.values[is_present]
    rows = len(is_present) if weights is None else int(weights.sum())
    yield NULLS, 1 - float(np.average(is_present, weights=weights)), 0.5 / rows**0.5, None
    if not column.skip:
        sample = present[:: 1 + len(present) // _SAMPLE_ROWS]
        if weights is not None:
            sample = present[expansion(weights[is_present], _SAMPLE_ROWS)]
        varies = present != np.sort(sample)[len(sample) // 2]
        yield VARYING_ROWS, float(varies.sum() if weights is None else weights[is_present] @ varies), None, None


def _of_tests(tests: pl.DataFrame, columns: Mapping[str, Column]) -> Iterator[pl.DataFrame]:
    parts = tests["parts"].to_numpy().astype(np.float64).reshape(tests.height, 2, len(PARTS))
    effects, errors = parts[:, 0], parts[:, 1]
    triples = tests.select("x", "y", pl.col("given").list.sort(), "segment")
    has_cells = tests["cells"].list.len() > 0
    has_effect = pl.Series(np.isfinite(effects).sum(axis=1) > 0)
    is_answered = has_effect | has_cells | (tests["status"] == "ok")
    yield _in_order(triples.with_columns(part=pl.lit(ANSWERED), value=is_answered * 1.0, state=tests["status"]))
    for k, part in enumerate(EFFECTS):
        if tests.height < _MANY_TESTS or part in ("linear", "categories"):
            rows = triples.with_columns(part=pl.lit(part), value=effects[:, k], error=errors[:, k])
            rows = rows.filter(pl.col("value").is_finite())
            if part == "linear":
                rows = rows.with_columns(x_level=_last_label("x", columns), y_level=_last_label("y", columns))
            yield _in_order(rows)
    if has_cells.any():
        numbers = tests["cells"].filter(has_cells).explode().to_numpy().astype(np.float64)
        x_codes, y_codes, cell_effects, cell_errors = numbers.reshape(-1, CELL_NUMBERS).T
        cells_per_test = tests["cells"].list.len().to_numpy() // CELL_NUMBERS
        rows = triples[np.repeat(np.arange(tests.height), cells_per_test)]
        rows = rows.with_columns(
            part=pl.lit("linear"),
            value=cell_effects,
            error=cell_errors,
            x_level=_labels(rows["x"], x_codes, columns),
            y_level=_labels(rows["y"], y_codes, columns),
        )
        yield _in_order(rows)


def _last_label(side: str, columns: Mapping[str, Column]) -> pl.Expr:
    """Return the level that a signed effect refers to when a test has no cells, as with a named statistic.

    For a label with two levels, the sign is that of the second level.
    """
    last = {name: column.labels[-1] for name, column in columns.items() if column.labels}
    return pl.col(side).replace_strict(last, default=None, return_dtype=pl.String)


def _labels(names: pl.Series, codes: Floats, columns: Mapping[str, Column]) -> pl.Series:
    """Return the level that each code stands for in the column of that name, or null for a numeric column."""
    labels = [_label(columns[name], code) for name, code in zip(names, codes.tolist(), strict=True)]
    return pl.Series(labels, dtype=pl.String)


def _label(column: Column, code: float) -> str | None:
    return column.labels[int(code)] if column.labels and code >= 0 else None


def _in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """Put each pair's columns in the order of their names, so that a reading is the same whichever was given as X."""
    counterparts = {"x": "y", "y": "x"}
    if "x_level" in rows.columns:
        counterparts |= {"x_level": "y_level", "y_level": "x_level"}
    is_swapped = pl.col("x") > pl.col("y")
    swapped = {name: pl.when(is_swapped).then(other).otherwise(name) for name, other in counterparts.items()}
    mirrored = pl.col("part").replace({"x_squared": "y_squared", "y_squared": "x_squared"})
    return rows.with_columns(**swapped, part=pl.when(is_swapped).then(mirrored).otherwise("part"))


def keys_of(readings: pl.DataFrame) -> NDArray[np.uint64]:
    """Return a hash of what each reading measures. Stored runs hold these keys, so the formula must never change."""
    keys = np.zeros(readings.height, np.uint64)
    other_level = pl.coalesce("y_level", "given_level")  # no reading has both
    named = readings.select("x", "y", pl.col("given").list.join("\0"), "segment", "part", "x_level", other_level)
    distinct = named.select(pl.all().drop_nulls().unique().implode()).row(0, named=True)
    hashes = named.select(
        pl.col(field).replace_strict(texts, [*map(_hash_of, texts)], default=0, return_dtype=pl.UInt64)
        if texts
        else pl.repeat(0, pl.len(), dtype=pl.UInt64).alias(field)
        for field, texts in distinct.items()
    )
    for of_field in hashes:
        # Scramble the key so far before adding the next field, so that the order of the fields matters.
        scrambled = (keys ^ (keys >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
        keys = scrambled + of_field.to_numpy()
    return keys


def _hash_of(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode(errors="replace")).digest()[:8], "little")
