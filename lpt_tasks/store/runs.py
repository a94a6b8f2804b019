"""The store of runs. It holds the database only for the moments in which it reads or writes."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime

import duckdb
import polars as pl

from ..core.errors import AbsentError, InputError, LockedError
from ..core.findings import Findings
from ..monitor.aftermath import Answer
from ..sources.duck.connection import check_folder_name, connect
from . import reads, writes
from .disk import kept
from .disk.atomic import replacing
from .disk.sidecar import Sidecar
from .faults import StoreError, cause
from .merge import RUN_COLUMNS, stored_runs
from .monitoring.answers import record_answers
from .monitoring.history import History, Screened
from .record import Record, Run, Stamp
from .schema import migrate, stored_version
from .session import Session

__all__ = ["Run", "Store", "StoreError"]

_log = logging.getLogger(__name__)

# Before a run's work, wait only briefly for a locked database. Nothing is lost by going on, and the lock may be gone by
# the time there are results.
_BRIEF_WAIT_SECONDS = 5.0
_READINGS_SINCE = 4  # the first version of the schema that has readings
_FAULTS = (OSError, duckdb.Error)


class Store:
    """Inside `job_lock`, call `begin`, and then `finish`, `finish_all`, `fail` or `forget`. Repeats do no harm."""

    def __init__(self, path: str | os.PathLike[str], *, wait: float = 60) -> None:
        self.sidecar = Sidecar(path)
        self.path = self.sidecar.store
        self.wait = wait

    def check(self) -> None:
        """Raise `InputError` if results could not be stored here. Writes nothing."""
        if not self.path.parent.is_dir():
            raise AbsentError(f"There is no folder {self.path.parent} for the results; create it, or change --into.")
        check_folder_name(self.path)
        folder = self.sidecar.folder if self.sidecar.folder.exists() else self.path.parent
        for place in (self.path, self.path.parent, folder):
            # os.access tells root that anything is writable, but a file without write bits is still meant read-only.
            if place.exists() and not (os.access(place, os.W_OK) and place.stat().st_mode & 0o222):
                raise InputError(f"{place} is read-only; store the results in another file with --into.")
        if self.path.exists():
            with suppress(LockedError), connect(self.path, read_only=True, wait=self._brief_wait) as connection:
                stored_version(Session(connection), self.path)

    @contextmanager
    def job_lock(self, job: str, on_wait: Callable[[], object] | None = None) -> Iterator[None]:
        """Wait until no other run of `job` is under way, calling `on_wait` first if one is."""
        with self.as_store_error("The job could not be locked"):
            if on_wait is not None and self.sidecar.is_running(job):
                on_wait()
            held = self.sidecar.job_lock(job).acquire()
        with held:
            yield

    def begin(self, run: Run) -> None:
        """Record `run` as running. If the database is locked, the record waits on disk and the run can go on."""
        with self.as_store_error("The run could not be recorded"):
            file = kept.keep(self.sidecar.kept, Record.running(run))
            try:
                with suppress(LockedError):
                    self._store_kept_and_mark_crashed(run, self._brief_wait)
            except InputError:
                file.unlink(missing_ok=True)
                raise
            except _FAULTS as error:
                kept.keep(self.sidecar.kept, Record.failed(run, cause(error)))
                raise

    def finish(self, run: Run, findings: Findings) -> None:
        """Store the findings in one transaction, or raise a `StoreError` that says what became of them."""
        self.finish_all(run, [(run, findings)])

    def finish_all(self, caller: Run, runs: Sequence[tuple[Run, Findings]]) -> None:
        """As `finish`, for the periods that `caller` has screened, in their order and with the database opened once."""
        with self.as_store_error("The results could not be stored or kept on disk"):
            for run, findings in runs:
                file = kept.keep(self.sidecar.kept, Record.completed(run, findings))
        try:
            self._store_kept_and_mark_crashed(caller, self.wait)
        except (LockedError, InputError, *_FAULTS) as error:
            if not file.exists():
                return  # the record was committed, by another job or by this one before a later step failed
            if isinstance(error, LockedError | InputError):
                why = str(error)
            else:
                why = self._fault_message("Writing failed", error)
            raise StoreError(
                f"{why} The results are kept in {file}, and the next run will store them.", kept=True
            ) from error
        if file.exists():
            raise StoreError(f"The database did not accept the results, which stay in {file}.")

    def fail(self, run: Run, error: str) -> None:
        """Record `run` as failed, unless it has completed. Never raises, since that would hide the original error."""
        try:
            kept.keep(self.sidecar.kept, Record.failed(run, error))
            with suppress(LockedError):
                self._store_kept_and_mark_crashed(run, self._brief_wait)
        except (InputError, *_FAULTS) as fault:
            _log.warning(self._fault_message("The failure could not be recorded", fault))

    def forget(self, run: Run, error: str) -> None:
        """Undo `begin`. If the database cannot be written now, the run is recorded as failed with `error` instead."""
        try:
            with self._writing(self._brief_wait) as session:
                writes.forget(session, self.sidecar, run)
        except (LockedError, InputError, *_FAULTS):
            self.fail(run, error)

    def changes(self, job: str, kind: str | None = None) -> pl.DataFrame:
        """The job's rows of `lpt.changes`: real differences first, then the largest."""
        with self.reading() as session:
            return reads.changes(session, job, kind)

    def screened_periods(self, run: Run) -> dict[datetime, Screened]:
        """Each recent period that was screened with the same `question` as `run`. Writes nothing."""
        if not self.path.exists():
            return {}
        with (
            self.as_store_error("The results could not be read"),
            connect(self.path, read_only=True, wait=self.wait) as db,
        ):
            session = Session(db)
            session.version = stored_version(session, self.path)
            if session.version < _READINGS_SINCE:
                return {}
            return History(session, run.job, run.kind, run.stored_question).screened()

    def adopt_checksums(self, run: Run, stamps: Mapping[datetime, Stamp]) -> None:
        """As `History.adopt_checksums`. If the database is locked, the next run does it."""
        with (
            self.as_store_error("The results could not be stored"),
            suppress(LockedError),
            self._writing(self._brief_wait) as session,
        ):
            History(session, run.job, run.kind, run.stored_question).adopt_checksums(stamps)

    def answer(self, incident_ids: Sequence[str], answer: Answer) -> None:
        """Store the same answer to each of these incidents, or to none of them."""
        with self._changing("The answer could not be stored") as session:
            record_answers(session, incident_ids, answer)

    def store_kept_records(self, run: Run) -> None:
        """Store the records that wait on disk."""
        with self.as_store_error("The results that were kept on disk could not be stored"):
            if kept.runs_waiting(self.sidecar.kept):
                self._store_kept_and_mark_crashed(run, self.wait)

    def has_run(self, job: str) -> bool:
        """Whether the job has a completed run. A store that cannot be read now counts as having none."""
        with suppress(InputError, StoreError), Store(self.path, wait=self._brief_wait).reading() as session:
            for name, kind in reads.jobs(session, job):
                if reads.runs(session, name, kind).filter(status="completed").height:
                    return True
        return False

    def listed_runs(self) -> pl.DataFrame | None:
        """The `RUN_COLUMNS` of every run, or None if the database cannot be read now."""
        try:
            with Store(self.path, wait=self._brief_wait).reading() as session:
                return stored_runs(session)
        except InputError:  # no file, or no runs in it
            return RUN_COLUMNS.to_frame()
        except StoreError:
            return None

    def prune(self, job: str | None, keep: int) -> int:
        """Delete the runs that are older than the last `keep` completed ones of their job, and count them."""
        if keep < 1:
            raise InputError(f"The setting 'keep' must be at least 1, not {keep}.")
        with self._changing("Old runs could not be deleted") as session:
            spared = {
                *self._runs_with_unreported_incidents(session),
                *reads.incidents(session).filter(state="open")["run_id"],
            }
            return writes.prune(session, self.sidecar, job, keep, spared)

    def _runs_with_unreported_incidents(self, session: Session) -> set[str]:
        marked = [mark.name for mark in self.sidecar.folder.glob("unannounced/*/*")]
        return set(reads.incident_log(session, marked).filter("is_news")["run_id"])

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """A read-only session on a store that has runs."""
        with (
            self.as_store_error("The results could not be read"),
            connect(self.path, read_only=True, wait=self.wait) as connection,
        ):
            session = Session(connection)
            session.version = stored_version(session, self.path)
            if not session.version:
                raise InputError(f"There are no runs in {self.path}; name the file that holds the results.")
            yield session

    @contextmanager
    def _changing(self, what: str) -> Iterator[Session]:
        """A session for writing to a store that has runs. `what` is as for `as_store_error`."""
        with self.reading():
            # Reading refuses a file that has no runs. Writing to such a file would create a schema in it.
            pass
        self.check()
        with self.as_store_error(what), self._writing(self.wait) as session:
            yield session

    @contextmanager
    def _writing(self, wait: float) -> Iterator[Session]:
        """A session on a store that has the current schema and every record that was waiting on disk."""
        self._create()
        with connect(self.path, read_only=False, wait=wait) as connection:
            session = Session(connection)
            migrate(session, self.path)
            writes.store_kept(session, self.sidecar)
            yield session

    def _store_kept_and_mark_crashed(self, run: Run, wait: float) -> None:
        """Store the records that wait on disk (`_writing` does that), and mark the runs that have crashed."""
        with self._writing(wait) as session:
            writes.mark_crashed(session, self.sidecar, run)

    def _create(self) -> None:
        # DuckDB writes a new file's headers in steps, and refuses for ever a file that was cut short among them.
        with self.sidecar.creation_lock():
            if not self.path.exists():
                self.path.with_name(self.path.name + ".wal").unlink(missing_ok=True)  # the log of a deleted database
                with replacing(self.path) as draft, connect(draft, read_only=False, wait=0):
                    pass

    @contextmanager
    def as_store_error(self, what: str) -> Iterator[None]:
        """Turn lock, disk and database errors into a `StoreError`. `what` begins the message for the last two."""
        try:
            yield
        except LockedError as error:
            raise StoreError(str(error)) from error
        except _FAULTS as error:
            raise StoreError(self._fault_message(what, error)) from error

    def _fault_message(self, what: str, error: Exception) -> str:
        return f"{what} ({self.path}): {cause(error)}."

    @property
    def _brief_wait(self) -> float:
        return min(self.wait, _BRIEF_WAIT_SECONDS)
