"""What a column of text holds: numbers, dates, yes and no, or labels."""

from __future__ import annotations

import polars as pl

from ..settings.reading import ColumnSettings
from .categories import from_labels
from .dates import microseconds
from .exact import from_integers, from_numerals
from .missing import trimmed, without_markers, without_number_markers
from .numerals import plain_numerals
from .typed import Column, UnreadableError

_YES_NO = (("true", "false"), ("yes", "no"), ("t", "f"), ("y", "n"), ("wahr", "falsch"), ("vrai", "faux"))
_TRUTH = [{yes: 1.0, no: 0.0} for yes, no in _YES_NO]
_NESTED = r'(?s)^(\[\s*([-0-9"\'\[{].*)?\]|\{\s*(["\'].*)?\})$'
_INTERVAL = r"^\[[^,]+,[^,]+\]$"
# More distinct numbers than anyone would use as labels, so a column of them is a measurement.
_MANY_NUMBERS = 20
# 12 kg beside 900 g, <0.5, ~40, 1.2M.
_NEARLY_NUMBER = r"^[<>≤≥~≈=']*\s*[-+]?\p{Sc}?[0-9][0-9.,]*\s*[\p{L}\p{Sc}%*+]{0,8}$"


def from_text(name: str, raw: pl.Series, settings: ColumnSettings, *, numeric: bool) -> Column:
    """Understand text. With `numeric`, it holds numbers or dates, and whatever else is in it is missing."""
    text = without_markers(trimmed(raw, settings.missing))
    if not text.str.contains("[0-9]").any():
        if (truth := _from_truth(name, text)) is not None:
            return truth
        if not numeric:
            return from_labels(name, text)
    if not numeric and text.str.contains("^0[0-9]+$").any() and text.str.contains("^[0-9]+$").all():
        return from_labels(name, text, "codes with leading zeros (--numeric reads them as numbers)")
    if text.str.contains(_NESTED).all() and not text.str.contains(_INTERVAL).all():
        raise UnreadableError("unsupported", "lists or records, which cannot be tested")

    values = without_number_markers(text)
    numerals = plain_numerals(values, settings.decimal)
    if numerals.count() == values.count():
        return Column(name, from_numerals(numerals), reason="numbers")
    moments = microseconds(values, settings.date_order)
    is_date = moments.count() > numerals.count()
    kind, parsed = ("dates or times", moments) if is_date else ("numbers", numerals)
    strays = values.filter(parsed.is_null()).drop_nulls()
    if len(strays) and not numeric:
        _refuse_mixture(kind, values, strays)
        return from_labels(name, text)
    if not parsed.count():
        raise UnreadableError(
            "ambiguous", f"no numbers, only text such as {_examples(strays)}; leave it out of --numeric"
        )
    reason = kind + (f"; {len(strays):,} other values count as missing" if len(strays) else "")
    return Column(name, from_integers(moments, 6) if is_date else from_numerals(numerals), reason=reason)


def as_declared_labels(raw: pl.Series, settings: ColumnSettings) -> pl.Series:
    """The labels of a column that is known to be a category. NA is one of them, unless the rest are numbers."""
    text = trimmed(raw, settings.missing)
    codes = without_markers(text)
    if codes.cast(pl.Float64, strict=False).count() < codes.count():
        return text
    return codes


def _from_truth(name: str, text: pl.Series) -> Column | None:
    folded = text.str.to_lowercase()
    words = set(folded.drop_nulls().unique())
    truth = next((truth for truth in _TRUTH if words <= truth.keys()), None)
    if truth is None:
        return None
    values = folded.replace_strict(truth, default=None, return_dtype=pl.Float64)
    return Column(name, values.to_numpy(), reason="true or false")


def _refuse_mixture(kind: str, values: pl.Series, strays: pl.Series) -> None:
    """Raise if the column is more likely a measurement with some words in it than a set of labels."""
    distinct = values.drop_nulls().unique()
    parsed = len(distinct) - strays.n_unique()
    if len(strays) <= values.count() / 2 or parsed > max(len(distinct) / 2, _MANY_NUMBERS / 4):
        other = "1 other value" if len(strays) == 1 else f"{len(strays):,} other values"
        problem = f"{kind} and {other} ({_examples(strays)}); use --numeric or --missing to count those as missing, or"
    elif distinct.str.contains(_NEARLY_NUMBER).sum() > max(len(distinct) / 2, _MANY_NUMBERS):
        problem = f"numbers with differing units or signs ({_examples(strays)}); convert them to one unit, or use"
    else:
        return
    raise UnreadableError("ambiguous", f"{problem} --categorical if all are labels")


def _examples(values: pl.Series) -> str:
    counts = values.alias("value").value_counts().sort(["count", "value"], descending=[True, False])
    shown = [repr(value[:30]) for value in counts["value"].head(3)]
    return ", ".join(shown + ["..."] * (len(counts) > 3))
