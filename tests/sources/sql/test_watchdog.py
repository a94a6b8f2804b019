"""A server behind a relay on loopback, which stops passing bytes on in the middle of a query."""

import socket
import threading
from contextlib import contextmanager, suppress

import polars as pl
import pytest

from lpt_tasks.core.errors import UnreachableError
from lpt_tasks.settings.reading import SourceSettings
from lpt_tasks.sources.choose import open_source


@contextmanager
def relay(port, is_frozen):
    """Gives its own port. Once `is_frozen` is set, it keeps its connections open and says nothing."""
    sockets = [socket.create_server(("127.0.0.1", 0))]

    def pump(source, target):
        with suppress(OSError):
            while (data := source.recv(65536)) and not is_frozen.is_set():
                target.sendall(data)

    def accept():
        with suppress(OSError):
            while True:
                sockets.extend(ends := (sockets[0].accept()[0], socket.create_connection(("127.0.0.1", port))))
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=pump, args=pair, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    try:
        yield sockets[0].getsockname()[1]
    finally:
        for each in sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "sleep"), [("postgres", "pg_sleep(0.6)::text"), ("mariadb", "sleep(0.6)")])
def test_a_slow_query_is_waited_for_and_a_server_that_stops_answering_is_not(request, monkeypatch, kind, sleep):
    server, is_frozen = request.getfixturevalue(kind), threading.Event()
    monkeypatch.setattr("lpt_tasks.sources.sql.watchdog._SHORTEST_WAIT", 1)
    server.load(database := server.new_database(), "sales", pl.DataFrame({"a": [1.0, 2.0, 3.0]}))
    with relay(server.port, is_frozen) as port:
        monkeypatch.setenv("URL", server.url(database).replace(f":{server.port}/", f":{port}/"))
        source = open_source(
            SourceSettings.checked(source="${URL}", query=f"SELECT a, {sleep} AS b FROM sales"), wait=1
        )
        assert source.read(["a", "b"]).height == 3
        threading.Timer(0.8, is_frozen.set).start()
        with pytest.raises(UnreachableError, match="stopped answering"):
            source.read(["a", "b"])
