"""The answers that people give to incidents."""

from collections.abc import Sequence

from ...core.errors import InputError
from ...monitor.aftermath import Answer, Answered
from ..record import utc_now
from ..session import Session

# The states in which an incident can get each answer. Any incident can turn out to have been no fault at all.
_ALLOWED_STATES: dict[Answer, tuple[str, ...]] = {
    "acknowledged": ("open", "settled"),
    "accepted": ("open", "settled", "accepted"),
    "dismissed": ("open", "settled", "accepted", "dismissed", "over", "superseded"),
}


def record_answers(session: Session, incident_ids: Sequence[str], answer: Answer) -> None:
    states = dict(session.rows("SELECT incident_id, state FROM {lpt}.incidents"))
    for incident_id in incident_ids:
        if incident_id not in states:
            raise InputError(f"There is no incident {incident_id!r}; `lpt incidents` lists them.")
        if states[incident_id] not in _ALLOWED_STATES[answer]:
            raise InputError(f"The incident {incident_id} cannot be {answer}, because it is {states[incident_id]}.")
    session.rows(
        # An incident of an earlier release has no clues. It got its id from a migration, and its marks have none.
        "INSERT INTO {lpt}.answer_log "
        "SELECT incident_id, $answer, $now, run_id, job, run.kind, "
        "if(clues IS NULL, NULL, incident_id), suspect, segment "
        "FROM {lpt}.incident_log JOIN {lpt}.runs AS run USING (run_id) "
        "WHERE state = 'new' AND list_contains($ids::VARCHAR[], incident_id)",
        ids=list(incident_ids),
        answer=answer,
        now=utc_now(),
    )


def answers_of_job(session: Session, job: str, kind: str) -> list[Answered]:
    """Return the last answer to each of the job's incidents that has one."""
    rows = session.rows(
        "SELECT arg_max(answer, answered_at), marked_id, suspect, segment FROM {lpt}.answer_log "
        "WHERE job = $job AND kind = $kind GROUP BY ALL",
        job=job,
        kind=kind,
    )
    return [Answered(*row) for row in rows]
