"""The demo's database: the UCI wine data, as shipped with scikit-learn, and simulated deliveries."""

from __future__ import annotations

from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from sklearn.datasets import load_wine

from ..core.errors import InputError
from ..core.sql import quote
from ..sources.duck.connection import connect
from .disk.atomic import replacing
from .runs import Store
from .session import Session

TABLE = "wine"
CONFOUNDER = "cultivar"
DATED_TABLE = "deliveries"
TIME = "delivered_on"
BROKEN = "minutes"  # the column that is shuffled on `_BROKEN_DAYS`
RESCALED = "fee"  # the column that is in cents for the bikes on `_RESCALED_DAY`
_FIRST_DAY = date(2025, 9, 15)
_DAYS = 42
_BROKEN_DAYS = (37, 38)  # counted from `_FIRST_DAY`
_RESCALED_DAY = 30


def write_tables(file: Path) -> list[str]:
    """Create the demo's database, unless an earlier demo did, and return the names of the wines' measurements."""
    wine = load_wine()
    names = ["od280_od315" if "/" in name else name for name in wine.feature_names]
    rows = [(*values, "ABC"[kind]) for values, kind in zip(wine.data.tolist(), wine.target, strict=True)]
    if file.exists():
        if not _holds_only(file, rows):
            raise InputError(f"{str(file)!r} exists and is not from an earlier demo; name a new file with --into.")
    else:
        _write_wines(file, names, rows)
    with connect(file, read_only=False, wait=60) as connection:
        Session(connection).offer(deliveries())
        connection.execute(f"CREATE TABLE IF NOT EXISTS {DATED_TABLE} AS FROM temp.lpt_incoming")
    return names


def has_both_faults(file: Path) -> bool:
    """Whether the file's deliveries have the fault in `RESCALED`. Those that an earlier release wrote do not."""
    with connect(file, read_only=True, wait=60) as connection:
        return bool(connection.execute(f"FROM {DATED_TABLE} WHERE {RESCALED} > 100 LIMIT 1").fetchall())


def deliveries() -> pl.DataFrame:
    """Simulate six weeks of deliveries, whose number and noise differ by day.

    There are two faults for the monitor to find. On one day the bikes' fees are in cents, and on two days the minutes
    are shuffled among the deliveries.
    """
    rng = np.random.default_rng(0)
    days = []
    for k in range(_DAYS):
        day = _FIRST_DAY + timedelta(k)
        is_weekend = day.weekday() > 4
        rows = rng.poisson(300 if is_weekend else 600)
        distance = rng.gamma(3, 2, rows)
        parcels = 1 + rng.poisson(2, rows)
        is_bike = rng.random(rows) < 0.3
        noise_of_the_day = rng.uniform(0.15, 0.35)
        typical_minutes = 5 + 2 * distance * (1 + is_bike) + 2 * parcels
        minutes = typical_minutes * rng.lognormal(0, noise_of_the_day, rows)
        fee = (2 + 0.5 * distance + 0.8 * parcels + rng.normal(0, 0.8, rows)).round(2)
        columns = {
            "delivery_id": 10_000 * (k + 1) + np.arange(rows),
            "vehicle": np.where(is_bike, "bike", "van"),
            "distance_km": distance.round(1),
            "parcels": parcels,
            RESCALED: np.where(is_bike & (k == _RESCALED_DAY), (100 * fee).round(), fee),
            BROKEN: (rng.permutation(minutes) if k in _BROKEN_DAYS else minutes).round(1),
        }
        days.append(pl.DataFrame(columns).with_columns(pl.lit(day).alias(TIME)))
    return pl.concat(days)


def _write_wines(file: Path, names: list[str], rows: list[tuple[Any, ...]]) -> None:
    Store(file).check()
    with replacing(file) as draft, connect(draft, read_only=False, wait=0) as connection:
        columns = ", ".join(f"{quote(name)} DOUBLE" for name in names)
        connection.execute(f"CREATE TABLE {TABLE} ({columns}, {CONFOUNDER} VARCHAR)")
        lists = [list(column) for column in zip(*rows, strict=True)]
        connection.execute(f"INSERT INTO {TABLE} SELECT {', '.join('unnest(?)' for _ in lists)}", lists)


def _holds_only(file: Path, rows: list[tuple[Any, ...]]) -> bool:
    """Whether `file` is from an earlier demo: it has only the demo's tables, and the wine table holds `rows`."""
    try:
        with connect(file, read_only=True, wait=60) as connection:
            tables = connection.execute("SELECT table_name FROM duckdb_tables() WHERE schema_name <> 'lpt'").fetchall()
            is_ours = {name for (name,) in tables} - {DATED_TABLE} == {TABLE}
            return is_ours and connection.execute(f"FROM {TABLE} LIMIT 1000").fetchall() == rows
    except InputError:
        return False
