"""Telling a SQLite file from a DuckDB file, which may both end in .db."""

from __future__ import annotations

import os
from contextlib import suppress

_SQLITE = b"SQLite format 3\0"


def is_sqlite(name: str) -> bool:
    """Closing a file drops every lock that the process has on it, so one that is open is read where it is open."""
    import psutil

    path = os.path.realpath(os.path.expanduser(name))  # noqa: PTH111
    if not os.path.isfile(path):  # noqa: PTH113
        return False
    with suppress(OSError, psutil.Error):
        for file in psutil.Process().open_files():
            if file.path == path and file.fd >= 0:
                return os.pread(file.fd, len(_SQLITE), 0) == _SQLITE
    with suppress(OSError), open(path, "rb") as content:  # noqa: PTH123
        return content.read(len(_SQLITE)) == _SQLITE
    return False
