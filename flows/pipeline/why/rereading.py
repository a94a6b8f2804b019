"""Reading an incident's period again, as its job read it, and a bounded sample of the ordinary periods before it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import polars as pl

from lpt_tasks.columns.keys import names_a_unit
from lpt_tasks.core.errors import InputError
from lpt_tasks.monitor.values.sample import checksum_of
from lpt_tasks.settings.addresses import is_address
from lpt_tasks.settings.jobs import Job, RunSettings, WhyOptions
from lpt_tasks.sources.interface import Source
from lpt_tasks.sources.period import UnreadPeriod, held_periods
from lpt_tasks.sources.timeline import Timeline
from lpt_tasks.store.monitoring.lookup import StoredIncident
from lpt_tasks.studies.evaluation.loading import rows_within_budget
from lpt_tasks.studies.kinds import job_class

from ..continuity import TABLE_READ
from ..periods.screening import read_timeline
from ..plan import Plan
from ..prefect_blocks import load_secrets

_ROWS_OF_AN_EARLIER_PERIOD = 3_000


@dataclass(frozen=True)
class Reread:
    job: Job
    watched: list[str]  # the columns that the monitor watched
    rows: pl.DataFrame  # those of the incident's period
    source_rows: int  # more than were read, if the period was sampled
    earlier: list[pl.DataFrame]
    has_changed: bool | None  # whether the rows differ from those that were judged, or None if that is not known


def reread(incident: StoredIncident, options: WhyOptions) -> Reread:
    job = _job_of(incident, options)
    load_secrets(job.source)
    plan = Plan(job)
    keys = [name for name in plan.source.columns if names_a_unit(name) and name not in plan.columns]
    names = [*plan.columns, *keys]
    piece, earlier = plan.slice(), []
    if incident.period is not None:
        timeline = read_timeline(plan)
        source = _period(timeline, names, incident.period)
        piece = plan.period_slice(source, timeline.calendar.label(incident.period), wants_plots=False)
        for start in incident.ordinary_periods:
            source = _period(timeline, names, start)
            source.settings = source.settings.model_copy(update={"sample": _ROWS_OF_AN_EARLIER_PERIOD})
            earlier.append(source.read(names))
    rows, source_rows = rows_within_budget(replace(piece, columns=names))
    has_changed = _has_changed(incident, rows, source_rows)
    return Reread(job, plan.request.columns, rows, source_rows, earlier, has_changed)


def _period(timeline: Timeline, names: list[str], start: datetime) -> Source:
    if timeline.filters:
        return UnreadPeriod(timeline, start, timeline.tallies(start, start)[start].rows)
    return held_periods(timeline, names, [start])[0]


def _job_of(incident: StoredIncident, options: WhyOptions) -> Job:
    """Return the job as it ran, without the settings on where its results and its alarms went."""
    left_out = {*RunSettings.model_fields, TABLE_READ} - {"timezone"}
    settings = {name: value for name, value in incident.settings.items() if name not in left_out}
    if "every" not in settings:
        settings.pop("history", None)
    store = Path(options.source).expanduser()
    source = options.origin or settings["source"]
    # The job's relative path began in the folder where it ran. That is most often the folder of its store.
    beside_store = store.parent / source
    if options.origin is None and not is_address(source) and not Path(source).expanduser().exists():
        if beside_store.exists():
            source = str(beside_store)
        elif store.name == Path(source).name:
            source = str(store)
        elif "*" not in source:
            raise InputError(f"The job read {source!r}, which is not here; say where it is with --origin.")
    return job_class(incident.job_kind).checked(
        **settings | {"source": source, "into": str(store), "wait": options.wait}
    )


def _has_changed(incident: StoredIncident, rows: pl.DataFrame, source_rows: int) -> bool | None:
    """Compare the period with its stored number of rows and checksum.

    A checksum is comparable only if all rows were read both times, and hashed by the same version of Polars.
    """
    clues = incident.clues
    if not clues:
        return None
    stored = clues["checksum"]
    if source_rows != stored["rows"] or not {*stored["columns"]} <= {*rows.columns}:
        return True
    if not 0 < source_rows == rows.height == stored.get("read") or stored["polars"] != pl.__version__:
        return None
    return bool(checksum_of(rows[stored["columns"]], source_rows)["sum"] != stored["sum"])
