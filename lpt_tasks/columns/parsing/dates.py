"""Dates, times and durations as people write them, in seconds."""

from __future__ import annotations

from typing import Literal

import polars as pl

from ..typed import UnreadableError

Order = Literal["dmy", "mdy", "ymd"]

_DAY = 86_400
_MICRO = 1_000_000
# English, German, French, Spanish, Italian, Portuguese and Dutch: in full or cut short.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"  # juin or juillet
}
_CLOCK = (
    r"(?<hour>[0-9]{1,4}):(?<minute>[0-5][0-9])(?::(?<second>[0-5][0-9])(?:[.,](?<fraction>[0-9]+))?)?"
    r"\s*(?:(?<half>[ap])\.?m\.?)?\s*(?:z|utc|gmt)?(?:(?<side>[-+])(?<zone_hour>[0-9]{2}):?(?<zone_minute>[0-9]{2})?)?"
)
_MOMENT = rf"^(?<day>.*?)(?:(?:^|t|,?\s+(?:at\s+)?)(?<minus>-)?{_CLOCK})?$"
# A quick first sieve: some digits, with separators and at most a few words.
_COULD_BE_MOMENT = r"^[\p{L}.,\s]{0,24}[-0-9][-+:/.,\s\p{L}0-9]{2,48}$"
# A date needs two numbers, four digits, or a word such as "day". One small number is not enough.
_ENOUGH_FOR_A_DATE = r"(?i)[0-9][^0-9]+[0-9]|[0-9]{4}|day|mon|year"
_WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+"
_FIELD = r"[0-9]{1,4}|\p{L}{3,10}"
_FIELDS = rf"^(?<a>{_FIELD})(?<gap>[-/.,\s]+)(?<b>{_FIELD})(?:[-/.,\s]+(?<c>[0-9]{{1,4}})\.?)?$"
_SPAN = (
    r"^(?:(?<years>-?[0-9]{1,5}) years?\s*)?(?:(?<months>-?[0-9]{1,5}) mon(?:th)?s?\s*)?"
    r"(?:(?<days>-?[0-9]{1,7}) days?)?$"
)
_SPAN_DAYS = {"years": 365.25, "months": 30, "days": 1}  # as DuckDB counts an interval
_CENTURY_PIVOT = 69  # as in POSIX: the two-digit years 69 to 99 are in the 1900s


def microseconds(text: pl.Series, order: Order | None) -> pl.Series:
    """Parse dates (counted from 1970, UTC), times of day and durations as microseconds. Other text becomes null.

    `order` says how to read a date whose order of day, month and year is ambiguous.
    """
    distinct = text.drop_nulls().unique()
    distinct = distinct.filter(distinct.str.contains(_COULD_BE_MOMENT) & distinct.str.contains(_ENOUGH_FOR_A_DATE))
    if distinct.is_empty():
        return pl.Series(dtype=pl.Int64).extend_constant(None, len(text))
    tidy = distinct.str.to_lowercase().str.replace(_WEEKDAY, "")
    tidy = tidy.str.replace(r" (days?) \+", " $1 ")  # "-1 days +23:00:00" loses its plus sign
    parts = _first_days(tidy).str.extract_groups(_MOMENT).struct.unnest()
    # The text before the time of day is a date, or else a span such as "2 days".
    day_texts = parts["day"].drop_nulls().unique()
    days = _calendar_days(day_texts, order).cast(pl.Float64).fill_null(_span_days(day_texts))
    seconds = (days * _DAY).cast(pl.Int64)
    day_start = parts["day"].replace_strict(day_texts, seconds, default=None, return_dtype=pl.Int64)
    result = day_start * _MICRO + parts.select(_clock()).to_series()
    return text.replace_strict(distinct, result, default=None, return_dtype=pl.Int64)


def _first_days(text: pl.Series) -> pl.Series:
    """Replace quarters and weeks by their first day: 2025q2, q2 2025, 2025-w17 and 2025-04-21/2025-04-27."""
    if not text.str.contains("[qw/]").any():
        return text
    text = text.str.replace(r"^([0-9]{4}-[0-9]{2}-[0-9]{2})/[0-9]{4}-[0-9]{2}-[0-9]{2}$", "$1")
    for quarter in range(1, 5):
        pattern = rf"^(?:([0-9]{{4}})[- ]?q{quarter}|q{quarter}[-/ ]([0-9]{{4}}))$"
        first_month = 3 * quarter - 2
        text = text.str.replace(pattern, f"${{1}}${{2}}-{first_month}-1")  # the year is in one of the two groups
    mondays = text.str.extract(r"^([0-9]{4}-w[0-9]{2})$") + "-1"
    weeks = mondays.str.to_date("%G-w%V-%u", strict=False)
    return weeks.cast(pl.String).fill_null(text)


def _number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False).fill_null(0)


def _clock() -> pl.Expr:
    """An expression for the time of day in microseconds, corrected to UTC, from the groups of `_CLOCK`."""
    half = pl.col("half")  # "a" for a.m. and "p" for p.m.
    hour_from_twelve = _number("hour") % 12 + 12 * (half == "p")
    hour = pl.when(half.is_null()).then(_number("hour")).otherwise(hour_from_twelve)
    zone_sign = pl.when(pl.col("side") == "-").then(-1).otherwise(1)
    zone_minutes = (_number("zone_hour") * 60 + _number("zone_minute")) * zone_sign
    minutes = hour * 60 + _number("minute") - zone_minutes
    six_decimals = pl.col("fraction").str.pad_end(6, "0").str.head(6)
    total = (minutes * 60 + _number("second")) * _MICRO + six_decimals.cast(pl.Int64).fill_null(0)
    return pl.when(pl.col("minus").is_null()).then(total).otherwise(-total)


def _span_days(text: pl.Series) -> pl.Series:
    """The length in days of spans such as "1 year 2 days". Empty text, as before a bare time of day, is 0 days."""
    length = pl.sum_horizontal(_number(unit) * days for unit, days in _SPAN_DAYS.items())
    parts = text.str.extract_groups(_SPAN).struct.unnest()
    return parts.select(pl.when(text.str.contains(_SPAN)).then(length)).to_series()


def _calendar_days(text: pl.Series, order: Order | None) -> pl.Series:
    """Parse dates as days since 1970, in whichever order of day, month and year reads the most values.

    Raises `UnreadableError` if two orders read equally many but disagree, and no `order` is given.
    """
    tidy = text.str.replace(r"([0-9])(st|nd|rd|th|er)\b", "$1")  # 3rd, 1er
    tidy = tidy.str.replace_all(r"\s(of|de)\s|[年月]", " ").str.strip_suffix("日")
    tidy = tidy.str.replace(r"^([0-9]{2})(\p{L}{3})([0-9]{2,4})$", "$1 $2 $3")  # 23apr2025
    fields = tidy.str.extract_groups(_FIELDS).struct.unnest()
    readings = {name: fields.select(_read_as(name)).to_series() for name in ("dmy", "mdy", "ymd")}
    best = max(reading.count() for reading in readings.values())
    fitting = [name for name, reading in readings.items() if reading.count() == best]
    if order is not None:
        return readings[order if order in fitting else fitting[0]]
    # A two-digit year may come first only in dates with dashes, unless no other order fits.
    if len(fitting) > 1 and not (fields["gap"] == "-").all():
        fitting = [name for name in fitting if name != "ymd"]
    first = readings[fitting[0]]
    for other in fitting[1:]:
        differs = first.ne_missing(readings[other])
        if differs.any():
            choices = " or ".join(f"--date-order {name}" for name in fitting)
            raise UnreadableError(
                "ambiguous",
                f"dates such as {text.filter(differs).min()!r}, whose order of day and month is unclear; use {choices}",
            )
    return first


def _read_as(order: str) -> pl.Expr:
    """Days since 1970. A month's name or a leading four-digit year overrules `order`."""
    a, b, c = pl.col("a"), pl.col("b"), pl.col("c")  # the date's fields as written; `c` may be null
    month_in_a, month_in_b = (field.replace_strict(_MONTHS, default=None).cast(pl.String) for field in (a, b))
    by_order = dict(zip(order, (a, b, c), strict=True))
    # 1.2.10 is a version, not a date.
    is_version = (pl.col("gap") == ".") & (c.str.len_bytes() < 4) & (a.str.len_bytes() + b.str.len_bytes() < 4)
    # A year and a month alone mean the first of the month. But with a dot, 2025.04 and 4.2025 are numbers.
    first_day = pl.lit("1")
    if_no_dot = pl.when(pl.col("gap") != ".")
    year_first = _date(a, month_in_b.fill_null(b), c.fill_null(if_no_dot.then(first_day)))
    month_and_year = _date(b, month_in_a.fill_null(if_no_dot.then(a)), first_day)
    return (
        pl.when(a.str.contains("^[0-9]{4}$"))
        .then(year_first)
        .when(c.is_null())
        .then(pl.when(b.str.len_bytes() == 4).then(month_and_year))
        .when(month_in_a.is_not_null())
        .then(_date(c, month_in_a, b))
        .when(month_in_b.is_not_null())
        .then(_date(c, month_in_b, a))
        .when(~is_version)
        .then(_date(by_order["y"], by_order["m"], by_order["d"]))
    )


def _date(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    """Days since 1970, from fields of text. Null if they are no date, or the year has neither two digits nor four."""
    is_recent = year.cast(pl.Int32, strict=False) < _CENTURY_PIVOT
    century = pl.when(is_recent).then(pl.lit("20")).otherwise(pl.lit("19"))
    digits = year.str.len_bytes()
    full_year = pl.when(digits == 2).then(century + year).when(digits == 4).then(year)
    iso = pl.concat_str(full_year, month, day, separator="-")
    return iso.str.to_date("%Y-%m-%d", strict=False).cast(pl.Int32)
