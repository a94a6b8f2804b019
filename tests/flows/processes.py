"""Real processes for the tests: started on loopback, waited for, and always ended."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

PATIENCE = 300  # seconds: reached only when something is broken
LPT = ("-m", "lpt_flows")


def until(condition):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "what the test waits for never happened"
        time.sleep(0.2)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)


@contextmanager
def running(*arguments, **options):
    """A Python process, which is killed with its children at the end of the block."""
    with subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **options) as process:
        try:
            yield process
        finally:
            family = []
            if process.poll() is None:
                family = psutil.Process(process.pid).children(recursive=True)
            for member in (process, *family):
                with suppress(psutil.NoSuchProcess):
                    member.kill()


@contextmanager
def holding(database, *, read_only):
    """Another program that has the database open, as a dashboard would."""
    script = (
        f"import duckdb; held = duckdb.connect({str(database)!r}, read_only={read_only}); print(flush=True); input()"
    )
    with running("-c", script, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        yield process
