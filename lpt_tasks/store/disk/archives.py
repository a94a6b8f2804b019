"""A zip file that holds a JSON header about a run, and some tables as Parquet."""

import io
import json
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from .atomic import replacing, sweep_drafts

_HEADER = "run.json"


def write_archive(file: Path, header: Mapping[str, Any], tables: Mapping[str, pl.DataFrame]) -> None:
    with replacing(file) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(_HEADER, json.dumps(header))
        for name, rows in tables.items():
            parquet = io.BytesIO()
            rows.write_parquet(parquet, compression="lz4", statistics=False)
            archive.writestr(f"{name}.parquet", parquet.getvalue())
    sweep_drafts(file.parent)


def read_archive(file: Path, names: Iterable[str]) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
    """Return the header, and those of the tables in `names` that the file has."""
    with zipfile.ZipFile(file) as archive:
        present = [name for name in names if f"{name}.parquet" in archive.namelist()]
        tables = {name: pl.read_parquet(archive.read(f"{name}.parquet")) for name in present}
        return json.loads(archive.read(_HEADER)), tables
