"""Kinds of error: which are worth another try, which deserve a traceback, and how each is explained to the user."""

from __future__ import annotations

from lpt_tasks.core.disk import TemporaryFolderError
from lpt_tasks.core.errors import AbsentError, InputError, LockedError, SourceChangedError, UnreachableError
from lpt_tasks.store.faults import StoreError, cause


class RunError(RuntimeError):
    """A run could not start or finish. The message is one sentence that says why."""


# The message of each of these errors is a sentence for the user.
_SELF_EXPLAINING = (
    InputError | RunError | SourceChangedError | LockedError | UnreachableError | StoreError | TemporaryFolderError
)


def is_transient(error: BaseException) -> bool:
    """Return whether another try might succeed.

    A lock may be released, and a server or a network share may come back. Bad input and bugs would only fail again.
    """
    return isinstance(error, LockedError | UnreachableError | AbsentError | StoreError | OSError)


def is_expected(error: BaseException) -> bool:
    """Return whether the error is of a known kind, which one sentence explains. Any other deserves a traceback."""
    return is_transient(error) or isinstance(error, _SELF_EXPLAINING | MemoryError)


def describe_error(error: BaseException) -> str:
    """Describe the error in one line, for the terminal and for the `error` column of `lpt.runs`."""
    if isinstance(error, _SELF_EXPLAINING):
        return str(error)
    if isinstance(error, MemoryError):
        return "The machine ran out of memory; lower --memory or use --sample."
    if not isinstance(error, Exception):
        return "The run was interrupted."
    return f"Stopped by {type(error).__name__}: {cause(error)}."
