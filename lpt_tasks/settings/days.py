"""Settings that name days, or a length of time. They stay text, so that a job can be stored and sent as JSON."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from ..core.errors import InputError

_UNITS = {"m": "minutes", "h": "hours", "d": "days", "w": "weeks"}
_PART = r"(\d{1,4}(?:\.\d+)?) *(m(?:in(?:utes?)?)?|h(?:ours?)?|d(?:ays?)?|w(?:eeks?)?) *"


def length_of(text: str) -> timedelta:
    """Read a length of time, such as "6h" or "1d12h"."""
    parts = re.findall(_PART, text)
    return sum((timedelta(**{_UNITS[unit[0]]: float(number)}) for number, unit in parts), timedelta())


def overlap(ranges: Iterable[str], first: date, last: date) -> bool:
    """Whether any of these days or ranges of days has a day from `first` to `last`."""
    return any(start <= last and first <= end for start, end in map(_ends_of, ranges))


def _ends_of(days: str) -> tuple[date, date]:
    start, dots, end = days.partition("..")
    return date.fromisoformat(start.strip()), date.fromisoformat(end.strip() if dots else start.strip())


def _check_length(text: str, field: ValidationInfo) -> str:
    if not re.fullmatch(f"(?:{_PART})+", text):
        raise InputError(f"The setting {field.field_name!r} must be a time such as 90m, 6h or 1d, not {text!r}.")
    return text


def _listed(value: Any) -> Any:
    """Take one item or several, each of which may be a list with commas, or a date as TOML writes it."""
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(days.strip() for item in items for days in str(item).split(","))


def _check_days(ranges: tuple[str, ...], field: ValidationInfo) -> tuple[str, ...]:
    for days in ranges:
        if not _is_a_range(days):
            raise InputError(
                f"The setting {field.field_name!r} takes days such as 2026-07-04, or ranges such as "
                f"2026-12-24..2026-12-26, not {days!r}."
            )
    return ranges


def _is_a_range(days: str) -> bool:
    with suppress(ValueError):
        start, end = _ends_of(days)
        return start <= end
    return False


Length = Annotated[str, AfterValidator(_check_length)]
Days = Annotated[tuple[str, ...], BeforeValidator(_listed), AfterValidator(_check_days)]
