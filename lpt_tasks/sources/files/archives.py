"""A file's bytes, whether it is plain, compressed or the one table in a zip archive."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, cast

from ...core.errors import InputError

ENDINGS = (".gz", ".zip", ".bz2", ".xz")
# How to open a compressed file, by the pattern of its first bytes.
_OPENERS = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_TABLES = (".csv", ".tsv", ".tab", ".psv", ".json", ".jsonl", ".ndjson")
_FOLDER_OR_HIDDEN = re.compile(r"/$|(^|/)(\.|__MACOSX/)")


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """Open a file's bytes, decompressing them if needed. A workbook is a zip archive too, but is not unpacked."""
    try:
        with path.open("rb") as file:
            start = file.peek(10)
            opener = next((opener for signature, opener in _OPENERS.items() if re.match(signature, start)), None)
            if opener:
                yield cast(IO[bytes], opener(file))  # type: ignore[operator]
            elif start.startswith(b"PK\x03\x04") and (member := _table_in_zip(file, path)):
                yield member
            else:
                file.seek(0)
                yield file
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{str(path)!r} cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def _table_in_zip(file: IO[bytes], path: Path) -> IO[bytes] | None:
    """Open the one table in a zip archive. Return None if the file is a workbook, or no archive after all."""
    if path.suffix.lower() != ".zip" and not zipfile.is_zipfile(file):
        return None
    archive = zipfile.ZipFile(file)
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return None
    names = [name for name in archive.namelist() if not _FOLDER_OR_HIDDEN.search(name)]
    tables = [name for name in names if PurePosixPath(name).suffix.lower() in _TABLES] or names
    if len(tables) != 1:
        held = f"{len(tables):,} files" + "".join(f", {name!r}" for name in tables[:3])
        raise InputError(f"The archive {str(path)!r} holds {held}; unpack it, and name one file or a glob.")
    try:
        return archive.open(tables[0])
    except RuntimeError:  # NotImplementedError too
        raise InputError(f"The archive {str(path)!r} has a password or a rare compression; unpack it first.") from None
