"""Records on their way to the database.

Each record is written here first, and removed once the database has it, so a locked database or a killed process loses
nothing. It is a zip file with `run.json` (the format, and the row of `runs`) and one Parquet file for each table.
"""

from __future__ import annotations

import zipfile
from contextlib import suppress
from pathlib import Path

import polars as pl

from ..record import RECORD_TABLES, Record, Stamp
from .archives import read_archive, write_archive

FORMAT = 4


class UnreadableRecordError(RuntimeError):
    """A kept file is damaged, or a newer program wrote it."""


def keep(folder: Path, record: Record) -> Path:
    """Write `record` to a file in `folder`, and return the file's path."""
    target = folder / f"{record.row['run_id']}.{record.row['status']}.zip"
    header = {"format": FORMAT, "run": record.row, "replayed": record.is_replayed, "stamp": record.stamp}
    write_archive(target, header, record.tables)
    return target


def waiting(folder: Path) -> list[Path]:
    """The record files in `folder`, oldest first. Order matters, since each run is compared with earlier runs."""
    return sorted(folder.glob("*.zip"), key=_time_written)


def _time_written(path: Path) -> tuple[int, str]:
    """A sort key that orders files by the time at which they were written."""
    with suppress(OSError):  # another job may just have stored the record and removed its file
        return path.stat().st_mtime_ns, path.name
    return 0, path.name


def run_ids(folder: Path) -> set[str]:
    """The runs that have ended, but whose final record is not yet in the database."""
    return {path.name.split(".")[0] for path in waiting(folder) if not path.name.endswith(".running.zip")}


def runs_waiting(folder: Path) -> int:
    return len(run_ids(folder))


def load(path: Path) -> Record:
    try:
        header, tables = read_archive(path, RECORD_TABLES)
        if header["format"] > FORMAT:
            raise UnreadableRecordError("a newer version of adaptive-lpt wrote it")
        stamp = Stamp(*header["stamp"]) if header.get("stamp") else None
        return Record(header["run"], tables, header.get("replayed", False), stamp)
    except (OSError, zipfile.BadZipFile, KeyError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise UnreadableRecordError(f"it cannot be read ({error})") from error
