"""Finding one stored incident, with all that is needed to read its rows again."""

from __future__ import annotations

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ...core.errors import InputError
from ..session import Session

_IDS_SINCE = 7  # the first version of the schema in which incidents have ids
_ORDINARY_PERIODS = 7  # one of each weekday


@dataclass(frozen=True)
class StoredIncident:
    incident_id: str
    job_kind: str
    settings: dict[str, Any]  # those of the run in which it began
    period: datetime | None
    suspect: str | None
    kind: str
    sentence: str
    predicate: str | None
    clues: dict[str, Any]  # empty for an incident of an earlier release
    ordinary_periods: list[datetime]  # the last ones before it that had rows and no incident, oldest first


def find_incident(session: Session, incident_id: str) -> StoredIncident:
    found = []
    if (session.version or 0) >= _IDS_SINCE:
        found = session.rows(
            "SELECT job, question, run.kind, settings, period, suspect, log.kind, sentence, predicate, clues "
            "FROM {lpt}.incident_log AS log JOIN {lpt}.runs AS run USING (run_id) "
            "WHERE incident_id = $id AND state = 'new' ORDER BY started_at DESC LIMIT 1",
            id=incident_id,
        )
    if not found:
        raise InputError(f"There is no incident {incident_id!r}; the view lpt.incidents has each incident_id.")
    [(job, question, job_kind, settings, period, suspect, kind, sentence, predicate, clues)] = found
    ordinary = session.rows(
        "SELECT period FROM {lpt}.runs WHERE job = $job AND kind = $kind AND question::VARCHAR = $question "
        "AND period < $period::TIMESTAMP AND row_count > 0 "
        "AND run_id NOT IN (SELECT run_id FROM {lpt}.incident_log WHERE state <> 'over') "
        f"ORDER BY period DESC LIMIT {_ORDINARY_PERIODS}",
        job=job,
        kind=job_kind,
        question=question,
        period=period,
    )
    return StoredIncident(
        incident_id=incident_id,
        job_kind=job_kind,
        settings=json.loads(settings),
        period=period,
        suspect=suspect,
        kind=kind,
        sentence=sentence,
        predicate=predicate,
        clues=json.loads(clues or "{}"),
        ordinary_periods=[start for (start,) in reversed(ordinary)],
    )
