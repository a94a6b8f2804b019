"""Whether alarms survive kills around storing and sending, and whether a long history slows a run."""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import get_context

import duckdb
import numpy as np
import polars as pl

from lpt_flows.cli import main

JOB = ["screen", "night.parquet", "--given", "z", "--direct", "--fail-on", "changed", "--workers", "1"]
# The run, killed so many seconds after its results are first written. It prints how long it had from there.
DOOMED = """
import os, signal, sys, threading, time
from lpt_flows.cli import main
from lpt_tasks.store.runs import Store
finish, timer = Store.finish, threading.Timer(float(sys.argv[1]), os.kill, (os.getpid(), signal.SIGKILL))
def doomed(*arguments):
    global start
    timer.daemon, start = True, time.perf_counter()
    timer.start()
    return finish(*arguments)
Store.finish = doomed
try:
    main(sys.argv[2:])
finally:
    print(time.perf_counter() - start)
"""


def night(rng: np.random.Generator, link: float, columns: int = 3) -> None:
    values = rng.standard_normal((columns + 1, 1000))
    values[2] += link * values[1]
    pl.DataFrame(dict(zip(["z", *(f"c{i}" for i in range(columns))], values, strict=True))).write_parquet(JOB[1])


def run(*flags: str) -> float:
    start = time.perf_counter()
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        main([*JOB, *flags])
    return time.perf_counter() - start


def kills(count: int, seed: int) -> list[int]:
    """For each change whose run was killed, the messages that had arrived after one more run."""
    rng, messages, arrived = np.random.default_rng(seed), [], []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            messages.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        os.environ["HOOK"], link, window = f"http://127.0.0.1:{server.server_port}/", 1.0, None
        night(rng, link)
        run("--notify", "HOOK")
        while len(arrived) < count:
            night(rng, link := -link)
            messages.clear()
            delay = rng.uniform(0, window) if window else 60
            command = [sys.executable, "-c", DOOMED, str(delay), *JOB, "--notify", "HOOK"]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            window = window or float(done.stdout.split()[-1])
            night(rng, link)
            run("--notify", "HOOK")
            arrived += [sum(b"c0 and c1" in message for message in messages)] * (done.returncode < 0)
        server.shutdown()
    return arrived


def history(runs: int) -> tuple[float, float]:
    """Seconds for a run of 153 tests after ten runs, and after so many, which are copies of those."""
    rng, times = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for i in range(20):
            if i == 10:
                _copy_runs(runs // 10 - 1)
            night(rng, 0.3, 18)
            times.append(run())
    return float(np.median(times[3:10])), float(np.median(times[-7:]))


def _copy_runs(copies: int) -> None:
    with duckdb.connect("lpt-results.duckdb") as store:
        for table in ("runs", "results", "profiles", "comparisons"):
            earlier = ", started_at - to_days(i::INT + 1) AS started_at" * (table == "runs")
            rows = f"SELECT old.* REPLACE (run_id || i AS run_id{earlier}) FROM lpt.{table} old, range({copies}) t(i)"
            store.execute(f"INSERT INTO lpt.{table} {rows} ORDER BY 1")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--runs", type=int, default=1000)
    args = parser.parse_args()
    if args.kills:
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            found = np.concatenate(list(pool.map(kills, [args.kills // 2] * 2, range(2))))
        print(f"{len(found)} kills: {(found == 0).sum()} alarms lost, {(found > 1).sum()} sent twice", flush=True)
    if args.runs:
        early, late = history(args.runs)
        print(f"After {args.runs:,} runs: {late:.3f} s, {late / early:.2f} times the tenth")
