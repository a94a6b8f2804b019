"""What a source's files were like when they were opened, so that a later change to them can be noticed."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

_CHUNK_BYTES = 1 << 20


class _Stamp(NamedTuple):
    size: int
    modified: int
    status_changed: int  # this shows a replacement that kept the size and the time of modification


class Snapshot:
    """The files' sizes and time stamps, and with `checksums` also a checksum of each file's bytes.

    A checksum shows that a file with a new time stamp still starts with the same bytes. That is so for a copy on
    another machine, and for a text file that has only had lines appended.
    """

    def __init__(self, paths: Sequence[Path], *, checksums: bool) -> None:
        self._stamps = {path: _stamp(path) for path in paths}
        self._checksums = {path: _checksum(path, stamp.size) for path, stamp in self._stamps.items() if checksums}

    def __contains__(self, path: Path) -> bool:
        return path in self._stamps

    def changed(self) -> list[Path]:
        """The files that are gone, or may no longer hold what they did."""
        touched = (path for path, stamp in self._stamps.items() if _stamp(path) != stamp)
        return [path for path in touched if not self._starts_as_before(path)]

    def identity(self) -> str:
        """Text that tells these files from other versions of them."""
        marks = [(stamp.size, self._checksums.get(path, stamp.modified)) for path, stamp in self._stamps.items()]
        return str(marks)

    def _starts_as_before(self, path: Path) -> bool:
        return path in self._checksums and _checksum(path, self._stamps[path].size) == self._checksums[path]


def _stamp(path: Path) -> _Stamp:
    try:
        status = path.stat()
    except OSError:
        return _Stamp(0, 0, 0)
    return _Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _checksum(path: Path, size: int) -> int | None:
    """The checksum of a file's first `size` bytes, or None if the file cannot be read."""
    checksum = 0
    try:
        with path.open("rb") as file:
            for start in range(0, size, _CHUNK_BYTES):
                checksum = zlib.crc32(file.read(min(_CHUNK_BYTES, size - start)), checksum)
    except OSError:
        return None
    return checksum
