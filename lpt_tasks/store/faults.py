"""The error for a store that cannot be written or read just now."""

from __future__ import annotations

import errno
import os

from ..core.errors import first_line

_DISK_FULL = tuple(os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG))


class StoreError(RuntimeError):
    """The store is locked, or its disk is full or failing. `kept` says whether the results wait safely on disk."""

    def __init__(self, message: str, kept: bool = False) -> None:
        super().__init__(message)
        self.kept = kept


def cause(error: Exception) -> str:
    """Say why a write failed, as a clause for an error message.

    A full disk is recognised by its text, because DuckDB and Polars pass on the system's message but not its errno.
    """
    text = str(error)
    for message in _DISK_FULL:
        if message in text:
            return f"the disk is full ({message})"
    return first_line(error) or type(error).__name__
