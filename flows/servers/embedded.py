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

_START_SECONDS = 300  # a first start migrates Prefect's database, perhaps after waiting for another one that does
_STOP_SECONDS = 75  # it first waits up to a minute for automations
_FLUSH_SECONDS = 10
_LEAN = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",  # jobs that run together share one SQLite file
    # In memory, the lease that frees a deployment's slot would die with the server, and the slot stay taken for good.
    "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": "prefect.server.concurrency.lease_storage.filesystem",
}


class Server:
    """A Prefect server in three steps: entering starts the imports, `start` the database, and `connect` waits."""

    def __init__(self, *, scheduler: bool = False) -> None:
        self._arguments = ["--scheduler"] if scheduler else []
        self._url: Future[str] = Future()
        self._process: subprocess.Popen[str] | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Server:
        # A profile can name a server too, but asking Prefect takes a second, which the child uses to import.
        if not os.environ.get("PREFECT_API_URL"):
            self._log = self._cleanup.enter_context(tempfile.TemporaryFile("w+", errors="replace"))
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", str(__package__), *self._arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                text=True,
                env={**_LEAN, "PREFECT_SERVER_UI_ENABLED": str(bool(self._arguments)), **os.environ},
                start_new_session=True,  # Ctrl-C is for the flow, which needs the server to record it
            )
            self._cleanup.callback(self._stop, self._process)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def interface(self, url: str) -> str:
        """The address of the web interface of the server that `connect` found at `url`."""
        from prefect.settings import get_current_settings

        return url.removesuffix("/api") if self._process else get_current_settings().ui_url or url

    def start(self) -> None:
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
        self._cleanup.callback(_flush)
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise RunError(f"The Prefect server at {url} does not answer ({error}); start it, or use --direct.")
        return url

    def _await_address(self, output: IO[str]) -> None:
        if url := next((line.strip() for line in output if line.startswith("http://")), None):
            self._url.set_result(url)
            return
        with suppress(ValueError):  # the log is closed when it is we who stopped the server
            self._log.seek(0)
            cause = "".join(self._log.read().strip().splitlines()[-1:])
            self._url.set_exception(RunError(f"Prefect did not start ({cause}); --direct needs no server."))

    def _stop(self, process: subprocess.Popen[str]) -> None:
        assert process.stdin
        with suppress(OSError):
            process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS if self._url.done() else 0)
        process.kill()
        process.wait()


def _flush() -> None:
    """Send the events and logs that Prefect has queued, while there is a server to take them."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(_FLUSH_SECONDS)
    APILogWorker.drain_all(_FLUSH_SECONDS)
