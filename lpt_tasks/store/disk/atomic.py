"""Files that a reader sees whole or not at all, whenever the writer dies."""

from __future__ import annotations

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_DRAFT = ".lpt-draft-"
# No write takes a day, so an older draft was left by a process that was killed.
_ABANDONED_SECONDS = 24 * 3600


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `target` if the block ends without an error."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(_DRAFT + secrets.token_hex(8))
    try:
        yield draft
        _sync(draft, os.O_RDWR)
        draft.replace(target)
        with suppress(OSError):  # Windows and some network file systems cannot sync a folder
            _sync(target.parent, os.O_RDONLY)
    finally:
        draft.unlink(missing_ok=True)


def sweep_drafts(folder: Path) -> None:
    """Remove the temporary files that killed processes left in `folder`."""
    for draft in folder.glob(_DRAFT + "*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                draft.unlink()


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
