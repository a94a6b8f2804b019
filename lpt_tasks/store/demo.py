"""The demo's database: the UCI wine data, as shipped with scikit-learn."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from sklearn.datasets import load_wine

from ..core.errors import InputError
from ..sources.connection import connect, quote
from .disk.atomic import replacing
from .runs import Store

TABLE, CONFOUNDER = "wine", "cultivar"


def write_wines(file: Path) -> list[str]:
    """Create the file unless an earlier demo did, and name the measurements."""
    wine = load_wine()
    names = ["od280_od315" if "/" in name else name for name in wine.feature_names]
    rows = [(*values, "ABC"[kind]) for values, kind in zip(wine.data.tolist(), wine.target, strict=True)]
    if file.exists():
        if not _holds_only(file, rows):
            raise InputError(f"{str(file)!r} exists and is not from an earlier demo; name a new file with --into.")
        return names
    Store(file).check()
    with replacing(file) as draft, connect(draft, read_only=False, wait=0) as connection:
        columns = ", ".join(f"{quote(name)} DOUBLE" for name in names)
        connection.execute(f"CREATE TABLE {TABLE} ({columns}, {CONFOUNDER} VARCHAR)")
        lists = [list(column) for column in zip(*rows, strict=True)]
        connection.execute(f"INSERT INTO {TABLE} SELECT {', '.join('unnest(?)' for _ in lists)}", lists)
    return names


def _holds_only(file: Path, rows: list[tuple[Any, ...]]) -> bool:
    try:
        with connect(file, read_only=True, wait=60) as connection:
            tables = connection.execute("SELECT table_name FROM duckdb_tables() WHERE schema_name <> 'lpt'").fetchall()
            return tables == [(TABLE,)] and connection.execute(f"FROM {TABLE} LIMIT 1000").fetchall() == rows
    except InputError:
        return False
