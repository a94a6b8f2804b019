"""The settings of one test."""

from typing import ClassVar

from pydantic import Field

from ...settings.analysis import StudySettings, TableSettings
from ...settings.base import Names
from ...settings.jobs import FormatSettings, WaitSettings
from ...settings.reading import SourceSettings
from ...settings.usage import Usage
from ..screen.settings import PrecisionSettings, ScreenSettings


class SingleTestOptions(PrecisionSettings, FormatSettings, WaitSettings, SourceSettings, TableSettings):
    usage: ClassVar[Usage] = Usage(
        "Test whether X is still related to Y after accounting for the given columns. Nothing is stored.",
        ("table", "x", "y", "given", "cluster", "time", "count", "format"),
        ("lpt test sales.csv --x discount --y revenue --given region,month",),
    )
    x: Names = Field(description="The column, or columns, to test.")
    y: Names = Field(description="The column, or columns, to test it against.")
    given: Names = Field((), description="The columns to account for. '*' means all the others.")
    memory: float | None = StudySettings.model_fields["memory"]  # type: ignore[assignment]

    def as_study(self, *, is_joint: bool) -> StudySettings:
        """Return the settings under which the table is read within the memory budget.

        A single pair has those of a screen, which can read a large table in blocks. A joint test of several columns
        cannot, so a table that is too large must be sampled.
        """
        names = (*TableSettings.model_fields, *PrecisionSettings.model_fields, "memory")
        shared = {name: getattr(self, name) for name in names}
        if is_joint:
            return _JointSettings.model_construct(**shared)
        return ScreenSettings.model_construct(**shared, y=self.y, correction="none")


class _JointSettings(PrecisionSettings, StudySettings):
    """These keep the precision only so that the user can be told that it has no effect."""
