"""Incidents in plain words. The text is unescaped: whoever shows it must treat it as text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .blame import Suspect
from .history import Mark
from .readings import ANSWERED, NULLS, ROWS, USABLE

Row = Mapping[str, Any]
_CLEAR = 2.5  # an effect within this many standard errors of zero cannot be told from no effect
_WEAK = 0.1  # an effect that is usually smaller counts as no relation
_FADED = 0.3  # a relation counts as lost when its effect falls under this share of its usual size
_RELATIONS = {
    "vanished": "{column} lost its {shape}relation to {other}",
    "appeared": "{column} gained a {shape}relation to {other}",
    "turned": "the {shape}relation of {column} to {other} turned round",
    "weakened": "the {shape}relation of {column} to {other} grew weaker",
    "strengthened": "the {shape}relation of {column} to {other} grew stronger",
}
_SHAPES = {"x_squared": "curved ", "y_squared": "curved ", "spread": "spread-to-spread ", "varying": "locally varying "}
COLUMN_STATES = {
    "constant": "{column} had only one value",
    "empty": "{column} was empty",
    "missing": "{column} was missing from the table",
    "unreadable": "{column} could not be read as before",
}
_UNANSWERED = {
    "duplicate": "{column} was a copy of {other}",
    "determined": "the given columns determined {column} or {other}, so their relation could not be tested",
}


def change_of(reading: Row) -> str:
    """One word for how a reading moved."""
    if reading["part"] in (ROWS, NULLS):
        return str(reading["part"])
    if reading["part"] == USABLE:
        return str(reading["state"])
    if reading["part"] == ANSWERED:
        return "untested"
    usual, now = reading["usual"], reading["value"]
    margin = _CLEAR * (reading["error"] or 0)
    was_related = abs(usual) > max(margin / reading["periods"] ** 0.5, _WEAK)
    is_related = abs(now) > max(margin, _FADED * abs(usual))
    if abs(now) > abs(usual) and not was_related:
        return "appeared"
    if not is_related:
        return "vanished"
    if usual * now < 0:
        return "turned"
    return "strengthened" if abs(now) > abs(usual) else "weakened"


def leading_reading(suspect: Suspect) -> Row:
    """Return the reading that a suspect's sentence describes.

    A test that stopped giving answers comes first, then the linear effect that moved furthest, then any other effect.
    """
    rows = suspect.moved.to_dicts()
    if rows[0]["y"] is None:
        return rows[0]

    def priority(row: Row) -> tuple[bool, bool, float]:
        return row["part"] == ANSWERED, row["part"] == "linear", abs(row["value"] - row["usual"])

    return max(rows, key=priority)


def opening_sentence(suspect: Suspect, when: str) -> str:
    """Return the sentence that announces a new incident."""
    reading = leading_reading(suspect)
    column = suspect.column
    where = "" if suspect.segment is None else f" in segment {suspect.segment}"
    start = f"{when}{where}, "
    usual, now = reading["usual"], reading["value"]
    if reading["part"] == ROWS:
        rows = {0: "were no rows", 1: "was only one row"}.get(round(now), f"were {now:,.0f} rows")
        return f"{start}there {rows}, where {usual:,.0f} are usual."
    if reading["part"] == NULLS:
        return f"{start}{column} was missing in {now:.0%} of the rows, where {max(usual, 0):.0%} is usual."
    if reading["part"] == USABLE:
        return f"{start}{COLUMN_STATES[reading['state']].format(column=column)}."
    other = reading["y" if reading["x"] == column else "x"]
    if reading["part"] == ANSWERED:
        clause = _UNANSWERED.get(reading["state"], "the test of {column} against {other} gave no answer")
        text = clause.format(column=column, other=other)
    else:
        shape = _SHAPES.get(reading["part"], "")
        clause = _RELATIONS[change_of(reading)].format(column=column, other=other, shape=shape)
        text = f"{clause} ({levels_prefix(reading)}{_effect(usual)} usually, {_effect(now)} now)"
    others = sorted({*suspect.moved["x"], *suspect.moved["y"]} - {column, other})
    if len(others) == 1:
        text += f". Its relation to {others[0]} changed too"
    elif others:
        text += f". Its relations to {len(others)} more columns changed too"
    if suspect.rival:
        return f"{start}{text}. Either column may be the cause."
    return f"{start}{text}. Its own values {'look as usual' if suspect.looks_usual else 'have changed too'}."


def levels_prefix(reading: Row) -> str:
    """Return a prefix that names the levels of an effect, such as "for carrier = UA: ", or "" if it has none."""
    levels = [(reading["x"], reading["x_level"]), (reading["y"], reading["y_level"])]
    named = [f"{column} = {level}" for column, level in levels if level is not None]
    return f"for {' and '.join(named)}: " if named else ""


def later_sentence(mark: Mark, when: str) -> str:
    """What became of an incident in a later period."""
    subject = _subject(mark)
    began = f"The incident began {mark.since[0].lower()}{mark.since[1:]}"
    if mark.state == "over":
        return f"{when}, {subject} was back to normal. {began}."
    if mark.state == "settled":
        return f"{when}, the change in {subject} had lasted so long that it is now the new normal. {began}."
    return f"{when}, {subject} was still not as usual. {began}."


def mended_sentence(mark: Mark, when: str) -> str:
    """Return the sentence for an incident that disappeared when its period was run again on changed rows."""
    return f"{when}, {_subject(mark)} is as usual after all, now that the rows of that period have changed."


def _subject(mark: Mark) -> str:
    subject = "the number of rows" if mark.suspect is None else mark.suspect
    return subject if mark.segment is None else f"{subject} in segment {mark.segment}"


def _effect(value: float) -> str:
    # Adding zero turns -0.0 into 0.0.
    return f"{round(value, 2) + 0.0:.2f}".replace("-", "−")
