"""Running batches of tests on Dask.

The data is sent to each worker once, as a plugin, which the scheduler also gives to workers that join later.
Scattered data would not do: Dask drops idle replicas, and cannot rebuild the last one when its worker dies.
"""

from __future__ import annotations

import logging
import os
import pickle
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any
from urllib.parse import urlsplit

import dask
import polars as pl
from distributed import Client, KilledWorker, Worker, WorkerPlugin, get_worker
from prefect.settings import get_current_settings
from prefect_dask.task_runners import DaskTaskRunner

from lpt_tasks.core.errors import first_line
from lpt_tasks.engine.batches import Batch
from lpt_tasks.engine.executor import BatchWorkspace

from ..pipeline.faults import RunError

_PART_BYTES = 2**28  # Dask cannot carry 2 GB in one message
# By default, Dask has its workers return freed memory to the system at once. Fits then spend much of their time in
# getting it back.
_NO_TRIMMING = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
_LOCAL_CLUSTER = {
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    # Even without a dashboard, the scheduler serves health pages. Port 0 puts them on any free port.
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "memory_limit": 0,  # the job has its own budget, and Dask cannot spill a workspace
    "silence_logs": logging.ERROR,
}


class _Part(WorkerPlugin):
    """A slice of the pickled workspace. On a worker, the first part also holds the workspace once it is unpickled."""

    def __init__(self, content: bytes) -> None:
        self.content = content
        self.workspace: BatchWorkspace | None = None

    def setup(self, worker: Worker) -> None:
        self.unpacking = threading.Lock()


@dataclass(frozen=True)
class RemoteWorkspace:
    """What a task carries in place of the data: the names of the parts."""

    parts: tuple[str, ...]

    def run(self, batch: Batch) -> pl.DataFrame:
        parts: list[Any] = [get_worker().plugins[name] for name in self.parts]
        first = parts[0]
        with first.unpacking:
            if first.workspace is None:
                first.workspace = pickle.loads(b"".join(part.content for part in parts))
                for part in parts:
                    part.content = b""
        workspace: BatchWorkspace = first.workspace
        return workspace.run(batch)


class WatchedFuture:
    """The future of a task on Dask. If the cluster has lost the task, its error says so in one sentence."""

    def __init__(self, future: Future[Any]) -> None:
        self._future = future

    def add_done_callback(self, callback: Callable[[Future[Any]], object]) -> None:
        self._future.add_done_callback(callback)

    def result(self) -> Any:
        try:
            return self._future.result()
        except (CancelledError, KilledWorker) as error:
            raise RunError(f"Dask lost a task ({first_line(error)}); the next run resumes from the rest.") from error


@contextmanager
def dask_runner(address: str, workers: int, wait: float) -> Iterator[DaskTaskRunner]:
    """Yield a task runner that is connected to the scheduler at `address`, or to new processes if that is "local"."""
    if address == "local":
        quiet = {} if "PREFECT_LOGGING_LEVEL" in os.environ else {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
        runner = DaskTaskRunner(cluster_kwargs={"n_workers": workers, "env": quiet, **_LOCAL_CLUSTER})
    else:
        _require_reachable_api(address)
        runner = DaskTaskRunner(address=address, client_kwargs={"timeout": max(wait, 1)})
    with dask.config.set(_NO_TRIMMING), runner:
        try:
            runner.client.wait_for_workers(1, timeout=max(wait, 1))
        except OSError:  # timeouts too
            raise RunError(f"No Dask scheduler with a worker answered at {address} in {wait:g} seconds.") from None
        if address != "local":
            _require_our_package(runner.client, address)
        yield runner


def _require_our_package(client: Client, address: str) -> None:
    """Raise RunError unless the scheduler and the workers have the same version of this package as this machine.

    The scheduler needs the package too, because it unpickles what it passes on to the workers.
    """
    ours = version("adaptive-lpt")

    def ask() -> str:
        # Dask pickles a nested function by value, so this one also runs where the package is not installed.
        from importlib import metadata

        try:
            return metadata.version("adaptive-lpt")
        except ImportError:
            return "none"

    for who, run in (("scheduler", client.run_on_scheduler), ("workers", client.run)):
        answer = run(ask)
        versions = answer.values() if isinstance(answer, dict) else [answer]  # each worker answers for itself
        theirs = set(versions) - {ours}
        if theirs:
            raise RunError(
                f"The Dask {who} at {address} must have adaptive-lpt {ours} with its 'dask' extra, "
                f"as this machine has; found {', '.join(sorted(theirs))}."
            )


def _require_reachable_api(address: str) -> None:
    """Raise RunError if Dask is on another machine while Prefect's API is reachable only from this one."""
    api = get_current_settings().api.url or ""
    if _is_loopback(api) and not _is_loopback(address):
        raise RunError(
            f"Dask workers on other machines cannot reach Prefect at {api}; set PREFECT_API_URL to a server they can."
        )


def _is_loopback(address: str) -> bool:
    host = urlsplit(address if "://" in address else f"//{address}").hostname or ""
    return host in ("localhost", "::1") or host.startswith("127.")


@contextmanager
def shipped(workspace: BatchWorkspace, client: Client, label: str) -> Iterator[RemoteWorkspace]:
    """Keep a copy of `workspace` on every worker during the block, and yield the reference that tasks use for it.

    Parts that a killed run left under the same `label` are replaced.
    """
    content = pickle.dumps(workspace, pickle.HIGHEST_PROTOCOL)
    offsets = range(0, len(content), _PART_BYTES)
    starts = {f"lpt-{label}-{index}": start for index, start in enumerate(offsets)}
    try:
        for name, start in starts.items():
            client.register_plugin(_Part(content[start : start + _PART_BYTES]), name=name)
        del content
        yield RemoteWorkspace(tuple(starts))
    finally:
        for name in starts:
            with suppress(ValueError, OSError):  # never registered, or the scheduler is gone
                client.unregister_worker_plugin(name)  # type: ignore[no-untyped-call]
