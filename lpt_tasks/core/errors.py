"""Errors that come from the input or the environment and not from a bug, and the wording of their messages."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The data or a setting cannot be used. The message is one sentence that names the cause."""


class AbsentError(InputError):
    """A file or folder does not exist. Its name may be mistyped, or a network share may be down for a while."""


class UntestableError(InputError):
    """The rows leave nothing to test. For one period among many, this is recorded and is not treated as a mistake."""


class OverBudgetError(InputError):
    """The job would exceed the memory budget with this many rows. It may fit with fewer."""


class UnreachableError(RuntimeError):
    """A server refused or dropped the connection. The failure may be temporary."""


class LockedError(RuntimeError):
    """Someone else held the database for longer than we would wait."""


class SourceChangedError(RuntimeError):
    """A table changed while it was being read, so its rows would have come from two versions of it."""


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
