"""Settings for one test, a screen and a skeleton search."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..errors import InputError, unknown
from .base import Names, Settings
from .reading import ColumnSettings

BINNINGS = ("auto", "sorted", "anneal", "kmeans", "grid", "exact")
Correction = Literal["bh", "by", "holm", "bonferroni", "none"]
Pairs = tuple[tuple[str, str], ...]


class BinSettings(Settings):
    binning: Any = Field("auto", description=f"How Z is binned: {', '.join(BINNINGS)}.")
    bin_size: Literal["auto"] | Annotated[int, Field(ge=2)] = Field("auto", description="Rows in a bin.")
    bin_width: float | None = Field(None, gt=0, description="The side of a cell, for the grid binning.")
    scale: Literal["auto", "rank", "standard", "none"] = Field("auto", description="How Z is scaled for binning.")
    seed: int = Field(0, ge=0, lt=2**63, description="The seed of every random choice.")

    @field_validator("binning")
    @classmethod
    def _name_or_labels(cls, value: Any) -> Any:
        if isinstance(value, str) and value not in BINNINGS:
            raise unknown("binning", value, BINNINGS)
        if not hasattr(value, "__len__"):
            raise InputError(f"The setting 'binning' must be a name or one label per row, not {value!r}.")
        return value

    @property
    def binning_name(self) -> str:
        """The name of the binning, or "labels" for the user's own."""
        return self.binning if isinstance(self.binning, str) else "labels"

    def for_table(self, rows: int) -> Self:
        """With the user's labels, if any, checked and turned into codes."""
        if self.binning_name != "labels":
            return self
        from ..binning.labels import read_labels

        return self.model_copy(update={"binning": read_labels(self.binning, rows)})

    def on_rows(self, rows: Any) -> Self:
        """With those codes cut to `rows`."""
        return self.model_copy(update={"binning": self.binning[rows]}) if self.binning_name == "labels" else self

    @model_validator(mode="after")
    def _width_needs_grid(self) -> Self:
        if self.bin_width is not None and self.binning_name != "grid":
            raise InputError("The setting 'bin_width' needs binning 'grid'.")
        if self.bin_width is not None and self.bin_size != "auto":
            raise InputError("A grid takes 'bin_width' or 'bin_size', not both.")
        return self


class MethodSettings(BinSettings, ColumnSettings):
    statistic: Literal["auto", "covariance", "abs-covariance", "betting", "hsic"] | Callable[..., Any] = Field(
        "auto", description="The test statistic. A named one is the paper's test on the raw values."
    )
    bet: Callable[..., Any] | None = Field(None, description="The bet for the betting statistic.")
    adjust: Literal["auto"] | bool = Field("auto", description="Whether X and Y are first adjusted for Z.")
    method: Literal["auto", "exact", "monte-carlo", "moments"] = Field("auto", description="How p-values are found.")
    alternative: Literal["two-sided", "greater", "less"] = Field("two-sided", description="The direction tested.")
    permutations: int = Field(999, ge=1, le=10**9, description="Permutations for a Monte Carlo p-value.")

    @model_validator(mode="after")
    def _statistic_fits(self) -> Self:
        if self.bet is not None and self.statistic != "betting":
            raise InputError("The setting 'bet' needs statistic 'betting'.")
        if self.statistic == "auto" and self.method == "exact":
            raise InputError("The method 'exact' needs a named statistic, such as 'covariance'.")
        return self


class StudySettings(MethodSettings):
    """What a screen and a skeleton search share."""

    max_permutations: int = Field(
        1_000_000, ge=1, le=10**9, description="The most permutations spent on a test that could be a discovery."
    )
    workers: int | None = Field(None, ge=1, le=1024, description="Threads to use. By default, one for each core.")
    memory: float | None = Field(None, gt=0, description="The memory budget in GB. By default, 60% of the machine's.")


class ScreenSettings(StudySettings):
    x: Names | None = Field(None, description="Columns or globs to test. By default, every usable column.")
    y: Names | None = Field(None, description="Columns or globs to test them against. By default, every usable column.")
    given: Names = Field((), description="The columns to account for.")
    by: str | None = Field(None, description="Screen each value of this column by itself, as one corrected family.")
    correction: Correction = Field("bh", description="The correction for multiple testing.")
    alpha: float = Field(0.05, gt=0, lt=1, description="The level for adjusted p-values.")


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
