"""Every statement that changes the rows of the store."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence

import duckdb

from ..core.errors import first_line
from ..core.sql import quote
from . import reads
from .disk import kept
from .disk.sidecar import Sidecar
from .monitoring.log import Entry
from .monitoring.update import update_monitor
from .record import RUN_TABLES, STATUSES, Record, Run
from .session import Session

_log = logging.getLogger(__name__)

_CRASH = "The process ended before the run finished: it was killed, or its machine stopped."


def store_kept(session: Session, sidecar: Sidecar) -> None:
    """Move the records kept on disk into the database.

    A file is deleted only after its record is committed, and a record that is already stored is ignored.
    """
    for path in kept.waiting(sidecar.kept):
        try:
            _store(session, sidecar, kept.load(path))
        except (kept.UnreadableRecordError, duckdb.ProgrammingError, duckdb.DataError, duckdb.IntegrityError) as error:
            # The fault is in this one record, which must not stop every later run.
            _log.warning("%s was not stored, and stays where it is: %s.", path, first_line(error))
        else:
            path.unlink(missing_ok=True)


def _store(session: Session, sidecar: Sidecar, record: Record) -> None:
    row, run_id = record.row, record.row["run_id"]
    stored = session.rows("SELECT status FROM {lpt}.runs WHERE run_id = $id", id=run_id)
    if any(STATUSES.index(status) >= STATUSES.index(row["status"]) for (status,) in stored):
        return
    names = ", ".join(map(quote, row))
    values = {f"v{index}": value for index, value in enumerate(row.values())}
    placeholders = ", ".join(f"${key}" for key in values)
    with session.transaction():
        if stored:
            session.rows("DELETE FROM {lpt}.runs WHERE run_id = $id", id=run_id)
        replaced = _replace_period(session, sidecar, record) if row.get("period") else []
        session.rows(f"INSERT INTO {{lpt}}.runs ({names}) VALUES ({placeholders})", **values)
        for table in set(RUN_TABLES) & set(record.tables):
            session.append(table, run_id, record.tables[table])
        if row["status"] == "completed":
            update_monitor(session, record, replaced)


def _replace_period(session: Session, sidecar: Sidecar, record: Record) -> list[Entry]:
    """Delete the earlier run of the record's period, if there is one, and return its rows of the incident log."""
    same = {name: record.row[name] for name in ("job", "kind", "period", "question")}
    old = session.rows(
        "SELECT run_id FROM {lpt}.runs WHERE job = $job AND kind = $kind AND period = $period::TIMESTAMP "
        "AND question::VARCHAR = $question",
        **same,
    )
    run_ids = [run_id for (run_id,) in old]
    if not run_ids:
        return []
    logged = reads.incident_log(session, run_ids)
    states = dict(session.rows("SELECT incident_id, state FROM {lpt}.incidents")) if logged.height else {}
    _delete(session, sidecar, run_ids)
    return [entry | {"latest_state": states.get(entry["incident_id"])} for entry in logged.to_dicts()]


def _delete(session: Session, sidecar: Sidecar, run_ids: Sequence[str]) -> None:
    sidecar.note_deleted(run_ids)
    for table in (*RUN_TABLES, "comparisons", "correlations", "incident_log", "runs"):
        session.rows(f"DELETE FROM {{lpt}}.{table} WHERE run_id IN (SELECT unnest($ids::VARCHAR[]))", ids=run_ids)


def forget(session: Session, sidecar: Sidecar, run: Run) -> None:
    if session.rows("FROM {lpt}.runs WHERE run_id = $id AND status = 'running'", id=run.run_id):
        _delete(session, sidecar, [run.run_id])


def mark_crashed(session: Session, sidecar: Sidecar, caller: Run) -> None:
    """Mark as crashed the runs that will never finish: earlier runs of the caller's job, and runs of unlocked jobs."""
    running = session.rows(
        "SELECT run_id, job, started_at < (SELECT min(started_at) FROM {lpt}.runs WHERE run_id = $id) "
        "FROM {lpt}.runs WHERE status = 'running'",
        id=caller.run_id,
    )
    for run_id, job, started_before_caller in running:
        has_crashed = started_before_caller if job == caller.job else not sidecar.is_running(job)
        if has_crashed:
            session.rows(
                "UPDATE {lpt}.runs SET status = 'crashed', error = $why WHERE run_id = $id", why=_CRASH, id=run_id
            )


def prune(session: Session, sidecar: Sidecar, job: str | None, keep: int, spared: Collection[str]) -> int:
    """Delete each ended run that has at least `keep` completed runs of its job and kind after it."""
    reads.jobs(session, job)  # raises if the job is unknown
    old = session.rows(
        """
        SELECT run_id FROM {lpt}.runs
        WHERE status <> 'running' AND job = coalesce($job, job)
        QUALIFY count(*) FILTER (status = 'completed') OVER (
            PARTITION BY job, kind ORDER BY coalesce(period, started_at), run_id
            ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING
        ) >= $keep
        """,
        job=job,
        keep=keep,
    )
    doomed = [run_id for (run_id,) in old if run_id not in spared]
    run_ids = sorted({*doomed} - _runs_of_told_incidents(session, doomed))
    with session.transaction():
        _delete(session, sidecar, run_ids)
    return len(run_ids)


def _runs_of_told_incidents(session: Session, doomed: Sequence[str]) -> set[str]:
    """Return the runs that must stay because a run that is not `doomed` tells of an incident.

    Those are the run in which that incident began, and every later one that tells of any. With a gap, an incident
    could lose its end, and would then seem to be open.
    """
    needed = session.rows(
        """
        WITH logged AS (
            SELECT run_id, job, run.kind, coalesce(period, started_at) AS moment, incident_id,
                run_id NOT IN (SELECT unnest($ids::VARCHAR[])) AS is_kept
            FROM {lpt}.incident_log JOIN {lpt}.runs AS run USING (run_id)
        )
        SELECT run_id FROM logged
        QUALIFY moment >= min(moment) FILTER (is_kept OR incident_id IN (SELECT incident_id FROM logged WHERE is_kept))
            OVER (PARTITION BY job, kind)
        """,
        ids=doomed,
    )
    return {run_id for (run_id,) in needed}
