"""Other processes for the tests to race, block and kill. Run as `python -m ... ROLE STORE`, without pyarrow."""

import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

COLUMNS = 200  # 19,900 results: enough that a write takes a moment
_HOLD = "import duckdb, sys; held = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); sys.stdin.read()"


@contextmanager
def _process(*arguments):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *map(str, arguments)], cwd=Path(__file__).parents[2], **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def started(role, store, *arguments):
    """A process in one of the roles below, which gets `kill -9` at the end of the block."""
    return _process("-m", "tests.store.processes", role, store.path, *arguments)


@contextmanager
def dashboard(store):
    """A process that has the file open for reading, and so blocks every write."""
    with _process("-c", _HOLD, store.path) as process:
        assert process.stdout.readline() == "\n"
        yield process


def _act(role, path, detail="nightly"):
    sys.modules["pyarrow"] = sys.modules["pandas"] = None
    from lpt_tasks.core.findings import Findings
    from lpt_tasks.store import session, writes
    from lpt_tasks.store.runs import Store, StoreError
    from tests.store import made_up

    def die_after(owner, name):
        original = getattr(owner, name)
        setattr(owner, name, lambda *given: (original(*given), os.kill(os.getpid(), signal.SIGKILL)))

    store = Store(path)
    found = Findings(
        made_up.many_findings(COLUMNS).results, profiles=made_up.findings(profiles=made_up.profile()).profiles
    )
    if role == "repeat":
        print("ready", flush=True)
        while True:
            print(made_up.complete(store, found, detail).run_id, flush=True)
    with store.job_lock(detail if role == "work" else "nightly"):
        run = made_up.new_run(detail if role == "work" else "nightly")
        store.begin(run)
        print(run.run_id, flush=True)
        if role == "work":
            sys.stdin.readline()
        elif role == "die":
            die_after(*{"in_transaction": (session.Session, "append"), "after_commit": (writes, "_store")}[detail])
        elif role == "fill_disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (int(detail), int(detail)))
        try:
            store.finish(run, found)
        except StoreError as error:
            print(error.kept, error, flush=True)
            store.fail(run, str(error))


if __name__ == "__main__":
    _act(*sys.argv[1:])
