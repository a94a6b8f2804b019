"""The table of sources."""

from __future__ import annotations

from ..core.errors import InputError
from ..settings.reading import SourceSettings
from .database import DuckDBSource
from .files.source import FileSource
from .interface import Source

_SOURCES: tuple[type[Source], ...] = (DuckDBSource, FileSource)  # the first that opens a source gets it


def open_source(settings: SourceSettings, *, seed: int = 0, wait: float = 60) -> Source:
    source = next(kind for kind in _SOURCES if kind.opens(settings.source))(settings, seed=seed, wait=wait)
    if source.all_rows < 2:
        rows = "only one row" if source.all_rows else "no rows"
        raise InputError(f"{source.subject} has {rows}, so there is nothing to test.")
    return source
