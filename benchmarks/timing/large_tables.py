"""Screens of tables that are larger than memory: their time, their peak memory, and their agreement with one pass.

The tables are the 2013 New York flights, drawn again and again with noise, so their columns have real shapes.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
import psutil

from .. import flights
from ..speed import LPT

_FLIGHTS = """
    SELECT date, tailnum, hour, distance, carrier, origin, dest, dep_time, arr_time, minute,
        dep_delay + round(6 * random() - 3) AS dep_delay, arr_delay + round(6 * random() - 3) AS arr_delay,
        air_time + round(6 * random() - 3) AS air_time, random() < 0.001 + 0.002 * (hour > 18)::INT AS diverted
    FROM range({rows}) JOIN year ON year.position = (hash(range) % {year})::BIGINT
"""
_CURVED = "3 * sin(6 * u) + 4 * (v - 0.5) ** 2 + u * v + random() + random()"
_NULLS = "SELECT u, v, {columns} FROM (SELECT random() AS u, random() AS v FROM range({rows}))"
_NULL_COLUMNS = 6


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float  # the peak of its largest process
    rows: int  # that it read
    effects: dict[tuple[str, str], float]
    findings: int

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s and {self.gigabytes:.2f} GB, for {self.rows:,} rows read"


def made(folder: Path, kind: str, rows: int) -> Path:
    """The table "flights" or "nulls" in a file of its own, which is kept for later runs."""
    if not (path := folder / f"{kind}-{rows}.duckdb").exists():
        with duckdb.connect(draft := path.with_suffix(".draft")) as connection:
            connection.execute("SET threads = 1; SET memory_limit = '2GB'; SELECT setseed(0.5)").fetchall()
            connection.register("year", year := flights.table().with_row_index("position").to_arrow())
            columns = ", ".join(f"{_CURVED} AS c{i}" for i in range(_NULL_COLUMNS))
            query = (_FLIGHTS if kind == "flights" else _NULLS).format(rows=rows, year=len(year), columns=columns)
            connection.execute(f"CREATE TABLE {kind} AS {query}")
        draft.rename(path)
    return path


def screened(source: Path, *options: object) -> Run:
    given = "u,v" if source.name.startswith("nulls") else "hour,distance"
    with tempfile.TemporaryDirectory() as folder:
        store = f"{folder}/store.duckdb"
        arguments = [*LPT, "screen", source, "--given", given, "--into", store, *options]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([*map(str, arguments)], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, *(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            time.sleep(0.05)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise RuntimeError(f"The screen of {source} failed.")
        with duckdb.connect(store, read_only=True) as connection:
            [(rows,)] = connection.sql("SELECT row_count FROM lpt.runs").fetchall()
            tests = connection.sql("SELECT x, y, effect, significant FROM lpt.results WHERE status = 'ok'").fetchall()
    return Run(seconds, peak / 1e9, rows, {(x, y): effect for x, y, effect, _ in tests}, sum(test[3] for test in tests))


def _default(folder: Path, rows: int) -> None:
    print(f"{rows:,} rows, by default: {screened(made(folder, 'flights', rows), '--direct')}")


def _every_row(folder: Path, rows: int) -> None:
    small, large = (screened(made(folder, "nulls", n), "--direct", *_IN_BLOCKS) for n in (rows // 20, rows // 2))
    few = screened(made(folder, "nulls", 100_000), "--direct")
    print(f"Every row: {small}; ten times as many: {large}")
    print(f"Findings among {len(large.effects)} true nulls: {large.findings}, and {few.findings} at 100,000 rows")


def _agreement(folder: Path, _: int) -> None:
    source = made(folder, "flights", 2_000_000)
    whole, blocks = (
        screened(source, "--direct", "--independent"),
        screened(source, "--direct", "--independent", *_IN_BLOCKS),
    )
    gaps = sorted((abs(effect - blocks.effects[pair]), pair) for pair, effect in whole.effects.items())
    print(f"One pass: {whole}; in blocks: {blocks}")
    print(f"Of {len(gaps)} effects, {sum(gap <= 0.003 for gap, _ in gaps)} agree within 0.003. The worst: {gaps[-8:]}")


def _dask(folder: Path, rows: int) -> None:
    source = made(folder, "nulls", rows // 20)
    one, two = (screened(source, "--dask", "local", "--workers", n, *_IN_BLOCKS) for n in (1, 2))
    print(f"One Dask worker: {one}; two: {two}; the same effects: {one.effects == two.effects}")


_IN_BLOCKS: Sequence[object] = ("--precision", 0, "--memory", 3)
_PARTS = {"default": _default, "every-row": _every_row, "agreement": _agreement, "dask": _dask}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the tables are kept; they take about 6 GB")
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=list(_PARTS))
    chosen = parser.parse_args()
    chosen.folder.mkdir(parents=True, exist_ok=True)
    for part in chosen.only:
        _PARTS[part](chosen.folder, chosen.rows)
