"""Recognising columns of whole numbers that only identify rows, and names that suggest a unit or a time.

Being unique is not enough to make a column an identifier, since prices and timestamps often are unique. An identifier
either counts the rows or has the name of a key.
"""

from __future__ import annotations

import re

import numpy as np

from ..core.arrays import Floats

_KEY_WORDS = {"id", "key", "pk", "sk", "fk", "idx", "uid", "rowid", "ident", "identifier"}
# "order_no" and "zip_code" are keys if they never repeat, but "number_of_visits" is a count.
_NUMBERING_WORDS = {"no", "nr", "nbr", "num", "number", "code", "serial"}
_ROW_NAMES = {"index", "row", "unnamed 0", "column 1"}
# A column with one of these words in its name is no row counter: consecutive years, say, measure time.
_TIME_SCALES = r"(year|yr|quarter|month|week|day|hour|minute|second)s?|date|time|timestamp|ts|epoch|period|age|rank"
_UNITS = {  # "class" and "group" are not here: they mostly name a kind of thing
    *("account", "batch", "client", "clinic", "cluster", "company", "country", "county", "customer", "device"),
    *("entity", "family", "firm", "hospital", "household", "machine", "participant", "patient", "person"),
    *("school", "sensor", "session", "shop", "site", "state", "station", "store", "student", "subject", "unit", "user"),
    *("fips", "nr", "postcode", "zip", "zipcode"),
}
# A name that ends in a unit such as "company" is an amount if it also has these words, as in "years_at_company".
_AMOUNTS = re.compile(
    r"\b((year|month|week|day|hour|minute|second|mile|time)s|(time|day|week|month|number|num|no) (at|in|of|on|to|with)"
    r"|age|tenure|distance|dist|km|count|total|avg|mean|pct|percent|share|per|since)\b"
)
_TIMES = {"time", "timestamp", "ts", "epoch", "date", "datetime"}
# In a table with fewer rows, values can be consecutive or distinct by chance.
_FEWEST_ROWS = 20
# A repeating key with at most this many values, such as a region's, is often worth testing, so it is kept.
_MOST_CODES = 100
_COUNTER_DENSITY = 0.9  # the share of its range that a counter fills, after some rows were deleted


def name_words(name: str) -> list[str]:
    """Split a name into lower-case words and numbers: "storeNo_2" gives "store", "no" and "2"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold()) or [""]


def names_a_unit(name: str) -> bool:
    """Whether the name suggests a column that identifies units, as "patient", "store_no" and "user_id" do."""
    words = name_words(name)
    if _has_key_word(words):
        return True
    is_numbered_unit = words[0] in _UNITS and words[-1] in _NUMBERING_WORDS
    return (words[-1] in _UNITS or is_numbered_unit) and not _is_amount(words)


def names_time(name: str) -> bool:
    words = name_words(name)
    return words[-1] in _TIMES and (len(words) == 1 or words[-1] != "time")  # a "waiting time" is an amount


def _has_key_word(words: list[str]) -> bool:
    return words[-1] in _KEY_WORDS or words[0] == "id"


def _is_amount(words: list[str]) -> bool:
    return bool(_AMOUNTS.search(" ".join(words)))


def key_reason(name: str, values: Floats, low: float, high: float) -> str | None:
    """Return the reason why the column is an identifier, or None if it is not. `low` and `high` are its extremes."""
    if not (low.is_integer() and high.is_integer()):
        return None
    words = name_words(name)
    is_key = _has_key_word(words)
    could_be_key = is_key or words[-1] in _NUMBERING_WORDS or " ".join(words) in _ROW_NAMES
    span = high - low + 1
    could_be_counter = _FEWEST_ROWS <= len(values) <= span <= len(values) / _COUNTER_DENSITY
    if not (could_be_key or could_be_counter):
        return None
    present = values[~np.isnan(values)]
    if (present != np.rint(present)).any():
        return None
    distinct = len(np.unique(present))
    measures_time = any(re.fullmatch(_TIME_SCALES, word) for word in words)
    if could_be_counter and distinct == len(values) and not measures_time:
        return "a row counter"
    has_many_values = distinct > min(len(present) / 2, _MOST_CODES)
    never_repeats = distinct == len(present) and len(present) >= _FEWEST_ROWS
    if (is_key and has_many_values) or (could_be_key and never_repeats):
        return f"a key, by its name: {distinct:,} different values in {len(present):,} rows"
    return None
