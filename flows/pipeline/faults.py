"""What can go wrong without a mistake of the user's or ours, and whether it is worth another try."""

from __future__ import annotations

from lpt_tasks.core.errors import AbsentError, InputError, LockedError, UnreachableError
from lpt_tasks.store.faults import StoreError, cause


class RunError(RuntimeError):
    """A run could not start or finish. The message is one sentence that says why."""


def is_transient(error: BaseException) -> bool:
    """A lock passes and a server or a network share comes back. Bad input and bugs would only fail again."""
    return isinstance(error, LockedError | UnreachableError | AbsentError | StoreError | OSError)


def is_expected(error: BaseException) -> bool:
    """Whether a sentence is enough, or a traceback is due."""
    return is_transient(error) or isinstance(error, InputError | RunError | MemoryError)


def explain(error: BaseException) -> str:
    """One line for the terminal and for the `error` column of `lpt.runs`."""
    if isinstance(error, InputError | RunError | LockedError | UnreachableError | StoreError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The machine ran out of memory; lower --memory or use --sample."
    if not isinstance(error, Exception):
        return "The run was interrupted."
    return f"Stopped by {type(error).__name__}: {cause(error)}."
