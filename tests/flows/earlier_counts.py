"""Jobs whose row counts format 5 stored in different ways, and their tables.

`tests/store/frozen/row-counts-5.tar.xz` holds the store that they left under the release of format 5. A job with
periods had screened `NIGHTS` days, and any other had run three times.
"""

from datetime import date, timedelta

import numpy as np
import polars as pl

NIGHTS = 10
ROWS = 4000
JOBS = {
    "whole": "",
    "sampled": "--sample 500",
    "sampled for memory": "--memory 0.462 --statistic covariance --method moments",
    "grouped": "--count few",
    "grouped, too many to write out": "--count many",
    "sampled periods": "--time day --every day --sample 500 --by site",
    "grouped periods": "--time day --every day --count few",
}


def night(job, number, share=1.0):
    """The job's table on one night, with this `share` of its usual rows."""
    rng = np.random.default_rng(number)
    rows = round(share * ROWS * (60 if job == "sampled for memory" else 1))
    a, b = rng.standard_normal((2, rows))
    frame = pl.DataFrame({"a": a, "b": a + b, "site": rng.choice(["north", "south"], rows)})
    if job.startswith("grouped"):
        cells = frame.select(pl.col("a", "b").round().clip(-2, 2) + 0.0).group_by("a", "b").len("few").sort("a", "b")
        frame = cells.with_columns(many=1000 * pl.col("few"))
    return frame.with_columns(day=pl.lit(date(2024, 3, 1) + timedelta(number)))


def command(job, shares):
    """Write the job's table, whose nights have these `shares` of their rows, and return the command for the last."""
    nights = [night(job, number, share) for number, share in enumerate(shares)]
    pl.concat(nights if "periods" in job else nights[-1:]).write_parquet("t.parquet")
    flags = f"--x a --y b --independent --direct --fail-on changed --into store.duckdb {JOBS[job]}"
    return ["screen", "t.parquet", "--name", job, *flags.split()]
