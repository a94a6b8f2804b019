"""Reading a table from PostgreSQL, beside psql's copy of it. It starts a server of its own, as the tests do."""

from __future__ import annotations

import subprocess
import sys
import time

from tests.databases import POSTGRES, Postgres, serving

ROWS, COLUMNS, REPEATS = 1_000_000, 50, 3
KINDS = {
    "floats": ["random()"],
    "mixed": [
        "random()",
        "(random() * 1e5)::int",
        "(random() * 1e4)::numeric(9, 2)",
        "'site ' || (random() * 30)::int",
        "now() - random() * interval '900 days'",
    ],
}
_READ = """
import resource, sys, time
import adbc_driver_postgresql.dbapi
from lpt_tasks.settings.reading import SourceSettings
from lpt_tasks.sources.choose import open_source
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
before, start = peak(), time.perf_counter()
source = open_source(SourceSettings(source=sys.argv[1], table="t"))
source.measures, source.read(source.columns)
print(time.perf_counter() - start, peak() - before)
"""


def ours(url: str) -> tuple[float, float]:
    """Seconds and megabytes, in a process of its own."""
    seconds, megabytes = map(float, subprocess.check_output([sys.executable, "-c", _READ, url]).split())
    return seconds, megabytes


def psql(url: str) -> float:
    start = time.perf_counter()
    subprocess.run([f"{POSTGRES}/psql", "-Xq", url, "-c", r"\copy t to '/dev/null' csv"], check=True)
    return time.perf_counter() - start


def main() -> None:
    print("| Columns | Rows | Seconds | ÷ psql | Megabytes |\n|---|---|---|---|---|")
    with serving(Postgres) as server:
        name = server.new_database()
        for kind, cycle in KINDS.items():
            for rows in (ROWS // 10, ROWS):
                columns = ", ".join(f"{cycle[i % len(cycle)]} AS c{i}" for i in range(COLUMNS))
                made = f"CREATE UNLOGGED TABLE t AS SELECT {columns} FROM generate_series(1, {rows})"
                server.sql(name, "DROP TABLE IF EXISTS t", made, "VACUUM t")
                seconds, megabytes = min(ours(server.url(name)) for _ in range(REPEATS))
                ratio = seconds / min(psql(server.url(name)) for _ in range(REPEATS))
                print(f"| {kind} | {rows:,} | {seconds:.1f} | {ratio:.2f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
