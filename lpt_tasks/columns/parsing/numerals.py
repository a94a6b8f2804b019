"""Numbers as people write them: 1,234.50, 1.234,50 €, 12 %, (300), 5 kg."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import polars as pl

from ..typed import UnreadableError

Mark = Literal[".", ","]

_CURRENCY = (
    r"(?:(?:US|[ACRS]|AU|CA|HK|MX|NZ)?\p{Sc}|(?:USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|BRL|SEK|NOK|DKK|PLN|Fr\.|kr\.?)\s)"
)
# A unit is a sign, a word after a space, or a usual abbreviation: 12A is a seat and 3rd a label.
_UNIT = r"(?:\s*(?:[%‰\p{Sc}]|°[CF]?|[kmµ]?g|[kcm]m|ml|ms|lbs?|kWh|[KMG]B)|\s+\p{L}[\p{L}/²³]{0,7}\.?)"
_BODY = r"(?:[0-9](?:[0-9.,'’\s]*[0-9])?\.?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?"
_LOOKALIKES = {"−": "-", "–": "-"} | {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.,-+%"}  # full-width forms
_NUMERAL = (
    rf"^(?<before>[-+(]?)\s*(?<currency>{_CURRENCY})?\s*(?<between>[-+(]?)"
    rf"(?<body>{_BODY})(?<after>[-)]?)(?<unit>{_UNIT})?(?<last>\)?)$"
)
# If trailing zeros are trimmed, one in ten values with three decimals is written shorter, and hardly any is whole. So
# if a column has whole numbers and this many values like 1,234, but no shorter decimals, the mark separates thousands.
_GROUPS_AS_PROOF = 10
# Values like 1.234 are seldom decimals if the whole numbers in their column are this many times larger.
_WHOLE_TO_MARKED_RATIO = 10
_NOT_A_GROUP = "[0-9][.,]([0-9]{1,2}|[0-9]{4,})([^0-9]|$)"
_AMOUNT = re.compile(r"[-+(−$€£\s]*([0-9]+|[0-9]{1,3}([.,'\s][0-9]{3})+)([.,][0-9]+)?(e[-+]?[0-9]+)?[)%€\s]*", re.I)
# Patterns that prove a mark to be the decimal mark: it follows a lone zero, or it is not followed by exactly three
# digits, or the other mark occurs twice.
_PROOFS: dict[Mark, re.Pattern[str]] = {
    ".": re.compile(r"\D*0\.\d+\D*|.*\d\.(\d{1,2}|\d{4,})\D*|.*,\d{3},.*"),
    ",": re.compile(r"\D*0,\d+\D*|.*\d,(\d{1,2}|\d{4,})\D*|.*\.\d{3}\..*"),
}


def plain_numerals(text: pl.Series, decimal: Mark | None) -> pl.Series:
    """Rewrite each value in the form -1234.5e6, or as null if it is not a number.

    `decimal` is the decimal mark to use if the values can be read with either.
    """
    is_plain = text.cast(pl.Float64, strict=False).is_not_null()
    if (is_plain | text.is_null()).all() and not _could_be_grouped(text):
        return text
    distinct = text.drop_nulls().unique()
    parts = _split(distinct)
    digits = _digits(parts["body"], _choose_mark(parts["body"].drop_nulls(), decimal))
    sign = pl.concat_str("before", "between", "after", "last")
    signed = pl.when(sign.is_in(["", "+"])).then(digits).when(sign.is_in(["-", "()"])).then(pl.lit("-") + digits)
    numerals = parts.select(signed).to_series()
    numerals = _apply_units(numerals, parts)
    infinite = distinct.str.contains(r"(?i)^[-+]?(inf|infinity|∞)$")
    return text.replace_strict(distinct, numerals.set(infinite, "inf"), default=None, return_dtype=pl.String)


def proven_mark(cells: Sequence[str]) -> Mark | None:
    """The decimal mark that a sample of a column's `cells` proves, or None. All cells with digits must be numbers."""
    numbers = [cell for cell in cells if any(map(str.isdigit, cell))]
    for mark, proof in _PROOFS.items():
        if any(map(proof.fullmatch, numbers)) and all(map(_AMOUNT.fullmatch, numbers)):
            return mark
    return None


def mark_matters(text: pl.Series) -> bool:
    """Whether the values can be read with either decimal mark, as different numbers."""
    if text.str.contains(_NOT_A_GROUP).any() or not text.str.contains("[0-9][.,][0-9]{3}").any():
        return False
    body = _split(text.drop_nulls().unique())["body"]
    dots, commas = _digits(body, "."), _digits(body, ",")
    return dots.count() == commas.count() and not dots.equals(commas)


def _could_be_grouped(plain: pl.Series) -> bool:
    """Whether the dots in these values could separate thousands, as in 1.234 beside 950."""
    short_or_grouped = r"^[-+]?([0-9]{1,3}|[1-9][0-9]{0,2}\.[0-9]{3})$"
    if not plain.head(100).str.contains(short_or_grouped).all():
        return False
    return bool(plain.str.contains(".", literal=True).any())


def _split(text: pl.Series) -> pl.DataFrame:
    """Split each numeral into the named groups of `_NUMERAL`: its signs, currency, digits and unit."""
    return text.str.replace_many(_LOOKALIKES).str.extract_groups(_NUMERAL).struct.unnest()


def _digits(body: pl.Series, mark: Mark) -> pl.Series:
    """Rewrite the digits in `body` as plain numerals, given the decimal `mark`. Malformed values become null."""
    group = r"[,'’\s]" if mark == "." else r"[.'’\s]"
    # Groups of two before the last three are the Indian lakh and crore.
    whole = rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})"
    valid = body.str.contains(rf"^{whole}(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?$")
    digits = body.str.replace_all(group, "").str.replace(",", ".", literal=True)
    is_malformed = ~valid.fill_null(False) | digits.cast(pl.Float64, strict=False).is_null()
    return digits.set(is_malformed, None)


def _choose_mark(body: pl.Series, decimal: Mark | None) -> Mark:
    """Decide whether the dot or the comma is the decimal mark. Raises `UnreadableError` if the values leave it open."""
    dots, commas = _digits(body, "."), _digits(body, ",")
    if dots.count() != commas.count():
        return "." if dots.count() > commas.count() else ","
    differs = dots.ne_missing(commas)
    if decimal is not None or not differs.any():
        return decimal or "."
    marked = body.filter(differs)  # values such as 1,234, which depend on the choice
    bare = dots.filter(~differs).cast(pl.Float64)  # values such as 950, which do not
    uses_dot = marked.str.contains(".", literal=True)
    if uses_dot.all() or not uses_dot.any():
        # The two readings then differ only by a constant factor, which changes no test.
        if not (bare != 0).any():
            return "."
        looks_grouped = len(marked) >= _GROUPS_AS_PROOF or marked.str.ends_with("0").any()
        if uses_dot.all():  # the usual decimal mark, unless 1.234 stands among values such as 950
            bare_size = np.median(bare.abs().drop_nulls())
            marked_size = np.median(dots.filter(differs).cast(pl.Float64))
            is_dwarfed = bare_size > _WHOLE_TO_MARKED_RATIO * marked_size
            if not (looks_grouped or is_dwarfed):
                return "."
        elif looks_grouped:
            return "."
    raise UnreadableError(
        "ambiguous",
        f"numbers such as {marked.min()!r}, whose mark could be decimal or for thousands; "
        "say which mark is decimal with --decimal . or --decimal ,",
    )


def _apply_units(numerals: pl.Series, parts: pl.DataFrame) -> pl.Series:
    """Keep the numbers that share the commonest unit, so that dollars never mix with euros, or 5% with 5."""
    unit = parts.select(pl.concat_str("currency", "unit", ignore_nulls=True).str.strip_chars()).to_series()
    unit = unit.str.replace(r"^(\p{L}{3,})s$", "$1")  # 1 star, 2 stars
    used = unit.filter(numerals.is_not_null())
    named = used.filter(used != "")
    if named.is_empty():
        return numerals
    usual = named.mode().sort()[0]
    has_currency = parts["currency"].is_not_null() | unit.str.contains(r"\p{Sc}")
    is_money = has_currency.filter(unit == usual).any()
    is_bare = unit == ""
    if is_money:  # spreadsheets often show the sign on some rows only
        fits = (unit == usual) | is_bare
    elif (used == usual).sum() >= (used == "").sum():
        fits = (unit == usual) | (is_bare & (numerals.cast(pl.Float64) == 0))
    else:
        fits = is_bare
        usual = ""
    numerals = numerals.set(~fits.fill_null(False), None)
    return _in_hundredths(numerals) if usual == "%" else numerals


def _in_hundredths(numerals: pl.Series) -> pl.Series:
    """Divide numerals by 100 without rounding, by lowering their exponents: 12.5 becomes 12.5e-2."""
    mantissa = numerals.str.extract(r"^([^eE]+)")
    exponent = numerals.str.extract(r"[eE](.+)$").cast(pl.Int64, strict=False)
    return mantissa + "e" + (exponent.fill_null(0) - 2).cast(pl.String)
