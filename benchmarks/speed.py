"""The default test's speed and memory, each beside its peer or baseline in the same run. Prints a Markdown table."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import psutil

from lpt_tasks import ci_test, screen

from .inputs.peers import peer_p_value
from .inputs.scenarios import SCENARIOS
from .size_power import samples

LPT = [sys.executable, "-m", "lpt_flows"]
_REPORT_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of several runs, which is the least disturbed by whatever else the machine does."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turn(*works: Callable[[], object], repeats: int) -> list[float]:
    """The best time of each. They take turns, so that a slow spell of the machine falls on all alike."""
    return list(np.min([[seconds(work, 1) for work in works] for _ in range(repeats)], axis=0))


def command(*arguments: object, environment: dict[str, str] | None = None) -> float:
    """Run `lpt`, and return its peak memory in GB.

    A small process starts it and reports the peak, since a child's peak includes the size of its parent at the start.
    """
    launcher = [sys.executable, "-c", _REPORT_PEAK, *LPT, *map(str, arguments)]
    kilobytes = subprocess.run(launcher, capture_output=True, check=True, env=environment).stdout
    return int(kilobytes) * 1024 / 1e9


def table(rows: int, columns: int, missing: float = 0) -> pl.DataFrame:
    """Columns that depend on three confounders, partly in a wave, and on each other in one pair of every ten."""
    rng = np.random.default_rng(0)
    z, noise = rng.standard_normal((3, rows)), rng.standard_normal((columns, rows))
    noise[1::10] += 0.2 * noise[::10]
    values = {f"z{i}": z[i] for i in range(3)}
    for i, row in enumerate(noise):
        row += rng.standard_normal(3) @ z + np.sin(0.6 * rng.standard_normal(3) @ z)
        values[f"c{i:04}"] = row
    return pl.DataFrame({name: np.where(rng.random(rows) < missing, np.nan, v) for name, v in values.items()})


def stored(frame: pl.DataFrame, path: Path) -> Path:
    with duckdb.connect(path) as connection:
        connection.from_arrow(frame).create("data")
    return path


def show(work: str, ours: float, against: str = "", theirs: float | None = None) -> None:
    beside = " | " if theirs is None else f"{theirs:,.4g} s | {max(ours / theirs, theirs / ours):,.1f}×"
    faster = "" if theirs is None else " faster" if ours < theirs else " as long"
    print(f"| {work} | {ours:.3g} s | {against} | {beside}{faster} |", flush=True)


def single(_: Path) -> None:
    data = [s for name, (_, d, _) in SCENARIOS.items() if d == 3 for s in samples(name, 2000, 15, False)]
    times = [in_turn(partial(ci_test, *s), partial(peer_p_value, "rcit", *s), repeats=3) for s in data]
    ours, rcit = np.mean(times, axis=0)
    show("One test, n = 2,000, three confounders", ours, "RCIT", rcit)


def screens(_: Path) -> None:
    frame, gaps = table(100_000, 100), table(100_000, 100, missing=0.05)
    z, values = frame[:, :3].to_numpy(), np.ascontiguousarray(frame[:, 3:].to_numpy().T)
    two, one = in_turn(*(partial(screen, frame, given="z*", workers=workers) for workers in (2, 1)), repeats=8)
    label = "Screen, 100 × 100,000 (4,950 tests)"
    show(label, two, "RCIT, test by test", 4950 * seconds(lambda: peer_p_value("rcit", values[0], values[1], z)))
    show(label, two, "An argsort per column and a Gram matrix", seconds(lambda: (values.argsort(), values @ values.T)))
    show(label, two, "One worker", one)
    keyed = frame.with_columns(unit=np.random.default_rng(0).integers(2000, size=100_000), time=np.arange(100_000))
    options = {
        "none": {"independent": True},
        "looked for": {},
        "cluster": {"cluster": "unit"},
        "time": {"time": "time"},
    }
    works = (partial(screen, keyed, x="c*", y="c*", given="z*", workers=2, **option) for option in options.values())
    plain, *times = in_turn(*works, repeats=3)
    for name, taken in zip(list(options)[1:], times, strict=True):
        show(f"The same, with a key and a time: {name}", taken, "`independent`", plain)
    show("The same, 5% missing in every column", seconds(lambda: screen(gaps, given="z*", workers=2)), "Complete", two)


def large(folder: Path) -> None:
    def run(path: Path) -> float:
        return command("screen", path, "--given", "z*", "--direct")

    small, big = (stored(table(rows, 100), folder / f"{rows}.duckdb") for rows in (100_000, 1_000_000))
    peaks: list[float] = []
    taken = seconds(lambda: peaks.append(run(big)), 2)
    show(f"`lpt screen`, 100 × 1,000,000; peak {max(peaks):.2f} GB", taken, "100,000 rows", seconds(lambda: run(small)))
    wide = stored(table(10_000, 1000), folder / "wide.duckdb")
    show("`lpt screen`, 1,000 × 10,000 (499,500 tests), stored", seconds(lambda: run(wide), 2))


def start_up(folder: Path) -> None:
    table(1000, 2).write_csv(small := folder / "small.csv")
    show("`lpt --help`", seconds(lambda: command("--help"), 5))
    show(
        "`lpt test`, 1,000 rows",
        seconds(lambda: command("test", small, "--x", "c0000", "--y", "c0001", "--given", "z*"), 5),
    )


def flows(folder: Path) -> None:
    from lpt_flows.servers.embedded import Server

    job = ("screen", stored(table(100_000, 100), folder / "flow.duckdb"), "--given", "z*")
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ["PREFECT_HOME"] = str(folder / "prefect")
    direct = seconds(lambda: command(*job, "--direct"))
    show("Flow, embedded server, first ever", seconds(lambda: command(*job), 1), "`--direct`", direct)
    show("Flow, embedded server", seconds(lambda: command(*job), 2), "`--direct`", direct)
    with Server() as server:
        server.start()
        environment = {**os.environ, "PREFECT_API_URL": server.connect()}
        flow, direct = in_turn(
            lambda: command(*job, environment=environment), lambda: command(*job, "--direct"), repeats=3
        )
        show("Flow, running server", flow, "`--direct`", direct)


PARTS = {part.__name__: part for part in (single, screens, large, start_up, flows)}


def main(names: Iterable[str]) -> None:
    print(f"{psutil.cpu_count()} cores\n\n| Work | Time | Against | Time | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            PARTS[name](Path(folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    main(parser.parse_args().only)
