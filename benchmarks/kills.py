"""Whether anything is lost when runs are killed at random, among late rows, repairs, answers and a failing webhook."""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import os
import signal
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, HTTPServer
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import duckdb
import numpy as np

from lpt_flows.cli import main

from .timing.delivery import JOB, ROWS, new_folder, write_days

_STORE = "lpt-results.duckdb"
_NIGHTLY = [*JOB, "--notify", "HOOK"]
_REFUSED = 0.4  # the share of messages that the webhook refuses
_NOT_RETRIED = 0.15  # the share of killed runs after which the table changes before the job runs again
# The table on each night: its days, the one that is broken, and the one that has only some of its rows.
_NIGHTS = ((10, None, None), (12, None, 11), (14, 13, None), (15, None, None), (16, 15, None), (18, 15, None))


@dataclass
class _Webhook:
    rng: np.random.Generator
    refused_share: float = _REFUSED
    told: Counter[tuple[str, str]] = field(default_factory=Counter)  # by an incident's id and state


@contextlib.contextmanager
def _served(webhook: _Webhook) -> Iterator[None]:
    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            with contextlib.suppress(OSError, ValueError):  # the sender may be killed half-way
                incidents = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["incidents"]
                is_taken = webhook.rng.random() >= webhook.refused_share
                webhook.told.update((each["incident_id"], each["state"]) for each in incidents if is_taken)
                self.send_response(200 if is_taken else 503)
                self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        os.environ["HOOK"] = f"http://127.0.0.1:{server.server_port}/"
        yield
        server.shutdown()


def _doomed(arguments: Sequence[str], folder: Path, hook: str, seconds: float) -> None:
    """In a process of its own: the command, killed after so many seconds."""
    os.chdir(folder)
    os.environ["HOOK"] = hook
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGKILL))
    timer.daemon = True
    timer.start()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(errors := io.StringIO()):
        code = main(arguments)
    if code and "the alarm did not reach" not in " ".join(errors.getvalue().split()):
        raise RuntimeError(errors.getvalue())


class _Killer:
    """Runs commands and kills most of them. Each command's time limit follows its length, so any point can be hit."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.kills = 0
        self._rng = rng
        self._limits = {"screen": 1.5, "incidents": 0.1}
        self._context = get_context("forkserver")  # whose children start with the modules loaded
        self._context.set_forkserver_preload(["lpt_flows.cli.launch", "lpt_tasks.studies.screen.study", "apprise"])

    def survives(self, arguments: Sequence[str], seconds: float | None = None) -> bool:
        limit = self._limits[arguments[0]]
        seconds = seconds or self._rng.uniform(limit / 3, limit)
        child = self._context.Process(target=_doomed, args=(arguments, Path.cwd(), os.environ["HOOK"], seconds))
        child.start()
        child.join()
        if child.exitcode not in (0, -signal.SIGKILL):
            raise RuntimeError(f"{arguments} failed.")
        was_killed = bool(child.exitcode)
        self.kills += was_killed
        self._limits[arguments[0]] *= 1.08 if was_killed else 0.85
        return not was_killed


def _rows(query: str) -> list[Any]:
    with duckdb.connect(_STORE, read_only=True) as store:
        return store.sql(query).fetchall()


def _story(killer: _Killer, webhook: _Webhook, rng: np.random.Generator) -> Counter[str]:
    """Take a job through the `_NIGHTS`, acknowledging each open incident, and count what was lost."""
    seen, answered = set[str](), set[str]()
    for night in _NIGHTS:
        write_days(*night)
        while not killer.survives(_NIGHTLY):
            if night != _NIGHTS[0] and rng.random() < _NOT_RETRIED:
                break
        for incident_id, state in _rows("SELECT incident_id, state FROM lpt.incidents"):
            seen.add(incident_id)
            if state == "open" and incident_id not in answered:
                while not killer.survives(["incidents", _STORE, "--acknowledge", incident_id]):
                    pass
                answered.add(incident_id)
    webhook.refused_share = 0
    killer.survives(_NIGHTLY, seconds=600)

    periods = _rows(
        f"SELECT period FROM lpt.runs WHERE row_count = {ROWS} AND run_id IN (SELECT run_id FROM lpt.results)"
    )
    states = dict(_rows("SELECT incident_id, state FROM lpt.incidents"))
    due = [(each, "new") for each in seen | {*states}] + [(each, "over") for each in states if states[each] == "over"]
    answers = {each for (each,) in _rows("SELECT incident_id FROM lpt.incident_answers")}
    return Counter(
        {
            "periods lost or doubled": len(periods) + _NIGHTS[-1][0] - 2 * len({*periods}),
            "incidents": len(states),
            "incidents lost": len(seen - {*states}),
            "incidents left open": [*states.values()].count("open"),
            "answers": len(answered),
            "answers lost": len(answered - answers),
            "beginnings and ends never told": sum(not webhook.told[each] for each in due),
            "told twice": sum(webhook.told[each] > 1 for each in due),
        }
    )


def measure(kills: int, seed: int) -> Counter[str]:
    rng, counts = np.random.default_rng(seed), Counter[str]()
    killer = _Killer(rng)
    while killer.kills < kills:
        webhook = _Webhook(rng.spawn(1)[0])
        with new_folder(), _served(webhook):
            counts.update(_story(killer, webhook, rng), jobs=1)
    counts["kills"] = killer.kills
    return counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        first, second = pool.map(measure, [args.kills // 2] * 2, (2 * args.seed, 2 * args.seed + 1))
    for name in first:
        print(f"{name}: {first[name] + second[name]}")
