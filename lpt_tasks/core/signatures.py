"""Telling a SQLite file from a DuckDB file, which may both end in .db."""

from __future__ import annotations

import os
from contextlib import suppress

_SQLITE_HEADER = b"SQLite format 3\0"


def is_sqlite(name: str) -> bool:
    """Return whether the file starts with SQLite's header.

    Closing any descriptor of a file drops all of the process's locks on that file. So a file that is already open is
    read through its existing descriptor.
    """
    import psutil

    path = os.path.realpath(os.path.expanduser(name))  # noqa: PTH111
    if not os.path.isfile(path):  # noqa: PTH113
        return False
    with suppress(OSError, psutil.Error):
        for file in psutil.Process().open_files():
            if file.path == path and file.fd >= 0:
                return os.pread(file.fd, len(_SQLITE_HEADER), 0) == _SQLITE_HEADER
    with suppress(OSError), open(path, "rb") as content:  # noqa: PTH123
        return content.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
    return False
