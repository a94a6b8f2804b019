"""What a flow run leaves in Prefect: an artifact with its findings, and an event if some are new."""

from __future__ import annotations

import re

from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event

from lpt_tasks.warehouse.store.sidecar import file_name

from .output.document import to_markdown
from .output.summary import summarise
from .output.text import plain
from .steps import Outcome

NEW_FINDINGS = "lpt.findings.new"
_EVENT_ROWS = 20  # an event is for a notification; the warehouse has the rest
_EVENT_COLUMNS = ("x", "y", "given", "segment", "change", "effect", "shape", "p_value", "p_adjusted")


def slug(name: str) -> str:
    """`name` in the letters that Prefect allows in a key. A hash keeps apart the names that had to change."""
    simple = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]
    return name if simple == name else f"{simple}-{file_name(name)[:6]}".lstrip("-")


def announce(outcome: Outcome) -> None:
    run, new = outcome.run, outcome.new
    create_markdown_artifact(to_markdown(summarise(outcome)), key=f"lpt-{slug(run.job)}")
    if new.height:
        shown = new.head(_EVENT_ROWS).select(name for name in _EVENT_COLUMNS if name in new.columns)
        emit_event(
            NEW_FINDINGS,
            resource={"prefect.resource.id": f"lpt.job.{slug(run.job)}", "prefect.resource.name": plain(run.job)},
            payload={"job": run.job, "run_id": run.run_id, "count": new.height, "findings": shown.to_dicts()},
        )
