"""The settings of a skeleton search."""

from __future__ import annotations

from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator

from ...settings.analysis import Correction, Pairs, StudySettings
from ...settings.base import Names
from ...settings.jobs import Job


class SkeletonSettings(StudySettings):
    columns: Names | None = Field(None, description="Columns or globs to search. By default, every usable column.")
    alpha: float = Field(0.01, gt=0, lt=1, description="An edge goes when a p-value exceeds this level.")
    max_depth: int | None = Field(3, ge=0, description="The size of the largest conditioning set.")
    forbidden: Pairs = Field((), description="Pairs that cannot be edges, and are never tested.")
    required: Pairs = Field((), description="Pairs that stay edges whatever the tests say.")
    tiers: tuple[Names, ...] = Field((), description="Groups of columns in time order: later cannot cause earlier.")
    correction: Correction = Field("none", description="The correction of each edge's largest p-value.")
    subsamples: int = Field(0, ge=0, le=1000, description="Half-samples from which to measure each edge's stability.")
    orient: bool = Field(False, description="Orient edges by colliders and Meek's rules.")


class SkeletonJob(Job, SkeletonSettings):
    kind: ClassVar[str] = "skeleton"
    format: Literal["table", "csv", "json", "dot", "graphml"] = Field(  # type: ignore[assignment]
        "table", description="The form of the standard output."
    )

    @field_validator("max_depth", mode="before")
    @classmethod
    def _none_as_a_word(cls, value: Any) -> Any:
        return None if value == "none" else value  # neither a flag nor TOML can say None

    def _question(self) -> str:
        return f"skeleton of {','.join(self.columns)}" if self.columns else "skeleton"
