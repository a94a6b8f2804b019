"""The settings of a skeleton search."""

from __future__ import annotations

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...core.errors import InputError
from ...settings.analysis import Correction, Pairs, PairsOrArrows, StudySettings
from ...settings.base import Names
from ...settings.jobs import Job
from ...settings.usage import Usage

# The default depths. The number of tests grows exponentially with the depth in PC, but not in the guided search.
PC_DEPTH = 3
_GUIDED_DEPTH = 12


class SkeletonSettings(StudySettings):
    columns: Names | None = Field(None, description="Columns or globs to search. By default, every usable column.")
    alpha: float = Field(0.01, gt=0, lt=1, description="An edge goes when a p-value exceeds this level.")
    search: Literal["auto", "pc"] = Field("auto", description="Tests that a score guides, or plain PC-stable.")
    max_depth: int | None = Field(
        PC_DEPTH,
        ge=0,
        description="The largest conditioning set, or none for no limit. "
        f"Unless set, {_GUIDED_DEPTH}, or {PC_DEPTH} for search pc.",
    )
    target: str | None = Field(None, description="Find only the neighbours of this column.")
    lags: int = Field(0, ge=0, le=1000, description="Also look for edges from this many earlier steps of time.")
    time_limit: float | None = Field(None, gt=0, description="Seconds after which the search stops with what it knows.")
    forbidden: PairsOrArrows = Field(
        (),
        description="Pairs that cannot be edges, or one direction as 'A -> B'. With lags, A,A is a column's own past.",
    )
    required: Pairs = Field((), description="Pairs that stay edges whatever the tests say.")
    tiers: tuple[Names, ...] = Field((), description="Groups of columns in time order: later cannot cause earlier.")
    correction: Correction = Field(
        "none",
        description="The correction of each edge's largest p-value. Unless set, none, or bh with target or lags.",
    )
    subsamples: int = Field(0, ge=0, le=1000, description="Half-samples from which to measure each edge's stability.")
    orient: bool = Field(False, description="Give edges the directions that the data settle.")

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_search(cls, values: dict[str, Any]) -> dict[str, Any]:
        """Fill in the defaults that depend on the kind of search. The value "auto" asks for the default.

        With a target or lags, most pairs are not edges, so without a correction many edges would be due to chance.
        """
        defaults: dict[str, Any] = {} if values.get("search") == "pc" else {"max_depth": _GUIDED_DEPTH}
        if values.get("target") is not None or values.get("lags") not in (None, 0, "0"):
            defaults["correction"] = "bh"
        automatic = {name for name in ("correction", "max_depth") if str(values.get(name)) == "auto"}
        return defaults | {name: value for name, value in values.items() if name not in automatic}

    @field_validator("required", mode="before")
    @classmethod
    def _required_has_no_direction(cls, value: Any) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        for item in items:
            if isinstance(item, str) and "->" in item:
                raise InputError(
                    f"The setting 'required' takes pairs, and not {item!r}: only 'forbidden' takes a direction. "
                    "Require the pair, and forbid the opposite direction."
                )
        return value

    @model_validator(mode="after")
    def _lags_need_time(self) -> Self:
        if self.lags and self.time is None:
            raise InputError("The setting 'lags' needs 'time', the column that orders the rows.")
        if self.lags and not isinstance(self.binning, str):
            raise InputError("The setting 'lags' needs a named binning, since it reorders the rows.")
        return self


class SkeletonJob(Job, SkeletonSettings):
    kind: ClassVar[str] = "skeleton"
    main_table: ClassVar[str] = "edges"
    usage: ClassVar[Usage] = Usage(
        "Find the pairs of columns that stay related whichever others are accounted for, and store them. "
        "--target finds only one column's neighbours, and --lags with --time also looks at earlier steps. "
        "Repeat --forbidden and --required for each pair, and --tiers for each tier.",
        ("table", "columns", "target", "orient", "time", "lags", "time_limit", "format", "report", "into", "direct"),
        (
            "lpt skeleton sales.csv --orient --direct",
            "lpt skeleton sales.csv --target revenue --direct",
            "lpt skeleton sensors.parquet --time measured_at --lags 3",
        ),
    )
    format: Literal["table", "csv", "json", "dot", "graphml"] = Field(  # type: ignore[assignment]
        "table", description="The form of the standard output."
    )

    @field_validator("max_depth", mode="before")
    @classmethod
    def _none_as_a_word(cls, value: Any) -> Any:
        return None if value == "none" else value  # neither a flag nor TOML can say None

    def _question(self) -> str:
        parts = [
            "skeleton",
            self.columns and f"of {','.join(self.columns)}",
            self.target and f"around {self.target}",
            self.lags and f"to lag {self.lags}",
        ]
        return " ".join(part for part in parts if part)
