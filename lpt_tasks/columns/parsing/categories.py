"""Labels as codes, and the text that is no category: identifiers and prose."""

from __future__ import annotations

import numpy as np
import polars as pl

from ..typed import Column, Skip

_UUID = r"^\{?[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}\}?$"
# Text with at most this many distinct values is a category, however short the table.
_FEW_LEVELS = 10
# Text with more distinct values than this identifies things such as customers, however long the table.
_MOST_LEVELS = 10_000
# Text that averages this many words may be prose, since labels are seldom so long.
_PROSE_WORDS = 5
# A survey's fixed answers can be long too, but they have no more distinct values than this.
_PROSE_LEVELS = 100


def from_labels(name: str, text: pl.Series, reason: str = "labels", *, declared: bool = False) -> Column:
    """Build a category with sorted labels. If the user `declared` it, it is never skipped as an identifier or prose."""
    labels = text.unique().drop_nulls().sort()
    if len(labels) > _PROSE_LEVELS or not all(map(str.isascii, labels.to_list())):
        is_ascii = labels.str.len_bytes().equals(labels.str.len_chars())
        if not is_ascii:  # an accented letter has two spellings in Unicode, which must be one level
            text = text.str.normalize("NFC")
        labels = text.unique().drop_nulls().sort()
    codes = text.cast(pl.Enum(labels)).to_physical().to_numpy().astype(np.float64)
    skip, why = (None, None) if declared else _not_a_category(labels, text.count())
    if why and reason != "labels":
        why = f"{reason}, {why}"
    return Column(
        name, codes, tuple(labels), reason=why or f"{reason}, {len(labels):,} levels", skip=skip, holds="labels"
    )


def from_codes(column: Column, reason: str) -> Column:
    """The category whose levels are the distinct numbers of `column`."""
    values = column.values
    levels = np.unique(values[~np.isnan(values)]) + 0.0  # adding 0.0 turns -0.0 into 0.0
    names = pl.Series([repr(level).removesuffix(".0") for level in levels.tolist()], dtype=pl.String)
    text = pl.Series(values + 0.0).replace_strict(pl.Series(levels), names, default=None, return_dtype=pl.String)
    return from_labels(column.name, text, reason, declared=True)


def _not_a_category(labels: pl.Series, rows: int) -> tuple[Skip | None, str | None]:
    """If the labels are identifiers or free text, return the kind of skip and its reason, and otherwise two Nones."""
    levels = len(labels)
    if levels and labels.str.contains(_UUID).all():
        return "identifier", "UUIDs"
    if levels <= _FEW_LEVELS:
        return None, None
    counts = f"{levels:,} different values in {rows:,} rows"
    has_many_levels = levels > min(rows / 2, _MOST_LEVELS)
    is_wordy = labels.str.count_matches(r"\S+").sum() >= _PROSE_WORDS * levels
    if is_wordy and (has_many_levels or levels > _PROSE_LEVELS):
        return "free_text", f"free text: {counts}"
    if has_many_levels:
        return "identifier", f"names or keys: {counts}"
    return None, None
