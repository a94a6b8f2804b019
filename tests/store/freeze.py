"""Freezes a small store of the current schema version, which every later version must still open.

Run `python -m tests.store.freeze` once after adding a migration. Never replace a released archive.
"""

import shutil
import tempfile
from pathlib import Path

from lpt_tasks.store.disk import kept
from lpt_tasks.store.record import Record
from lpt_tasks.store.runs import Store
from lpt_tasks.store.schema import migrations
from tests.store.made_up import complete, edge, fail, findings, new_run, profile, result

FROZEN = Path(__file__).parent / "frozen"


def freeze():
    with tempfile.TemporaryDirectory() as folder:
        store = Store(Path(folder) / "warehouse.duckdb")
        complete(store, findings(result(effect=0.01, p=0.7)))
        complete(store, findings(result(raw_effect=0.5, verdict="related"), profiles=profile(), notes=("A note.",)))
        complete(store, findings(result(), edges=[edge(), edge("c", present=False)]), job="graph")
        fail(store, "An error.")
        kept.keep(store.sidecar.kept, Record.completed(new_run("kept"), findings(result(effect=-0.3))))
        shutil.rmtree(store.sidecar.folder / "locks")
        shutil.make_archive(str(FROZEN / f"schema-{max(migrations())}"), "xztar", folder)


if __name__ == "__main__":
    freeze()
