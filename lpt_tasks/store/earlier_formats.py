"""Facts that earlier releases stored only as text. This is the only code that reads them from it.

Before format 6, a test or an edge had only the texts `structure`, `contrast` and `outcome`. In a store that has not
been migrated, such a row lacks the columns of the `FACTS`. In a migrated store it has nulls there, also if it came from
a kept record.
"""

from __future__ import annotations

import re

import polars as pl

from ..core.results import FACTS, LAGGED_X, STRUCTURE_FACTS


def with_facts(rows: pl.DataFrame) -> pl.DataFrame:
    """Return stored tests or edges with their `FACTS`, which are read from the texts of the rows that lack them."""
    absent = {**dict.fromkeys(("structure", "contrast", "outcome"), pl.String()), **FACTS}
    rows = rows.with_columns(pl.lit(None, kind).alias(name) for name, kind in absent.items() if name not in rows)
    is_earlier = pl.col("cluster_keys").is_null()
    texts = rows.filter(is_earlier)["structure"].unique()
    if texts.is_empty():
        return rows
    structures = pl.DataFrame(map(_structure_facts, texts), STRUCTURE_FACTS, orient="row").with_columns(texts)
    read = rows.select("structure").join(structures, "structure", "left", nulls_equal=True, maintain_order="left")
    facts = {name: pl.lit(read[name]) for name in STRUCTURE_FACTS} | _estimate_facts(has_lags="lag" in rows)
    return rows.with_columns(pl.when(is_earlier).then(fact).otherwise(name).alias(name) for name, fact in facts.items())


def says_table_is_gone(error: str | None) -> bool:
    """Before format 6, a failed run recorded that its table was gone only by this error."""
    return error == "The table was screened before, and is no longer in the source."


def _structure_facts(structure: str | None) -> tuple[list[str], str | None, list[str]]:
    """Split a text such as "cluster store; time date". A name that itself contains "; time " is split too."""
    _, *pieces = re.split(r"(?:^|; )(cluster|time|within) ", structure or "")
    names: dict[str, list[str]] = {"cluster": [], "time": [], "within": []}
    for word, name in zip(pieces[::2], pieces[1::2], strict=True):
        names[word].append(name)
    return names["cluster"], next(iter(names["time"]), None), names["within"]


def _estimate_facts(*, has_lags: bool) -> dict[str, pl.Expr]:
    """A contrast reads "per STEP of COLUMN" or "LEVEL against LEVEL". A label's outcome reads "COLUMN = LEVEL"."""
    columns = LAGGED_X if has_lags else pl.col("x"), pl.col("y")
    contrast, outcome = pl.col("contrast"), pl.col("outcome")
    ends_in_a_column = pl.any_horizontal(contrast.str.ends_with(" of " + column) for column in columns)
    is_slope = contrast.str.starts_with("per ") & ends_in_a_column
    names_a_level = pl.any_horizontal(outcome.str.starts_with(column + " = ") for column in columns)
    is_a_column = pl.any_horizontal(outcome == column for column in columns)
    return {
        "compares_levels": (~is_slope).fill_null(False),
        "outcome_is_label": (names_a_level & ~is_a_column).fill_null(False),
    }
