"""How kernels are compiled: serial, without the GIL, and cached where a folder is writable."""

from __future__ import annotations

import hashlib
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

import numba
from numba.core import caching

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_PICKLE_END = b"."
_CHECKSUM_BYTES = 64  # SHA-256 in hexadecimal, so a checksum can never end in `_PICKLE_END`
_cache_folders = set[Path]()  # where the kernels that have been imported are cached


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _is_intact(path: str) -> bool:
    """Whether a cache file ends in the checksum of the rest. A file from before there were checksums is given one."""
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    body, ending = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
    if ending == _checksum(body):
        return True
    if not content.endswith(_PICKLE_END):
        return False
    with suppress(OSError), Path(path).open("r+b") as file:
        if file.read() == content:  # skip the write if another process has replaced the file
            file.write(_checksum(content))
    return True


class _CheckedFiles:
    """Adds checksums to numba's cache files. Damaged machine code unpickles without error, then crashes the process.

    The checksum is stored after the pickle, where numba ignores it.
    """

    def _load_index(self: Any) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}  # type: ignore[misc]

    def _load_data(self: Any, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None  # type: ignore[misc]

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(path) as file:  # type: ignore[misc]
            file.write(content.getvalue() + _checksum(content.getvalue()))


class _Cache(caching.FunctionCache):
    """A cache in which a damaged file or a failed write causes only a recompilation, and never an error."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        files = getattr(self, "_cache_file", None)
        # These names are private to numba. In a version without them, the cache works without checksums.
        if hasattr(files, "_index_path") and hasattr(files, "_data_path"):
            files.__class__ = type("CheckedFiles", (_CheckedFiles, type(files)), {})

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)  # type: ignore[no-untyped-call]
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)  # type: ignore[no-untyped-call]


def is_cold() -> bool:
    """Whether no kernel has been compiled on this machine yet, so that the first test will take long."""
    return not any(any(folder.glob("*.nbi")) for folder in _cache_folders)


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile `function`. Kernels are serial, because callers run them in threads of their own."""
    compiled = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
    with suppress(RuntimeError):  # no writable cache folder
        cache = _Cache(function)
        compiled._cache = cache  # type: ignore[attr-defined]
        _cache_folders.add(Path(cache.cache_path))
    return cast(F, compiled)
