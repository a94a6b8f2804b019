"""Use the configured Prefect server, or start one."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from threading import Thread
from typing import IO

from ..pipeline.faults import RunError

# The longest wait for the server to start. A first start migrates Prefect's database, and may first have to wait for
# another server that is doing the same.
_START_SECONDS = 300
# The longest wait for the server to stop. The server itself waits up to a minute for automations to finish.
_STOP_SECONDS = 75
_FLUSH_SECONDS = 10
_SERVER_SETTINGS = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",  # jobs that run together share one SQLite file
    # A running flow holds its deployment's concurrency slot by a lease. A lease that was kept in memory would be lost
    # with the server, and the slot would stay taken for ever.
    "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": "prefect.server.concurrency.lease_storage.filesystem",
}


class Server:
    """A Prefect server: the configured one if there is one, and otherwise an embedded one in a child process.

    It starts in three steps, so that the caller can work in the meantime. Entering the context launches the child,
    which begins to import Prefect. `start` lets the child set up its database, and `connect` waits until the server
    answers.
    """

    def __init__(self, *, scheduler: bool = False) -> None:
        self._arguments = ["--scheduler"] if scheduler else []
        self._url: Future[str] = Future()
        self._process: subprocess.Popen[str] | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Server:
        # A Prefect profile can also name a server, but finding that out takes a second. So the child is launched now
        # and spends that second on its imports, and `start` stops it if it is not needed.
        if not os.environ.get("PREFECT_API_URL"):
            self._log = self._cleanup.enter_context(tempfile.TemporaryFile("w+", errors="replace"))
            has_scheduler = bool(self._arguments)
            # The user's environment comes last, so that it overrides these settings.
            environment = {**_SERVER_SETTINGS, "PREFECT_SERVER_UI_ENABLED": str(has_scheduler), **os.environ}
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", str(__package__), *self._arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                text=True,
                env=environment,
                # Ctrl-C must stop only the flow, which needs the server to record that it was interrupted.
                start_new_session=True,
            )
            self._cleanup.callback(self._stop, self._process)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def interface(self, url: str) -> str:
        """Return the address of the server's web interface, given the API address `url` that `connect` returned."""
        from prefect.settings import get_current_settings

        if self._process:
            return url.removesuffix("/api")
        return get_current_settings().ui_url or url

    def start(self) -> None:
        """Tell the child process to start serving, or stop it if Prefect is configured to use another server."""
        from prefect.settings import get_current_settings

        if configured := get_current_settings().api.url:
            self._cleanup.close()
            self._process = None
            self._url.set_result(configured)
            return
        assert self._process and self._process.stdin
        with suppress(OSError):  # if it has died, `connect` says why
            print(file=self._process.stdin, flush=True)
        Thread(target=self._await_address, args=(self._process.stdout,), daemon=True).start()

    def connect(self) -> str:
        """Wait for the server, point Prefect at it for the rest of the block, and give its address."""
        from prefect.client.orchestration import get_client
        from prefect.settings import PREFECT_API_URL, temporary_settings

        try:
            url = self._url.result(_START_SECONDS)
        except TimeoutError:
            raise RunError(f"Prefect did not start in {_START_SECONDS} seconds; --direct needs no server.") from None
        self._cleanup.enter_context(temporary_settings({PREFECT_API_URL: url}))
        self._cleanup.callback(_flush_events_and_logs)
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise RunError(f"The Prefect server at {url} does not answer ({error}); start it, or use --direct.")
        return url

    def _await_address(self, output: IO[str]) -> None:
        """Wait for the child to print its address. If it exits instead, the error quotes its last log line."""
        for line in output:
            if line.startswith("http://"):
                self._url.set_result(line.strip())
                return
        with suppress(ValueError):  # the log is closed when it is we who stopped the server
            self._log.seek(0)
            lines = self._log.read().strip().splitlines()
            cause = lines[-1] if lines else ""
            self._url.set_exception(RunError(f"Prefect did not start ({cause}); --direct needs no server."))

    def _stop(self, process: subprocess.Popen[str]) -> None:
        """Ask the child to stop by closing its input, and kill it if it takes too long or never became ready."""
        assert process.stdin
        with suppress(OSError):
            process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS if self._url.done() else 0)
        process.kill()
        process.wait()


def _flush_events_and_logs() -> None:
    """Send the events and logs that Prefect has queued, while there is a server to take them."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(_FLUSH_SECONDS)
    APILogWorker.drain_all(_FLUSH_SECONDS)
