"""The sentences of an explanation's steps."""

from __future__ import annotations

from collections.abc import Sequence

from ...estimates.sentences import Row, Words, join_names
from ...estimates.shapes.varying import Varying

CAVEAT = (
    "Data cannot tell a confounder from a mediator. If a column influences both of the pair, accounting for it removes "
    "a bias. If it lies on the way from one to the other, that hides part of a real effect. And if it is a consequence "
    "of both, accounting for it can make up a relation. Only what you know of the columns can decide."
)


def step_sentence(test: Row, given: Sequence[str], first: Row | None = None) -> str:
    """Say what the estimate is given these columns, and what share that is of the estimate in the `first` test."""
    lead = f"At the same {join_names(given)}, " if given else ""
    if test["estimate"] is None:
        return f"{lead or 'Here '}too little is left of {test['x']} and {test['y']} to compare."
    words = Words.of(test)
    includes_zero = test["estimate_low"] <= 0 <= test["estimate_high"]
    doubt = ", which could be chance" if includes_zero else ""
    text = (
        f"{lead}{words.subject if lead else words.opening_subject} is {words.with_interval} {words.comparison}{doubt}."
    )
    if first is None or not first["estimate"] or includes_zero:
        return text
    share = test["estimate"] / first["estimate"]
    if share > 0:
        return f"{text} That is {share:.0%} of the first estimate."
    return f"{text} That is the other way round."


def what_is_left(varying: Varying) -> str:
    return f"That difference {varying.clause()}."
