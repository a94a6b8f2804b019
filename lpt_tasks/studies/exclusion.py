"""Hiding the columns of a job's setting `exclude` from its study."""

from collections.abc import Sequence

from ..columns.convert import check_declared
from ..columns.names import matching, named_in, resolve
from ..core.errors import InputError
from ..settings.jobs import Job
from ..structure.declared import structure_columns
from ..structure.rows import count_column

# The settings of the studies that ask for columns.
_ASKING = ("x", "y", "given", "by", "columns", "target")


def without_excluded(job: Job, columns: Sequence[str], *, is_of_a_pattern: bool) -> tuple[Job, list[str]]:
    """Return the job and the columns from which its study makes its request.

    A column that gives the rows their time, cluster or count keeps that role, in which it is not tested in any case.
    The tables of a pattern need not all have the excluded columns.
    """
    if not job.exclude:
        return job, list(columns)
    excluded = matching(job.exclude, columns) if is_of_a_pattern else {*resolve(job.exclude, columns)}
    for setting in _ASKING:
        if both := sorted(excluded & {*named_in(getattr(job, setting, None) or (), columns)}):
            raise InputError(f"The column {both[0]!r} cannot be both excluded and named in {setting!r}.")
    clusters, time = structure_columns(job, columns)
    hidden = excluded - {*clusters, *time, *count_column(job, columns)}
    check_declared(job, columns)
    declared = {
        name: tuple(sorted(matching(getattr(job, name), columns) - hidden)) for name in ("categorical", "numeric")
    }
    return job.model_copy(update=declared), [name for name in columns if name not in hidden]
