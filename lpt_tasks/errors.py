"""The error for a user's mistake, and the wording of "no such name"."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The data or a setting cannot be used. The message is one sentence that names the cause."""


def nearest(name: str, valid: Iterable[str]) -> str | None:
    """The valid name that is spelled most like `name`, if there are any."""
    by_folded = {candidate.casefold(): candidate for candidate in valid}
    matches = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0)
    return by_folded[matches[0]] if matches else None


def unknown(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a `kind` of thing (column, table, setting) that does not exist."""
    best = nearest(name, valid)
    hint = "" if best is None else f"; the nearest is {best!r}"
    return InputError(f"There is no {kind} {name!r}{hint}.")
