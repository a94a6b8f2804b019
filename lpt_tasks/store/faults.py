"""The error for a store that cannot be written or read just now."""

from __future__ import annotations

from ..core.disk import lack_of_room
from ..core.errors import first_line


class StoreError(RuntimeError):
    """The store is locked, or its disk is full or failing. `kept` says whether the results wait safely on disk."""

    def __init__(self, message: str, kept: bool = False) -> None:
        super().__init__(message)
        self.kept = kept


def cause(error: Exception) -> str:
    """Say why a write failed, as a clause for an error message."""
    if message := lack_of_room(error):
        return f"the disk is full ({message})"
    return first_line(error) or type(error).__name__
