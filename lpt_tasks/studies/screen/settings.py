"""The settings of a screen."""

from __future__ import annotations

from typing import Any, ClassVar, Literal, Self
from zoneinfo import available_timezones

from pydantic import Field, model_validator

from ...core.errors import InputError, unknown
from ...settings.analysis import Correction, StudySettings
from ...settings.base import Names, Settings
from ...settings.days import Days, Length
from ...settings.jobs import Job
from ...settings.usage import Usage

DEFAULT_PRECISION = 0.005


class PrecisionSettings(Settings):
    precision: float | None = Field(
        None,
        ge=0,
        lt=1,
        description="Read random blocks of rows until every effect is known to within this; 0 reads every row. "
        f"By default, every row of a table that fits in memory, and else {DEFAULT_PRECISION}.",
    )


class ScreenSettings(PrecisionSettings, StudySettings):
    x: Names | None = Field(None, description="Columns or globs to test. By default, every usable column.")
    y: Names | None = Field(None, description="Columns or globs to test them against. By default, every usable column.")
    given: Names = Field((), description="The columns to account for. '*' means all the others.")
    by: str | None = Field(None, description="Screen each value of this column by itself, as one corrected family.")
    correction: Correction = Field("bh", description="The correction for multiple testing.")
    alpha: float = Field(0.05, gt=0, lt=1, description="The level for adjusted p-values.")
    min_effect: float | None = Field(None, ge=0, lt=1, description="Findings must be shown to exceed this effect size.")


class ScreenJob(Job, ScreenSettings):
    kind: ClassVar[str] = "screen"
    usage: ClassVar[Usage] = Usage(
        "Test which pairs of columns are still related after accounting for the given ones, and store the results.",
        ("table", "x", "y", "given", "by", "time", "every", "notify", "report", "into", "direct", "dry_run"),
        (
            "lpt screen sales.csv --given region --direct",
            "lpt screen shop.duckdb --table orders --y refunded --given country,channel",
            "lpt screen shop.duckdb --table orders --time ordered_at --every day --report orders.html",
            "lpt screen --config nightly.toml",
        ),
    )
    triples: str | None = Field(None, description="A table of tests to run, with the columns x, y and given.")
    every: Literal["hour", "day", "week", "month", "quarter", "year"] | None = Field(
        None, description="Cut the table by its time column, and screen each complete period that is not yet done."
    )
    history: int = Field(60, ge=1, le=10_000, description="The past periods that a first run with 'every' replays.")
    delay: Length | None = Field(
        None,
        description="How long after its end a period is complete, such as 6h or 1d. By default, the job learns it.",
    )
    mute: Days = Field((), description="Days, or ranges such as 2026-12-24..2026-12-26, that raise no alarm.")
    redo: Days = Field((), description="Days or ranges to screen again, though their rows seem unchanged.")

    @property
    def period(self) -> str | None:
        return self.every

    @property
    def declares_rows(self) -> bool:
        """With `every`, the time column only divides the table into periods, and says nothing on dependent rows."""
        return bool(self.cluster) if self.every else super().declares_rows

    @property
    def question(self) -> dict[str, Any]:
        periods = {"every": self.every, "timezone": self.timezone or "UTC"} if self.every else {}
        return super().question | periods

    @model_validator(mode="after")
    def _periods_need_a_time(self) -> Self:
        for name in ("history", "delay", "mute", "redo"):
            if self.every is None and name in self.model_fields_set and getattr(self, name):
                raise InputError(f"The setting {name!r} needs 'every', such as --every day.")
        if self.every is not None and self.time is None:
            raise InputError("The setting 'every' needs 'time', the column that puts each row in a period.")
        if self.every is not None and self.timezone is not None and self.timezone not in available_timezones():
            raise unknown("time zone", self.timezone, available_timezones())
        return self

    @property
    def table_of_triples(self) -> str | None:
        return self.triples

    @model_validator(mode="after")
    def _one_source_of_triples(self) -> Self:
        if self.triples is not None and (self.x or self.y or self.given):
            raise InputError("Give 'triples' or 'x', 'y' and 'given', not both: each triple has its own columns.")
        return self

    def _question(self) -> str:
        parts = [
            self.triples,
            " vs ".join(",".join(side) for side in (self.x, self.y) if side),
            self.given and f"given {','.join(self.given)}",
            self.by and f"by {self.by}",
            self.every and f"every {self.every}",
        ]
        return " ".join(part for part in parts if part)
