"""The report and the published views, written from the store.

An "outlet" is where the views are published: a folder for Parquet snapshots, or the address of a PostgreSQL database.
"""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from lpt_tasks.core.errors import InputError, UnreachableError
from lpt_tasks.settings.addresses import is_address
from lpt_tasks.store import postgres
from lpt_tasks.store.publish import check_replaceable, publish
from lpt_tasks.store.runs import Store


def check_outputs(report: str | None, outlet: str | None) -> None:
    """Refuse places that cannot be written, or where writing would replace the user's data."""
    if report is not None:
        file = Path(report).expanduser()
        if file.is_dir() or file.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"The report must be a file whose name ends in .html, not {report!r}.")
        _check_folder(file.parent)
    if outlet is not None and is_address(outlet):
        with suppress(UnreachableError):  # the run goes on, and its results wait in the store
            postgres.check_replaceable(outlet)
    elif outlet is not None:
        _check_folder(Path(outlet).expanduser())
        check_replaceable(outlet)


def refresh(store: Store, report: str | None, outlet: str | None, job: str | None = None) -> list[str]:
    """Write the report and publish to the `outlet`, if they are given, and return a line on where each went."""
    written = []
    if outlet is not None and not is_address(outlet):
        publish(store, Path(outlet).expanduser())
        written.append(f"Snapshots: {outlet}")
    if report is not None:
        from lpt_tasks.report.dashboard.page import write_report

        write_report(store, Path(report).expanduser(), job)
        written.append(f"Report: {report}")
    if outlet is not None and is_address(outlet):  # last, so that a server that is down holds nothing else back
        postgres.publish(store, outlet)
        written.append(f"Published: {outlet}, schema lpt")
    return written


def _check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made, because it or the nearest of its parents that exists is a file."""
    existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not existing.is_dir():
        raise InputError(f"{str(existing)!r} is a file, where a folder is needed.")
