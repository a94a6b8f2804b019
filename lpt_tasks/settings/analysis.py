"""Settings for binning, for one test, and for any study."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..core.errors import InputError, unknown
from .base import Settings
from .reading import ColumnSettings, RowSettings

BINNINGS = ("auto", "sorted", "anneal", "kmeans", "grid", "exact")
SINGLE_ROWS = (
    "A named statistic permutes single rows, so it cannot allow for 'cluster' or 'time'; use statistic 'auto'."
)
Correction = Literal["bh", "by", "holm", "bonferroni", "none"]
Pairs = tuple[tuple[str, str], ...]
PairsOrArrows = tuple[tuple[str, str] | str, ...]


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

    def _reasons_for_no_effect(self) -> dict[str, str]:
        reasons = super()._reasons_for_no_effect()
        if self.binning_name in ("exact", "labels"):
            reasons |= dict.fromkeys(("bin_size", "scale"), "this binning neither cuts nor scales Z")
        return reasons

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

    def _reasons_for_no_effect(self) -> dict[str, str]:
        reasons = super()._reasons_for_no_effect()
        if self.method == "moments":
            reasons |= dict.fromkeys(("permutations", "max_permutations"), "the method 'moments' draws no permutations")
        return reasons

    @model_validator(mode="after")
    def _bet_and_method_suit_the_statistic(self) -> Self:
        if self.bet is not None and self.statistic != "betting":
            raise InputError("The setting 'bet' needs statistic 'betting'.")
        if self.statistic == "auto" and self.method == "exact":
            raise InputError("The method 'exact' needs a named statistic, such as 'covariance'.")
        return self


class TableSettings(MethodSettings, RowSettings):
    """For tests on the named columns of a table."""

    independent: bool = Field(False, description="Take the rows for independent, and do not look for keys or time.")
    count: str | None = Field(
        None, description="In a grouped table, the column that says how many rows each stands for."
    )

    @model_validator(mode="after")
    def _dependent_rows_need_the_default_test(self) -> Self:
        if self.declares_rows and self.statistic != "auto":
            raise InputError(SINGLE_ROWS)
        return self

    @model_validator(mode="after")
    def _independent_excludes_cluster_and_time(self) -> Self:
        if self.independent and self.declares_rows:
            raise InputError("Give 'independent', or 'cluster' and 'time', not both.")
        return self

    @property
    def declares_rows(self) -> bool:
        """Whether the settings say how rows depend on each other."""
        return bool(self.cluster or self.time)

    @property
    def detects(self) -> bool:
        """Whether keys and time are looked for."""
        return not (self.independent or self.declares_rows) and self.statistic == "auto"


class StudySettings(TableSettings):
    """What a screen and a skeleton search share."""

    max_permutations: int = Field(
        1_000_000, ge=1, le=10**9, description="The most permutations spent on a test that could be a discovery."
    )
    workers: int | None = Field(None, ge=1, le=1024, description="Threads to use. By default, one for each core.")
    memory: float | None = Field(None, gt=0, description="The memory budget in GB. By default, 60% of the machine's.")
