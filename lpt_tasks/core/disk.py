"""Telling that a disk is full, and which one."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

_DISK_FULL = tuple(os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG))


class TemporaryFolderError(RuntimeError):
    """The folder for temporary files has no room."""


def lack_of_room(error: Exception) -> str | None:
    """Return the system's words for a full disk, if that caused the error.

    They are sought in its text, because DuckDB and Polars pass on the system's message but not its errno.
    """
    return next((message for message in _DISK_FULL if message in str(error)), None)


@contextmanager
def writing_temporary_files() -> Iterator[None]:
    """Name the folder for temporary files if its disk is full. The `with` statement must write nowhere else."""
    try:
        yield
    except Exception as error:
        if isinstance(error, TemporaryFolderError) or not (why := lack_of_room(error)):
            raise
        raise TemporaryFolderError(
            f"The folder for temporary files, {tempfile.gettempdir()}, is full ({why}); make room there, or name "
            "another in the variable TMPDIR."
        ) from None
