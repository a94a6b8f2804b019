"""The table of studies, by the `kind` of a job."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from ..settings.jobs import Job
from .explain.settings import ExplainJob
from .screen.settings import ScreenJob
from .skeleton.settings import SkeletonJob

if TYPE_CHECKING:
    from .interface import Study

KINDS: dict[str, type[Job]] = {"screen": ScreenJob, "skeleton": SkeletonJob, "explain": ExplainJob}


def study_of(job: Job) -> type[Study[Any]]:
    """Return the class of the job's study. It is imported late, so that flags are parsed without NumPy and Polars."""
    study: type[Study[Any]] = resolve_name(f"{__package__}.{job.kind}.study:{job.kind.title()}Study")
    return study
