"""Choosing the date column that divides a table into periods, in a job over many tables."""

from __future__ import annotations

import polars as pl

from lpt_tasks.columns.convert import to_columns
from lpt_tasks.columns.names import matching, split_names
from lpt_tasks.core.errors import InputError
from lpt_tasks.settings.jobs import ANY_TIME, Job
from lpt_tasks.sources.choose import open_source
from lpt_tasks.sources.interface import Source

_PROBED_ROWS = 1000  # enough to tell dates from other text


def date_column(job: Job, last_time: str | None) -> str:
    """Return the name of the column that divides the job's table into periods.

    This is the first column in the setting `time` that the table has. Failing that, it is `last_time`, the column that
    the last run used, and failing that, the table's only date column.
    """
    sampled_job = job.model_copy(update={"sample": _PROBED_ROWS})
    source = open_source(sampled_job, seed=job.seed, wait=job.wait)
    preferred: str | list[str] = [] if job.time in (None, ANY_TIME) else str(job.time)
    for name in split_names(preferred, source.columns):
        if candidates := matching([name], source.columns):
            return _only(sorted(candidates))
    # Keep the last run's column, so that a second date column, added later, does not make the choice ambiguous.
    if last_time in source.columns:
        return str(last_time)
    return _only(_dates_in(source, job))


def _dates_in(source: Source, job: Job) -> list[str]:
    """Return the names of the date columns whose values vary, or of the constant ones if none varies.

    A constant date is a poor choice: it may be just the moment at which the table was loaded.
    """
    left_out = {*source.measures, *source.prose}
    frame = source.read([name for name in source.columns if name not in left_out])
    # Dates are stored either with a date type, or as text that has to be parsed.
    typed = [column for column in frame.get_columns() if column.dtype in (pl.Date, pl.Datetime)]
    texts = [name for name, dtype in frame.schema.items() if dtype in (pl.String, pl.Categorical, pl.Enum)]
    varying = [column.name for column in typed if column.drop_nulls().n_unique() > 1]
    varying += [name for name, column in to_columns(frame, texts, job).items() if column.holds_dates]
    if varying:
        return varying
    return [column.name for column in typed if column.null_count() < len(column)]


def _only(candidates: list[str]) -> str:
    """Return the only candidate for the date column, or raise InputError if there is none or more than one."""
    if not candidates:
        raise InputError("No date column was found to cut the table into periods; if it has one, name it in 'time'.")
    if len(candidates) > 1:
        raise InputError(f"The date column could be {' or '.join(map(repr, candidates))}; name one in 'time'.")
    return candidates[0]
