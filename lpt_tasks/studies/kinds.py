"""The register of studies. Each is a folder beside this file, a command, and a `kind` of job.

A study's classes are found by their names and imported late, so that `lpt --help` loads no library.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..settings.jobs import Job
    from .interface import Study

# Each kind, with the line that `lpt --help` shows for it.
KINDS = {
    "screen": "Test many pairs of columns, and store the results",
    "explain": "Find which other columns account for the relation of one pair",
    "skeleton": "Find which columns are directly connected",
}


def job_class(kind: str) -> type[Job]:
    """Return the model of a kind's settings, such as `ScreenJob` in `screen/settings.py`."""
    model: type[Job] = resolve_name(f"{__package__}.{kind}.settings:{kind.title()}Job")
    return model


def study_class(kind: str) -> type[Study[Any]]:
    """Return the study of a kind, such as `ScreenStudy` in `screen/study.py`."""
    study: type[Study[Any]] = resolve_name(f"{__package__}.{kind}.study:{kind.title()}Study")
    return study
