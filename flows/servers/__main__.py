"""The embedded server's process. It prints its address when it is ready, and stops when its input closes.

The input closes however the parent ends, so even `kill -9` leaves no server behind.
"""

from __future__ import annotations

import asyncio
import gc
import os
import socket
import sys
import threading

# Events reach the database through an in-memory queue, which needs a moment to empty before the server stops.
_SETTLE_SECONDS = 0.3
_SHUTDOWN_SECONDS = 10


async def _serve(*, scheduler: bool) -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    os.environ["PREFECT_SERVER_UI_API_URL"] = url  # or the web interface would ask port 4200

    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    app = create_app(ephemeral=not scheduler)
    gc.freeze()
    gc.enable()
    if not sys.stdin.readline():  # nothing is written until the parent has accepted its input
        return
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=_SHUTDOWN_SECONDS))
    # Two servers that migrate one fresh database both fail.
    with FileLock(get_current_settings().home / "lpt-server.lock"):
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.02)
    if server.started:
        stop = threading.Timer(_SETTLE_SECONDS, setattr, (server, "should_exit", True))
        threading.Thread(target=_when_input_closes, args=(stop,), daemon=True).start()
        os.write(sys.stdout.fileno(), f"{url}\n".encode())
    await serving


def _when_input_closes(stop: threading.Timer) -> None:
    sys.stdin.read()
    stop.start()


if __name__ == "__main__":
    gc.disable()  # start-up only builds objects that stay
    asyncio.run(_serve(scheduler="--scheduler" in sys.argv))
    os._exit(0)  # tearing down Prefect's modules takes a second, and the parent is waiting
