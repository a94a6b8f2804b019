"""Parquet snapshots of the views, for dashboards that must never hold the database's lock."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path

import duckdb

from ...errors import InputError
from ..connection import literal
from .atomic import replacing, sweep_drafts
from .faults import StoreError, cause
from .runs import Store

PUBLISHED = ("runs", "latest_results", "latest_edges", "changes", "history")


def publish(store: Store, folder: str | os.PathLike[str]) -> list[Path]:
    """Write `NAME.parquet` for each published view. No file is replaced until all have been written."""
    files = {name: Path(folder).expanduser().absolute() / f"{name}.parquet" for name in PUBLISHED}
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file, but publishing needs a folder.")
    # The files are renamed while the database is held, so that an older snapshot never replaces a newer one.
    with store.reading() as session:
        try:
            with ExitStack() as renames:
                for name, file in files.items():
                    draft = literal(str(renames.enter_context(replacing(file))))
                    session.connection.execute(f"COPY (FROM {session.schema}.{name}) TO {draft} (FORMAT parquet)")
        except (OSError, duckdb.Error) as error:
            raise StoreError(f"The views could not be published in {folder}: {cause(error)}.") from error
    sweep_drafts(files["runs"].parent)
    return list(files.values())
