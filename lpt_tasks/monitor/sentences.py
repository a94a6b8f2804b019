"""Incidents in plain words. The text is unescaped: whoever shows it must treat it as text."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .causes import RELATION, Cause
from .history import Mark
from .readings import ANSWERED, ROWS, USABLE
from .values.sample import WHOLE_TABLE
from .values.sentences import extent, fault_clause, listed, where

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
RELATION_KINDS = (*_RELATIONS,)
SHAPE_WORDS = {
    "x_squared": "curved ",
    "y_squared": "curved ",
    "spread": "spread-to-spread ",
    "varying": "locally varying ",
}
COLUMN_STATES = {
    "constant": "{column} had only one value",
    "empty": "{column} was empty",
    "missing": "{column} was missing from the table",
    "unreadable": "{column} could not be read as before",
}
REWRITTEN = " This period was ordinary when it was first screened."
_UNANSWERED = {
    "duplicate": "{column} was a copy of {other}",
    "determined": "the given columns determined {column} or {other}, so their relation could not be tested",
}


def change_of(reading: Row) -> str:
    """One word for how a test or the state of a column changed."""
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


def kind_of(cause: Cause) -> str:
    """Return the word for an incident's kind."""
    return change_of(cause.reading) if cause.fault.kind == RELATION else cause.fault.kind


def opening_sentence(cause: Cause, when: str) -> str:
    """Return the sentences that announce a new incident."""
    segment, fault = cause.suspect.segment, cause.fault
    start = when if segment is None else f"{when} in segment {segment}"
    # Columns of which the same can be said are only named.
    alike = [each.columns[0] for each in cause.others if _says_the_same(each, cause)]
    unlike = [each for each in cause.others if not _says_the_same(each, cause)]
    sentences = [f"{start}, {_clause(cause)}"]
    sentences += [f"The same goes for {listed(alike)}"] if alike else []
    sentences += [f"Also, {_clause(each)}" for each in unlike[:1]]
    sentences += [f"{listed([each.columns[0] for each in unlike[1:]])} changed too"] if unlike[1:] else []
    sentences += [f"In all, {_of_row_count(cause.row_count)}"] if cause.row_count else []
    if cause.suspect.rival:
        sentences.append(
            "Either column may be the cause"
            if fault.kind == RELATION
            else f"The cause may also be {cause.suspect.rival}"
        )
    elif cause.looks_usual is not None:
        sentences.append(f"Its own values {'look as usual' if cause.looks_usual else 'have changed too'}")
    return ". ".join(sentences) + "."


def _says_the_same(one: Cause, other: Cause) -> bool:
    def without_name(cause: Cause) -> str:
        return _clause(replace(cause, fault=replace(cause.fault, column="")))

    return without_name(one) == without_name(other)


def _clause(cause: Cause) -> str:
    fault = cause.fault
    if fault.kind == ROWS:
        return _of_row_count(cause.reading)
    if fault.kind in COLUMN_STATES:
        return COLUMN_STATES[fault.kind].format(column=fault.column)
    return _of_relations(cause) if fault.kind == RELATION else fault_clause(fault)


def _of_row_count(reading: Row) -> str:
    now = reading["value"]
    rows = {0: "were no rows", 1: "was only one row"}.get(round(now), f"were {now:,.0f} rows")
    return f"there {rows}, where {reading['usual']:,.0f} are usual"


def _of_relations(cause: Cause) -> str:
    reading, column = cause.reading, cause.suspect.column
    other = reading["y" if reading["x"] == column else "x"]
    if reading["part"] == ANSWERED:
        clause = _UNANSWERED.get(reading["state"], "the test of {column} against {other} gave no answer")
        text = clause.format(column=column, other=other)
    else:
        shape = SHAPE_WORDS.get(reading["part"], "")
        clause = _RELATIONS[change_of(reading)].format(column=column, other=other, shape=shape)
        text = (
            f"{clause} ({levels_prefix(reading)}{_effect(reading['usual'])} usually, {_effect(reading['value'])} now)"
        )
    pairs = cause.suspect.moved.drop_nulls("y")
    others = sorted({*pairs["x"], *pairs["y"]} - {column, other})
    if len(others) == 1:
        text += f". Its relation to {others[0]} changed too"
    elif others:
        text += f". Its relations to {len(others)} more columns changed too"
    if cause.fault.place != WHOLE_TABLE:
        text += f". It fits the other columns worst{where(cause.fault.place)}{extent(cause.fault)}"
    return text


def levels_prefix(reading: Row) -> str:
    """Return a prefix that names the levels of an effect, such as "for carrier = UA: ", or "" if it has none."""
    levels = [(reading["x"], reading["x_level"]), (reading["y"], reading["y_level"])]
    named = [f"{column} = {level}" for column, level in levels if level is not None]
    return f"for {' and '.join(named)}: " if named else ""


def replacing_sentence(mark: Mark) -> str:
    """Return the sentence that a new incident gets if it takes the place of an open one."""
    return f" This replaces the incident {mark.incident_id}." if mark.incident_id else ""


def undecided_sentence(mark: Mark, when: str) -> str:
    why = "there were too few rows" if mark.suspect else "no rows were expected, so it is too early"
    return f"{when}, {why} to tell whether {_subject(mark)} is back to normal. {_began(mark)}."


def _began(mark: Mark) -> str:
    return f"The incident began {mark.since[0].lower()}{mark.since[1:]}"


def later_sentence(mark: Mark, when: str) -> str:
    """What became of an incident in a later period."""
    subject, began = _subject(mark), _began(mark)
    if mark.state == "over":
        return f"{when}, {subject} was back to normal. {began}."
    if mark.state == "settled":
        return f"{when}, the change in {subject} had lasted so long that it is now the new normal. {began}."
    return f"{when}, {subject} was still not as usual. {began}."


def mended_sentence(mark: Mark, when: str) -> str:
    """Return the sentence for an incident that disappeared when its period was run again on changed rows."""
    return f"{when}, {_subject(mark)} is as usual after all, now that the rows of that period have changed."


def muted_sentence(mark: Mark, when: str) -> str:
    return f"{when}, {_subject(mark)} raises no alarm any more, because that period is muted."


def _subject(mark: Mark) -> str:
    subject = mark.suspect or ("the number of repeated rows" if mark.kind == "repeats" else "the number of rows")
    return subject if mark.segment is None else f"{subject} in segment {mark.segment}"


def _effect(value: float) -> str:
    # Adding zero turns -0.0 into 0.0.
    return f"{round(value, 2) + 0.0:.2f}".replace("-", "−")
