"""Faults in plain words and in the column's own units."""

from __future__ import annotations

from collections.abc import Sequence

from . import parts
from .faults import Fault
from .sample import WHOLE_TABLE, Place
from .summaries import LEAST_POSITIVE_EDGE

_MOST_LISTED = 4
_LONGEST_LABEL = 60


def fault_clause(fault: Fault) -> str:
    """Say what is wrong, where, and in how many rows. The clause has no full stop."""
    column, facts, there = fault.column, fault.facts, where(*fault.places)
    shares = f"{_percent(fault.found)} of the rows{there}, where {_percent(fault.usual)} is usual"
    if fault.place != WHOLE_TABLE:
        shares = f"{_percent(fault.found)} of the rows{there}, against the usual {_percent(fault.usual)}"
    match fault.kind:
        case "nulls":
            return f"{column} was missing in {shares}"
        case "repeats":
            what = "rows were repeated" if column is None else f"values of {column} were repeated"
            return f"{what}{there}{extent(fault)}"
        case "common value":
            value = facts["value"]
            if fault.part == parts.COMMONEST:  # in other periods, that reading is of other values
                usual = f"Its commonest value usually has {_percent(fault.usual)}"
                shares = f"{_percent(fault.found)} of the rows{there}. {usual}"
            return f"{column} was {_label(value) if isinstance(value, str) else _number(value)} in {shares}"
        case "signs":
            return f"{column} was negative in {shares}"
        case "decimals":
            decimals = parts.DECIMALS[str(fault.part)]
            return f"{column} had {f'more than {decimals} decimals' if decimals else 'decimals'} in {shares}"
        case "label share":
            return f"{column} was {_label(fault.level)} in {shares}"
        case "new label":
            new, gone = facts["new"], facts["gone"]
            values = f"a new value, {_label(new[0])}" if len(new) == 1 else f"new values, {listed(new)}"
            lost = f", and {listed(gone)} {'is' if len(gone) == 1 else 'are'} gone" if gone else ""
            return f"{column} has {values}{there and ','}{there}{lost}{extent(fault)}"
        case "lost label":
            gone = listed(facts["gone"], "or")
            if facts["heirs"]:
                heir, before, after = facts["heirs"][0]
                return (
                    f"{column} was no longer {gone}, which usually has {_percent(fault.usual)} of the rows, and "
                    f"{_label(heir)} rose from {_percent(before)} to {_percent(after)}"
                )
            return f"the rows where {column} is {gone} are gone. They are usually {_percent(fault.usual)} of all"
        case "multiple":
            factor = _number(facts["factor"], digits=3 if 1 < facts["factor"] < 2 else 2)
            return f"{column} was about {factor} times its usual value{there}{extent(fault)}"
        case "shifted":
            found, usual = _told_apart(fault.found, fault.usual)
            if len(fault.places) > 1:
                return (
                    f"the values of {column} had moved{there}{extent(fault)}. Its {fault.part}{where(fault.place)} was "
                    f"{found}, against the usual {usual}"
                )
            return f"the {fault.part} of {column} was {found}{there}, against the usual {usual}{extent(fault)}"
        case "out of range":
            sides = [_under(facts["below"])] if facts["below"] is not None else []
            sides += [f"{_number(facts['above'])} or more"] if facts["above"] is not None else []
            start, end = _told_apart(facts["from"], facts["to"])
            earlier = f"In earlier periods it ran from about {start} to {end}"
            return f"{column} was {', or '.join(sides)}{there}{extent(fault)}. {earlier}"
        case "swapped":
            return f"{column} and {fault.other_column} seem to have changed places{there}{extent(fault)}"
    return f"{column} did not follow the other columns as it usually does{there}{extent(fault)}"


def _under(edge: float) -> str:
    return "0 or less" if edge == LEAST_POSITIVE_EDGE else f"under {_number(edge)}"


def where(*places: Place) -> str:
    """Return " where carrier is DL or UA", or nothing for the whole table."""
    levels = [place.level for place in places if place.level is not None]
    return f" where {places[0].column} is {listed(levels, 'or')}" if levels else ""


def extent(fault: Fault) -> str:
    """Return ": 138 rows, 14% of all", or nothing if the rows are not known."""
    if fault.rows is None or fault.all_rows is None:
        return ""
    rows = round(fault.rows)
    about = "about " if fault.predicate is None or fault.is_estimate else ""
    return f": {about}{rows:,} row{'' if rows == 1 else 's'}, {_percent(fault.rows / fault.all_rows)} of all"


def listed(names: Sequence[str], last_word: str = "and") -> str:
    shown = [_label(name) for name in names[:_MOST_LISTED]]
    *first, last = shown if len(names) <= _MOST_LISTED else [*shown, f"{len(names) - _MOST_LISTED:,} more"]
    return f"{', '.join(first)} {last_word} {last}" if first else last


def _label(text: str | None) -> str:
    return f"{text[: _LONGEST_LABEL - 1]}…" if text and len(text) > _LONGEST_LABEL else str(text)


def _percent(share: float) -> str:
    return f"{share:.1%}" if 0.0005 < share < 0.01 else f"{min(max(share, 0), 1):.0%}"


def _number(value: float, digits: int = 12) -> str:
    rounded = float(f"{value:.{digits}g}") + 0.0  # adding zero turns -0.0 into 0.0
    return f"{rounded:,.12g}".replace("-", "−", rounded < 0)


def _told_apart(one: float, other: float) -> tuple[str, str]:
    """Write two numbers with three digits, or with as many more as it takes to show their difference to two."""
    digits = 3
    while digits < 7 and abs(one - other) * 10 ** (digits - 2) < max(abs(one), abs(other)):
        digits += 1
    return _number(one, digits), _number(other, digits)
