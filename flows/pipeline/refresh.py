"""The report and the Parquet snapshots, written from the store."""

from __future__ import annotations

from pathlib import Path

from lpt_tasks.core.errors import InputError
from lpt_tasks.store.publish import check_replaceable, publish
from lpt_tasks.store.runs import Store


def check_outputs(report: str | None, snapshots: str | None) -> None:
    """Refuse places that cannot be written, or where writing would replace the user's data."""
    if report is not None:
        file = Path(report).expanduser()
        if file.is_dir() or file.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"The report must be a file whose name ends in .html, not {report!r}.")
        _check_folder(file.parent)
    if snapshots is not None:
        _check_folder(Path(snapshots).expanduser())
        check_replaceable(snapshots)


def refresh(store: Store, report: str | None, snapshots: str | None, job: str | None = None) -> list[str]:
    """Write what was asked for, and say where."""
    written = []
    if snapshots is not None:
        publish(store, Path(snapshots).expanduser())
        written.append(f"Snapshots: {snapshots}")
    if report is not None:
        from lpt_tasks.report.page import write_report

        write_report(store, Path(report).expanduser(), job)
        written.append(f"Report: {report}")
    return written


def _check_folder(folder: Path) -> None:
    existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not existing.is_dir():
        raise InputError(f"{str(existing)!r} is a file, where a folder is needed.")
