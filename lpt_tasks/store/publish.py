"""Parquet snapshots of the views, for dashboards that must never hold the database's lock."""

from __future__ import annotations

import glob
import os
from contextlib import ExitStack
from pathlib import Path

import duckdb
import polars as pl

from ..core.errors import InputError
from ..core.sql import literal
from ..sources.duck.connection import in_memory
from .disk.atomic import replacing, sweep_drafts
from .faults import StoreError, cause
from .merge import RUN_COLUMNS, Ending, Merge, as_runs, id_list
from .runs import Store
from .session import Session

PUBLISHED = (
    "runs",
    "latest_results",
    "latest_edges",
    "changes",
    "history",
    "real_changes",
    "incidents",
    "incident_answers",
)
# The first version of the schema that has each view.
_SINCE = {"real_changes": 2, "incidents": 4, "incident_answers": 8}
_MARK = "adaptive_lpt_view"  # a key in the Parquet footer, which tells a snapshot from a user's file of the same name


def check_replaceable(folder: str | os.PathLike[str]) -> None:
    """Raise `InputError` if publishing in `folder` would replace anything but earlier snapshots."""
    for file in _files(folder).values():
        if os.path.lexists(file) and not _is_snapshot(file):
            raise InputError(f"Publishing would replace {str(file)!r}, which is no snapshot; choose another folder.")


def publish(store: Store, folder: str | os.PathLike[str]) -> list[Path]:
    """Write `NAME.parquet` for each published view. No file is replaced until all have been written."""
    files = _files(folder)
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file, but publishing needs a folder.")
    check_replaceable(folder)
    # The files are renamed while the database is held, so that an older snapshot never replaces a newer one.
    with store.reading() as session:
        files = {name: files[name] for name in published_views(session)}
        try:
            merge = Merge(session, _runs(session.connection, files["runs"]), store.sidecar.deleted())
            with ExitStack() as renames:
                for name, file in files.items():
                    draft = renames.enter_context(replacing(file))
                    query = _merged(session, merge, name, file)
                    options = f"FORMAT parquet, KV_METADATA {{{_MARK}: '{name}'}}"
                    session.connection.execute(f"COPY ({query}) TO {literal(str(draft))} ({options})")
        except (OSError, duckdb.Error) as error:
            raise StoreError(f"The views could not be published in {folder}: {cause(error)}.") from error
    sweep_drafts(files["runs"].parent)
    return list(files.values())


def published_runs(folder: str | os.PathLike[str], job: str) -> pl.DataFrame:
    """The `RUN_COLUMNS` of the job's runs in the snapshots."""
    with in_memory() as connection:
        return _runs(connection, _files(folder)["runs"]).filter(job=job)


def _runs(connection: duckdb.DuckDBPyConnection, file: Path) -> pl.DataFrame:
    if not file.exists():
        return RUN_COLUMNS.to_frame()
    return as_runs(pl.DataFrame(connection.sql(f"FROM {_scan(file)}")))


def _merged(session: Session, merge: Merge, view: str, file: Path) -> str:
    """SQL for the new snapshot: the store's rows, and the rows that are kept from the old snapshot in `file`."""
    kept = merge.kept(view) if file.exists() else set()
    if not kept:
        return merge.query(view)
    earlier = f"FROM {_scan(file)} WHERE run_id IN {id_list(kept)}"
    if view == "incidents":
        still_open = pl.DataFrame(session.connection.sql(f"{earlier} AND state = 'open'"))
        earlier = _with_endings(earlier, merge.endings(still_open))
    return f"({merge.query(view)}) UNION ALL BY NAME ({earlier})"


def _with_endings(incidents: str, endings: list[Ending]) -> str:
    if not endings:
        return incidents
    rows = ", ".join(
        f"({literal(run_id)}, {rank:d}, {literal(state)}, TIMESTAMP '{ended_at.isoformat()}')"
        for run_id, rank, state, ended_at in endings
    )
    return (
        "SELECT incident.* REPLACE (coalesce(new_state, state) AS state, coalesce(new_end, ended_at) AS ended_at) "
        f"FROM ({incidents}) AS incident LEFT JOIN (VALUES {rows}) AS ending(id, place, new_state, new_end) "
        "ON run_id = id AND rank = place"
    )


def _scan(file: Path) -> str:
    return f"read_parquet({literal(glob.escape(str(file)))}, hive_partitioning = false)"


def published_views(session: Session) -> list[str]:
    """The names of the published views that exist in this store's version of the schema."""
    return [name for name in PUBLISHED if (session.version or 0) >= _SINCE.get(name, 1)]


def _files(folder: str | os.PathLike[str]) -> dict[str, Path]:
    return {name: Path(folder).expanduser().absolute() / f"{name}.parquet" for name in PUBLISHED}


def _is_snapshot(file: Path) -> bool:
    try:
        with file.open("rb") as content:  # Polars would take a path with brackets for a glob
            return _MARK in pl.read_parquet_metadata(content)
    except OSError, pl.exceptions.PolarsError:
        return False
