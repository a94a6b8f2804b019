"""The embedded server's process. It prints its address when it is ready, and stops when its standard input closes.

The input closes however the parent process ends, so even `kill -9` leaves no server behind. The server ignores SIGTERM
and SIGINT, because systemd sends a signal to every process at once, and the parent still needs the server while it
shuts down.
"""

from __future__ import annotations

import asyncio
import gc
import inspect
import os
import signal
import socket
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

# Events pass through in-memory queues, and trigger automations. Before it stops, the server waits until all the queues
# have been idle for `_SETTLE_SECONDS`, but for no longer than `_PATIENCE_SECONDS` in all.
_SETTLE_SECONDS = 0.3
_PATIENCE_SECONDS = 60
_BLIND_SECONDS = 3.0  # the wait when the queues cannot be watched
_SHUTDOWN_SECONDS = 10
_POLL_SECONDS = 0.02


class _Consumers:
    """Knows whether any of Prefect's consumers is at work on a message. Stopping would cancel it.

    Prefect has no public way to ask, so this watches a private method. In a version that lacks the method, the server
    just waits a little longer before it stops.
    """

    def __init__(self) -> None:
        self._busy: set[asyncio.Task[Any] | None] = set()
        self._last_active = time.monotonic()
        self._quiet = _BLIND_SECONDS  # how long all consumers must have been idle
        with suppress(ImportError, AttributeError):
            subscription = import_module("prefect.server.utilities.messaging.memory").Subscription
            if inspect.iscoroutinefunction(subscription.get):
                subscription.get = self._watching(subscription.get)
                self._quiet = _SETTLE_SECONDS

    def _watching(self, get: Callable[..., Awaitable[Any]]) -> Callable[..., Awaitable[Any]]:
        """Wrap a subscription's `get` so that a consumer counts as busy from one message until it asks again."""

        async def watched(*arguments: Any, **keywords: Any) -> Any:
            self._busy.discard(asyncio.current_task())
            message = await get(*arguments, **keywords)
            self._busy.add(asyncio.current_task())
            self._last_active = time.monotonic()
            return message

        return watched

    async def settle(self) -> None:
        """Wait until no consumer has been busy for a short while, or until `_PATIENCE_SECONDS` have passed."""
        self._last_active = time.monotonic()
        deadline = self._last_active + _PATIENCE_SECONDS
        while True:
            now = time.monotonic()
            if now >= min(self._last_active + self._quiet, deadline):
                return
            if any(task and not task.done() for task in self._busy):
                self._last_active = now
            await asyncio.sleep(_POLL_SECONDS)


async def _serve(*, scheduler: bool) -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    os.environ["PREFECT_SERVER_UI_API_URL"] = url  # or the web interface would ask port 4200

    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    consumers = _Consumers()
    app = create_app(ephemeral=not scheduler)
    gc.freeze()
    gc.enable()
    # The parent sends a line once it has checked the user's input. Until then, the server writes nothing to disk.
    if not sys.stdin.readline():
        return
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=_SHUTDOWN_SECONDS))
    # Uvicorn installs signal handlers of its own, which would stop the server.
    server.handle_exit = lambda sig, frame: None  # type: ignore[method-assign]
    # Servers start one at a time, because two that migrate the same fresh database would both fail.
    with FileLock(get_current_settings().home / "lpt-server.lock"):
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(_POLL_SECONDS)
    if server.started:
        os.write(sys.stdout.fileno(), f"{url}\n".encode())
        input_closed = asyncio.ensure_future(asyncio.to_thread(sys.stdin.read))
        await asyncio.wait([serving, input_closed], return_when="FIRST_COMPLETED")
        await consumers.settle()
        server.should_exit = True
    await serving
    os._exit(0)  # tearing down Prefect's modules takes a second, and the parent is waiting


if __name__ == "__main__":
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, signal.SIG_IGN)
    # Start-up only builds objects that stay in use, so collecting garbage during it would waste time.
    gc.disable()
    asyncio.run(_serve(scheduler="--scheduler" in sys.argv))
