"""Who has yet to be told what. The outbox belongs to the job, so neither a lost table nor a replaced run can empty it.

It lives beside the store, which may be locked when a message is delivered. A recipient is either an address in the
job's `notify` or the `SUMMARY`. News takes three steps, and a process that is killed between them loses nothing:

1. Before a run is stored, `expect` leaves a mark for each recipient: an empty file that is named after the run.
2. Once the run is stored, `collect` copies its news from the store into a file.
3. `delivered` removes a recipient's marks, and the files for which no recipient waits any longer.
"""

import json
import shutil
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...settings.jobs import Job, table_job_name
from ..disk import kept
from ..disk.atomic import replacing
from ..runs import Store
from .news import News, RunNews, news_in_store

# The recipient of what a run shows of itself: the terminal's summary, the exit code, and Prefect's artifact and events.
SUMMARY = ""


@dataclass(frozen=True)
class Parcel:
    """The news that one recipient has not had, and the runs that it comes from."""

    recipient: str
    news: News
    run_ids: Sequence[str]


class Outbox:
    """Hold the job's lock while calling `expect` or `collect`."""

    def __init__(self, store: Store, job: Job) -> None:
        self._store = store
        self._sidecar = store.sidecar
        self._job = job.job_name
        self._kind = job.kind
        self._addresses = job.notify

    def expect(self, run_ids: Sequence[str]) -> None:
        """Record that every recipient has yet to hear of these runs."""
        with self._store.as_store_error("The results could not be stored or kept on disk"):
            self._replace_addresses()
            for recipient in (SUMMARY, *self._addresses):
                _mark(self._marks_of(recipient), run_ids)

    def collect(self) -> None:
        """Copy the news of the expected runs from the store. Call this before anything replaces or deletes a run."""
        with self._store.as_store_error("The news of the runs could not be kept on disk"):
            self._replace_addresses()
            # A run whose record still waits on disk is collected later, once it has been stored.
            waiting = kept.run_ids(self._sidecar.kept)
            marked = {mark.name for folder in self._mark_folders() for mark in folder.iterdir()} - waiting
            uncollected = {run_id for run_id in marked if RunNews.load(self._file_of(run_id)) is None}
            if not uncollected:
                return
            with self._store.reading() as session:
                collected = list(news_in_store(session, self._job, sorted(uncollected)))
            for each in collected:
                each.save(self._file_of(each.run_id))
            without_news = uncollected - {each.run_id for each in collected}
            for folder in self._mark_folders():
                _unmark(folder, without_news)

    def parcel_for(self, recipient: str) -> Parcel:
        """Return the collected news that `recipient` has not had."""
        loaded = (RunNews.load(self._file_of(mark.name)) for mark in self._marks_of(recipient).glob("*"))
        runs = sorted(filter(None, loaded), key=lambda each: (each.started_at, each.run_id))
        return Parcel(recipient, News.joined([each.news for each in runs]), [each.run_id for each in runs])

    def delivered(self, parcel: Parcel) -> None:
        """Record that the parcel has reached its recipient, so that no later run repeats it."""
        _unmark(self._marks_of(parcel.recipient), parcel.run_ids)
        folders = self._mark_folders()
        for run_id in parcel.run_ids:
            if not any((folder / run_id).exists() for folder in folders):
                self._file_of(run_id).unlink(missing_ok=True)

    def told_troubles(self, address: str) -> dict[str, str]:
        """Return the lasting troubles that `address` has been told of, or none if their file cannot be read."""
        with suppress(OSError, ValueError):
            return dict(json.loads(self._sidecar.troubles(self._job, self._kind, address).read_text()))
        return {}

    def save_told_troubles(self, address: str, troubles: Mapping[str, str]) -> None:
        """Save the troubles that `address` has been told of.

        If the file cannot be written, as when the store's folder is gone, the next run repeats the message.
        """
        file = self._sidecar.troubles(self._job, self._kind, address)
        with suppress(OSError):
            if not troubles:
                file.unlink(missing_ok=True)
            elif self._store.path.parent.is_dir():
                with replacing(file) as draft:
                    draft.write_text(json.dumps(dict(troubles)))

    def adopt_marks_of(self, tables: Iterable[str]) -> None:
        """Take over the marks that stores of format 5 kept for each table of a job, and not for the job itself."""
        own = self._marks_of(SUMMARY)
        of_tables = {self._sidecar.unannounced(table_job_name(self._job, name), self._kind).name for name in tables}
        with self._store.as_store_error("The news of the runs could not be kept on disk"):
            for folder in sorted(own.parent.glob("*")):
                job, dash, address = folder.name.partition("-")
                if job in of_tables:
                    _mark(own.with_name(own.name + dash + address), [mark.name for mark in folder.iterdir()])
                    shutil.rmtree(folder)

    def _replace_addresses(self) -> None:
        """Let the job's new addresses inherit what never reached the addresses that it no longer has."""
        current = [self._marks_of(address) for address in self._addresses]
        if not current:
            return
        replaced = [folder for folder in self._mark_folders() if folder not in (self._marks_of(SUMMARY), *current)]
        inherited = [mark.name for folder in replaced for mark in folder.iterdir()]
        for folder in current:
            if not folder.exists():
                _mark(folder, inherited)
        for folder in replaced:
            shutil.rmtree(folder)

    def _marks_of(self, recipient: str) -> Path:
        return self._sidecar.unannounced(self._job, self._kind, recipient)

    def _mark_folders(self) -> list[Path]:
        """The folder of every recipient that the job has or had. Each one's name starts with the summary's."""
        summary = self._marks_of(SUMMARY)
        return list(summary.parent.glob(f"{summary.name}*"))

    def _file_of(self, run_id: str) -> Path:
        return self._sidecar.news / f"{run_id}.zip"


def _mark(folder: Path, run_ids: Collection[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for run_id in run_ids:
        (folder / run_id).touch()


def _unmark(folder: Path, run_ids: Collection[str]) -> None:
    for run_id in run_ids:
        (folder / run_id).unlink(missing_ok=True)
