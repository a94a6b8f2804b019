"""The settings of an explanation."""

from __future__ import annotations

from typing import ClassVar, Self

from pydantic import Field, model_validator

from ...core.errors import InputError
from ...settings.analysis import StudySettings
from ...settings.base import Names
from ...settings.jobs import Job


class ExplainSettings(StudySettings):
    x: str = Field(description="The column whose relation to the outcome is to be explained.")
    y: str = Field(description="The outcome.")
    given: Names = Field((), description="Columns that are accounted for from the start.")
    columns: Names | None = Field(None, description="Columns or globs to try. By default, every other usable column.")

    @model_validator(mode="after")
    def _estimates_need_the_default(self) -> Self:
        if self.statistic != "auto":
            raise InputError("An explanation rests on estimates, which a named statistic lacks; use statistic 'auto'.")
        if not isinstance(self.binning, str):
            raise InputError("An explanation needs a named binning, since its given columns change from step to step.")
        return self


class ExplainJob(Job, ExplainSettings):
    kind: ClassVar[str] = "explain"

    def _question(self) -> str:
        return f"explain {self.x} vs {self.y}" + (f" given {','.join(self.given)}" if self.given else "")
