"""The words that mean "no value"."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable

import polars as pl

MARKERS = (
    *("NA", "na", "N/A", "n/a", "N/a", "N.A.", "n.a.", "#N/A", "#NV", "<NA>", "?"),
    *("NULL", "null", "Null", "(null)", "\\N", "NaN", "nan", "NAN", "NaT"),
)
_PADDING = " \t\r\n\x00\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_DASHES = ("-", "--", "---", "–", "—", "−")
# Among numbers only: a full stop (SAS, Stata), a spreadsheet's error, and an accountant's empty amount.
_AMONG_NUMBERS = r"^(\.{1,3}|#[A-Z/0]+[!?]|-nan|\p{Sc}\s*-|-\s*\p{Sc})$"


def trimmed(text: pl.Series, missing: Iterable[str]) -> pl.Series:
    """The text without stray spaces, and null where it is blank or one of the user's `missing` words."""
    text = text.str.strip_chars(_PADDING)
    if text.str.starts_with('="').any():  # as exports write values that a spreadsheet must not reformat
        text = text.str.replace(r'^="([^"]*)"$', "$1")
    spellings = [word + sign for word in missing_words(missing) for sign in ("", "%", " %")]
    return nullify(text, text.is_in(["", *spellings]))


def without_markers(text: pl.Series) -> pl.Series:
    """Replace NA, N/A, dashes and the like by null. In a column that also has "+", a dash is a level and is kept."""
    has_plus = (text == "+").any()
    markers = MARKERS if has_plus else MARKERS + _DASHES
    return nullify(text, text.is_in(markers))


def without_number_markers(text: pl.Series) -> pl.Series:
    """Replace by null the text that means missing in a column of numbers, but could be a label elsewhere."""
    return nullify(text, text.str.contains(_AMONG_NUMBERS))


def missing_numbers(missing: Iterable[str]) -> list[float]:
    """Those of the user's `missing` words that are numbers, such as -999."""
    numbers = []
    for word in missing_words(missing):
        with contextlib.suppress(ValueError):
            numbers.append(float(word))
    return numbers


def nullify(series: pl.Series, where: pl.Series) -> pl.Series:
    """`series` with null wherever `where` is true."""
    if not where.any():
        return series
    kept = pl.when(~where.fill_null(False)).then(series)
    return pl.select(kept.alias(series.name)).to_series()


def missing_words(missing: Iterable[str]) -> list[str]:
    return [word.strip() for item in missing for word in item.split(",")]
