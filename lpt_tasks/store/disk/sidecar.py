"""The folder beside a store, for what must be written while the database itself may be locked."""

from __future__ import annotations

import hashlib
import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout


def file_name(text: str) -> str:
    """A file name that stands for any text, also where file names ignore case."""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


class Sidecar:
    def __init__(self, store: str | os.PathLike[str]) -> None:
        # Resolved, so that every way of naming the store leads to the same locks.
        self.store = Path(store).expanduser().resolve()
        self.folder = self.store.with_name(self.store.name + ".lpt")
        self.kept = self.folder / "kept"

    def checkpoints(self, job: str) -> Path:
        return self.folder / "checkpoints" / file_name(job)

    def unannounced(self, job: str, kind: str, address: str = "") -> Path:
        """Holds an empty file, named by its id, for each run of which `address`, or else the summary, has not told."""
        return self.folder / "unannounced" / (file_name(f"{kind} {job}") + (address and f"-{file_name(address)}"))

    def mark_unannounced(self, job: str, kind: str, run_id: str, addresses: Sequence[str]) -> None:
        """For the summary and each address. What a replaced address was never told, the new ones will be."""
        own, *folders = (self.unannounced(job, kind, address) for address in ("", *addresses))
        replaced = [old for old in own.parent.glob(f"{own.name}-*") if folders and old not in folders]
        inherited = [mark.name for old in replaced for mark in old.iterdir()]
        for folder in (own, *folders):
            names = [run_id] if folder == own or folder.exists() else [run_id, *inherited]
            folder.mkdir(parents=True, exist_ok=True)
            for name in names:
                (folder / name).touch()
        for old in replaced:
            shutil.rmtree(old)

    def is_unannounced(self, run_id: str) -> bool:
        return any(self.folder.glob(f"unannounced/*/{run_id}"))

    def troubles(self, job: str, kind: str, address: str) -> Path:
        """Lists the failure or the staleness that `address` has been told of, and not yet of its end."""
        return self.folder / "troubles" / f"{file_name(f'{kind} {job}')}-{file_name(address)}"

    def replay_end(self, job: str) -> Path:
        """Holds the last period of the job's replay, so that a replay that is cut short goes on as one."""
        return self.folder / "replays" / file_name(job)

    def note_deleted(self, run_ids: Sequence[str]) -> None:
        """List runs that are deleted on purpose, which publishing may therefore delete too."""
        if run_ids:
            self.folder.mkdir(exist_ok=True)
            with (self.folder / "deleted").open("a") as file:
                file.write("".join(f"\n{run_id}" for run_id in run_ids))  # a line that was cut short spoils no other

    def deleted(self) -> set[str]:
        file = self.folder / "deleted"
        return set(file.read_text(errors="replace").split()) if file.exists() else set()

    def creation_lock(self) -> BaseFileLock:
        return self._lock("creation")

    def job_lock(self, job: str) -> BaseFileLock:
        return self._lock(file_name(job))

    def is_running(self, job: str) -> bool:
        """Whether anyone holds the job's lock. The system releases it when its holder dies, however that happens."""
        try:
            with self.job_lock(job).acquire(blocking=False):
                return False
        except Timeout:
            return True

    def _lock(self, name: str) -> BaseFileLock:
        return FileLock(self.folder / "locks" / f"{name}.lock", thread_local=False)
