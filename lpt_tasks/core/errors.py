"""Errors that are no bug, and their wording."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The data or a setting cannot be used. The message is one sentence that names the cause."""


class AbsentError(InputError):
    """A file or folder is not there. It may be mistyped, or on a share that will come back."""


class UntestableError(InputError):
    """These rows leave nothing to test. Of one period among many, that is a fact to record and no mistake."""


class OverBudgetError(InputError):
    """So many rows would not keep to the memory budget. Fewer may."""


class UnreachableError(RuntimeError):
    """A server refused or dropped the connection, which may pass."""


class LockedError(RuntimeError):
    """Someone else held the database for longer than we would wait."""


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


def first_line(error: Exception) -> str:
    """A library's message without the excerpt and the advice that follow it."""
    return str(error).strip().partition("\n")[0].rstrip(".!: ")


def is_interrupt(error: BaseException | None) -> bool:
    """Whether Ctrl-C is behind `error`. Compiled libraries may catch it, and raise one of their own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
