"""One job over many tables of a DuckDB file, as whole commands. The target for the default size is 3 minutes."""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

WAYS = {"direct": ["--direct"], "flow": [], "dask": ["--dask", "local"]}


def table(seed: int, rows: int, columns: int) -> pl.DataFrame:
    """Measurements, skewed amounts, counts, flags and labels, which all follow one hidden cause."""
    generator = np.random.default_rng(seed)
    cause, made = generator.standard_normal(rows), {}
    for index in range(columns):
        value = 0.5 * cause + generator.standard_normal(rows)
        level = np.clip(np.round(1.5 * value) + 4, 0, 8).astype(int)
        forms = (value, np.exp(value).round(2), generator.poisson(np.exp(value / 2)), value > 1, level.astype(str))
        made[f"c{index}"] = forms[index % len(forms)]
    return pl.DataFrame(made).with_columns(("site " + pl.col(pl.String)).name.keep())


def make_warehouse(file: Path, tables: int, rows: int, columns: int) -> None:
    with duckdb.connect(file) as connection:
        connection.execute("CREATE SCHEMA sales")
        for index in range(tables):
            connection.register("incoming", table(index, rows, columns).to_arrow())
            connection.execute(f"CREATE TABLE sales.t{index} AS FROM incoming")


def seconds(file: Path, tables: int, flags: list[str]) -> float:
    command = ["screen", str(file), "--table", "sales.*", "--report", str(file.with_suffix(".html")), *flags]
    start = time.perf_counter()
    summary = subprocess.check_output([sys.executable, "-m", "lpt_flows", *command], text=True)
    taken = time.perf_counter() - start
    if f"\n{tables:,} of {tables:,} " not in summary:
        raise RuntimeError(f"Not every table was screened:\n{summary}")
    return taken


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=50)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--columns", type=int, default=15)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    size = parser.parse_args()
    print(f"{size.tables} tables of {size.rows:,} × {size.columns}, with the report\n")
    print("| Way | First run, s | Second run, s |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        make_warehouse(warm_up := Path(folder, "small.duckdb"), 1, 2000, size.columns)
        seconds(warm_up, 1, WAYS["direct"])  # compiles the kernels
        make_warehouse(original := Path(folder, "original.duckdb"), size.tables, size.rows, size.columns)
        for way in size.ways:
            file = Path(shutil.copy(original, Path(folder, f"{way}.duckdb")))
            first, second = (seconds(file, size.tables, WAYS[way]) for _ in range(2))
            print(f"| {way} | {first:.1f} | {second:.1f} |", flush=True)


if __name__ == "__main__":
    main()
