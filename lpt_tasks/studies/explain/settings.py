"""The settings of an explanation."""

from __future__ import annotations

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from ...core.errors import InputError
from ...settings.analysis import StudySettings
from ...settings.base import Names, Unused
from ...settings.jobs import Job
from ...settings.usage import Usage

_NOT_MONITORED = "an explanation is not compared with a baseline"
_ONLY_THE_DEFAULT = "an explanation always uses the default test"


class ExplainSettings(StudySettings):
    unused: ClassVar[tuple[Unused, ...]] = (
        Unused("statistic", _ONLY_THE_DEFAULT),
        Unused("method", _ONLY_THE_DEFAULT, value="exact"),
        Unused("max_permutations", "an explanation never repeats a test with more permutations"),
    )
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
    main_table: ClassVar[str] = "explanations"
    usage: ClassVar[Usage] = Usage(
        "Find which other columns account for the relation of X to the outcome Y, and store the results.",
        ("table", "x", "y", "given", "columns", "count", "report", "into", "direct"),
        ("lpt explain sales.csv --x discount --y revenue --direct",),
    )
    unused: ClassVar[tuple[Unused, ...]] = (
        *ExplainSettings.unused,
        Unused("fail_on", f"{_NOT_MONITORED}, and so never has an incident", value="changed"),
        Unused("fail_on", f"{_NOT_MONITORED}, and so never has an incident", value="open"),
        Unused("change_alpha", _NOT_MONITORED),
        Unused("min_change", _NOT_MONITORED),
    )
    fail_on: Literal["changed", "open", "new", "any"] | None = Field(
        None, description="Exit with 3 on a finding that the last run lacked, or on any finding."
    )

    def _question(self) -> str:
        return f"explain {self.x} vs {self.y}" + (f" given {','.join(self.given)}" if self.given else "")
