"""The folder beside a store, for what must be written while the database itself may be locked."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from .atomic import replacing


def file_name(text: str) -> str:
    """Hash any text to a safe file name. Texts that differ only in case stay apart on any file system."""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


class Sidecar:
    def __init__(self, store: str | os.PathLike[str]) -> None:
        # Resolved, so that every way of naming the store leads to the same locks.
        self.store = Path(store).expanduser().resolve()
        self.folder = self.store.with_name(self.store.name + ".lpt")
        self.kept = self.folder / "kept"
        self.news = self.folder / "news"  # what the runs in the folders of `unannounced` have to say

    def checkpoints(self, job: str) -> Path:
        return self.folder / "checkpoints" / file_name(job)

    def unannounced(self, job: str, kind: str, address: str = "") -> Path:
        """The folder that lists the job's runs which have not yet been reported to `address`.

        Each run is an empty file, named by its id. Without an address, the folder is that of the run summary.
        """
        name = file_name(f"{kind} {job}")
        if address:
            name += f"-{file_name(address)}"
        return self.folder / "unannounced" / name

    def troubles(self, job: str, kind: str, address: str) -> Path:
        """The file that lists the failure or staleness that was reported to `address`, and not yet reported as over."""
        return self.folder / "troubles" / f"{file_name(f'{kind} {job}')}-{file_name(address)}"

    def replay_end(self, job: str) -> Path:
        """The file with the last period of the job's replay, so that an interrupted replay resumes as a replay."""
        return self.folder / "replays" / file_name(job)

    def arrivals(self, job: str) -> Path:
        """The file with what the job has seen of how late its table's rows arrive."""
        return self.folder / "arrivals" / file_name(job)

    def note_staleness(self, job: str, sentence: str | None) -> None:
        """Record why the job's table is stale, or that it is not. A run without new periods stores nothing else."""
        if sentence is None:
            self._staleness_file(job).unlink(missing_ok=True)
            return
        with replacing(self._staleness_file(job)) as draft:
            draft.write_text(sentence, "utf-8")

    def staleness(self, job: str) -> str | None:
        with suppress(OSError, UnicodeError):
            return self._staleness_file(job).read_text("utf-8")
        return None

    def _staleness_file(self, job: str) -> Path:
        return self.folder / "stale" / file_name(job)

    def note_deleted(self, run_ids: Sequence[str]) -> None:
        """Record that these runs were deleted on purpose, so that publishing may delete its copies of them too."""
        if run_ids:
            self.folder.mkdir(exist_ok=True)
            with (self.folder / "deleted").open("a") as file:
                # The newline comes first, so that an id is never appended to a line that a crash cut short.
                file.write("".join(f"\n{run_id}" for run_id in run_ids))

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
