"""Choosing the class that reads a source."""

from __future__ import annotations

from ..core.errors import InputError
from ..settings.reading import SourceSettings
from .database import DuckDBSource
from .delta import DeltaSource
from .files.source import FileSource
from .interface import Source
from .queried import QueriedSource
from .sql.alchemy import AlchemySource
from .sql.postgres import PostgresSource
from .sql.sqlite import SQLiteSource

# These classes are tried in order, and the first whose `opens` accepts the source is used.
_SOURCES: tuple[type[Source], ...] = (
    PostgresSource,
    AlchemySource,
    SQLiteSource,
    DeltaSource,
    DuckDBSource,
    FileSource,
)


def source_class(source: str) -> type[Source]:
    """Return the class that reads this file, folder, pattern or URL, without opening it as a table."""
    return next(kind for kind in _SOURCES if kind.opens(source))


def open_source(settings: SourceSettings, *, seed: int = 0, wait: float = 60) -> Source:
    kind = source_class(settings.source)
    source: Source
    if settings.query is not None and kind in (DeltaSource, FileSource):
        source = QueriedSource(kind, settings, seed=seed, wait=wait)
    else:
        source = kind(settings, seed=seed, wait=wait)
    if source.all_rows < 2:
        rows = "only one row" if source.all_rows else "no rows"
        raise InputError(f"{source.subject} has {rows}, so there is nothing to test.")
    return source
