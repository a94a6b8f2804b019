"""The report: one HTML file that holds its own data, style and scripts, and may load nothing else."""

from __future__ import annotations

import base64
import hashlib
import json
import os
from importlib import resources
from pathlib import Path
from string import Template

from ...core.errors import InputError
from ...store.disk import kept
from ...store.disk.atomic import replacing, sweep_drafts
from ...store.faults import StoreError, cause
from ...store.record import program_version, utc_now
from ...store.runs import Store
from ...store.table_jobs import stored_jobs
from .content import job_content
from .selection import select

_STYLES = ("page.css", "charts.css")
_SCRIPTS = (
    "dom.js",
    "addresses.js",
    "dialog.js",
    "charts.js",
    "heatmap.js",
    "graph.js",
    "finding.js",
    "explanation.js",
    "changes.js",
    "incidents.js",
    "timeline.js",
    "table.js",
    "runs.js",
    "overview.js",
    "many_tables.js",
    "main.js",
)


def write_report(store: Store, out: str | os.PathLike[str], job: str | None = None) -> None:
    """Write the page for one job, or for all jobs, to `out`.

    The file is replaced in one step, so a reader sees either the old page or the new one.
    """
    target = Path(out).expanduser().resolve()
    if target.exists() and target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report would replace {target}, which is not an HTML file.")
    with store.reading() as session:
        jobs = stored_jobs(session, job)
        selections = [select(session, name, kind, len(jobs)) for name, kind in jobs]
    page = _page(
        {
            "store": store.path.name,
            "written": utc_now().isoformat(timespec="seconds") + "Z",
            "version": program_version(),
            "waiting": kept.runs_waiting(store.sidecar.kept),
            "jobs": [job_content(each, store.sidecar.staleness(each.job)) for each in selections],
        }
    )
    try:
        with replacing(target) as draft:
            draft.write_text(page, encoding="utf-8", errors="replace", newline="\n")
    except OSError as error:
        raise StoreError(f"The report could not be written to {target}: {cause(error)}.") from error
    sweep_drafts(target.parent)


def _page(content: dict[str, object]) -> str:
    style = "\n".join(map(_asset, _STYLES))
    script = '"use strict";\n' + "\n".join(_asset(f"scripts/{name}") for name in _SCRIPTS)
    # Every "<" is escaped, so that no name in the data can close the script element or open a comment in it.
    data = json.dumps(content, ensure_ascii=False, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    policy = f"default-src 'none'; img-src data:; style-src {_digest(style)}; script-src {_digest(script)}"
    return Template(_asset("page.html")).substitute(policy=policy, style=style, data=data, script=script)


def _asset(name: str) -> str:
    return resources.files(f"{__package__}.assets").joinpath(name).read_text("utf-8")


def _digest(text: str) -> str:
    """Return the hash by which the page's content security policy allows this script or style."""
    digest = hashlib.sha256(text.encode()).digest()
    return f"'sha256-{base64.b64encode(digest).decode()}'"
