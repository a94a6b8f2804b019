"""What a column of text holds: numbers, dates, yes and no, or labels."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from ...settings.reading import ColumnSettings
from ..typed import DATES_OR_TIMES, NUMBERS, PADDED_CODES, TRUE_OR_FALSE, Column, Holds, UnreadableError
from .categories import from_labels
from .dates import Order, microseconds
from .exact import from_integers, from_numerals
from .markers import without_declared
from .missing import MARKERS, missing_numbers, nullify, trimmed, without_markers, without_number_markers
from .numerals import Mark, plain_numerals

_YES_NO = (("true", "false"), ("yes", "no"), ("t", "f"), ("y", "n"), ("wahr", "falsch"), ("vrai", "faux"))
_TRUTH_VALUES = [{yes: 1.0, no: 0.0} for yes, no in _YES_NO]
_NESTED = r'(?s)^(\[\s*([-0-9"\'\[{].*)?\]|\{\s*(["\'].*)?\})$'
_INTERVAL = r"^\[[^,]+,[^,]+\]$"
# Words without a digit, a code that starts with a letter, or a numbered answer such as "2. Married".
_WORDS = re.compile(r"[A-Za-z]([-A-Za-z_&/.,' ]*[A-Za-z.]|[A-Za-z0-9_]*)|[0-9]\. [-<>=A-Za-z /]*[A-Za-z]")
_FEW_LABELS = 100  # the most distinct values in the first rows of a column that `_is_few_words` accepts
_HEADING_ROWS = 3  # text that is found only in this many first rows may be the rest of a header
# The rows in a sample. If none of so many can be parsed, the column does not hold numbers or dates.
_PROBE_ROWS = 2000
# Up to this many distinct numbers, in a minority of the rows, are taken for labels, as in 1, 2 and "other".
_SEVERAL_NUMBERS = 5
# Nobody would use more distinct values than this as labels such as 1st, 2nd or 3+.
_MANY_NUMBERS = 20
# Numbers with a unit or a qualifier, such as 12 kg beside 900 g, <0.5, ~40 and 1.2M.
_NEARLY_NUMBER = r"^[<>≤≥~≈=']*\s*[-+]?\p{Sc}?[0-9][0-9.,]*\s*[\p{L}\p{Sc}%*+]{0,8}$"
# Numbers such as 3k, $3M and '12. These are hardly ever labels, so several of them are enough to refuse a column.
_DISGUISED_NUMBER = r"^('[-+]?[0-9][0-9.,]*|[-+]?\p{Sc}?[0-9][0-9.,]*\s*([kKMB]|bn))$"
# Minutes, hours, days and months are padded with zeros to this many digits. Postal and product codes are longer.
_CLOCK_DIGITS = 2
_PADDED = "codes with leading zeros (--numeric reads them as numbers)"


def from_text(name: str, raw: pl.Series, settings: ColumnSettings, *, numeric: bool) -> Column:
    """Read a column of text as numbers, dates, truth values or labels.

    With `numeric`, the column is known to hold numbers or dates, and any other text in it counts as missing.
    """
    if not (numeric or settings.missing) and _is_few_words(raw):
        return from_labels(name, raw)
    text = without_markers(trimmed(raw, settings.missing))
    if not text.str.contains("[0-9]").any():
        truth = _from_truth(name, text)
        if truth is not None:
            return truth
        if not numeric:
            return from_labels(name, text)
    if not numeric and _is_padded_code(text):
        return replace(from_labels(name, text, _PADDED), holds=PADDED_CODES)
    if text.str.contains(_NESTED).all() and not text.str.contains(_INTERVAL).all():
        raise UnreadableError("unsupported", "lists or records, which cannot be tested")

    values = without_number_markers(text)
    if not numeric and _is_plainly_words(values):
        return from_labels(name, text)
    try:
        kind, parsed = _parse(values, settings.decimal, settings.date_order)
    except UnreadableError:
        # An ambiguous decimal mark or date order does not matter if the column is mostly labels anyway.
        if numeric:
            raise
        _, guessed = _parse(values, ".", "dmy")
        if _is_measurement(values, guessed):
            raise
        return from_labels(name, text)
    unparsed = values.filter(parsed.is_null()).drop_nulls()
    if len(unparsed) and not numeric:
        _refuse_mixture(kind, values, parsed, unparsed)
        return from_labels(name, text)
    if len(unparsed) and not parsed.count():
        raise UnreadableError("ambiguous", f"no numbers, only text ({_examples(unparsed)}); leave it out of --numeric")
    reason = f"{kind}; other values count as missing ({_examples(unparsed)})" if len(unparsed) else kind
    if kind != DATES_OR_TIMES:
        return Column(name, from_numerals(parsed), reason=reason, holds=kind)
    moments = without_declared(parsed.cast(pl.Datetime), settings)
    return Column(name, from_integers(moments.to_physical(), decimals=6), reason=reason, holds=kind)


def as_declared_labels(raw: pl.Series, settings: ColumnSettings) -> pl.Series:
    """The labels of a column that is known to be a category. NA is one of them, unless the rest are numbers."""
    text = trimmed(raw, settings.missing)
    codes = without_markers(text)
    if codes.cast(pl.Float64, strict=False).count() < codes.count():
        return text
    is_marker = codes.str.contains(".", literal=True) & codes.cast(pl.Float64).is_in(missing_numbers(settings.missing))
    # Drop a trailing ".0", which pandas writes after integers in a column with missing values.
    return nullify(codes, is_marker).str.replace(r"^(-?[0-9]+)\.0$", "$1")


def padded_code_notes(columns: Iterable[Column]) -> list[str]:
    """A note on each column of digits that was read as labels because of its leading zeros."""
    return [
        f"The column {column.name!r} has leading zeros, so its digits were read as {len(column.labels):,} unordered "
        "labels. Name it in --numeric if they are quantities, or in --categorical if they are codes."
        for column in columns
        if column.labels and column.holds == PADDED_CODES and column.skip != "constant"
    ]


def _is_few_words(raw: pl.Series) -> bool:
    """Whether the column has a few plain words that need no tidying, as most categories do. Parsing is then skipped."""
    labels = raw.head(_PROBE_ROWS).unique()
    if len(labels) > _FEW_LABELS:
        return False
    if len(raw) > _PROBE_ROWS:
        labels = raw.unique()
    words = labels.drop_nulls().to_list()
    if not all(_WORDS.fullmatch(word) and word not in MARKERS for word in words):
        return False
    folded = {word.lower() for word in words}
    return not any(folded <= truth.keys() for truth in _TRUTH_VALUES)


def _is_padded_code(text: pl.Series) -> bool:
    is_padded = text.str.contains("^0[0-9]+$").any() and text.str.contains("^[0-9]+$").all()
    return is_padded and (text.str.len_bytes() > _CLOCK_DIGITS).any()


def _parse(values: pl.Series, decimal: Mark | None, order: Order | None) -> tuple[Holds, pl.Series]:
    """Parse the values as numerals or as times in microseconds, whichever fits more of them.

    Returns the kind (`NUMBERS` or `DATES_OR_TIMES`) and the parsed values, with null for each value that does not fit.
    """
    numerals = plain_numerals(values, decimal)
    if numerals.count() > values.count() / 2:
        return NUMBERS, numerals
    moments = microseconds(values, order)
    return (DATES_OR_TIMES, moments) if moments.count() > numerals.count() else (NUMBERS, numerals)


def _is_plainly_words(values: pl.Series) -> bool:
    """Whether an evenly spaced sample shows a long column to be keys or prose. Parsing every row would take seconds."""
    if values.count() < 10 * _PROBE_ROWS:
        return False
    probe = values.drop_nulls().gather_every(values.count() // _PROBE_ROWS)
    if probe.n_unique() <= len(probe) / 2:
        return False
    _, parsed = _parse(probe, ".", "dmy")
    return not parsed.count() and not probe.str.contains(_NEARLY_NUMBER).any()


def _is_measurement(values: pl.Series, parsed: pl.Series) -> bool:
    """Whether most of the rows could be parsed, or most of the distinct values."""
    if parsed.count() >= values.count() / 2:
        return True
    return parsed.drop_nulls().n_unique() > max(values.drop_nulls().n_unique() / 2, _SEVERAL_NUMBERS)


def _from_truth(name: str, text: pl.Series) -> Column | None:
    folded = text.str.to_lowercase()
    words = set(folded.drop_nulls().unique())
    truth = next((truth for truth in _TRUTH_VALUES if words <= truth.keys()), None)
    if truth is None:
        return None
    values = folded.replace_strict(truth, default=None, return_dtype=pl.Float64)
    spelled = {truth[word.lower()]: word for word in text.drop_nulls().unique().sort()}
    column = Column.of(name, values.to_numpy(), TRUE_OR_FALSE)
    return replace(column, words=(spelled.get(0, "false"), spelled.get(1, "true")))


def _refuse_mixture(kind: str, values: pl.Series, parsed: pl.Series, unparsed: pl.Series) -> None:
    """Raise if the column is more likely a measurement with some words in it than a set of labels."""
    distinct = values.drop_nulls().unique()
    is_unparsed = parsed.is_null() & values.is_not_null()
    is_heading = len(unparsed) == is_unparsed.head(_HEADING_ROWS).sum()
    if _is_measurement(values, parsed):
        other = "1 other value" if len(unparsed) == 1 else f"{len(unparsed):,} other values"
        problem = (
            f"{kind} and {other} ({_examples(unparsed)}); use --numeric or --missing to count those as missing, or"
        )
    elif distinct.str.contains(_NEARLY_NUMBER).sum() > max(len(distinct) / 2, _MANY_NUMBERS):
        problem = f"numbers with differing units or signs ({_examples(unparsed)}); convert them to one unit, or use"
    elif distinct.str.contains(_DISGUISED_NUMBER).sum() > max(len(distinct) / 2, _SEVERAL_NUMBERS):
        problem = f"numbers with a letter or an apostrophe ({_examples(unparsed)}); write them as plain numbers, or use"
    else:
        return
    header = "; if a file's names take two rows, --header-row names the lower one" if is_heading else ""
    raise UnreadableError("ambiguous", f"{problem} --categorical if all are labels{header}")


def _examples(values: pl.Series) -> str:
    """The three commonest values, for a message."""
    counts = values.alias("value").value_counts().sort(["count", "value"], descending=[True, False])
    shown = [repr(value[:30]) for value in counts["value"].head(3)]
    if len(counts) > len(shown):
        shown.append("...")
    return ", ".join(shown)
