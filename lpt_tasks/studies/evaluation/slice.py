"""The record that says what a set of rows stands for, and what is asked of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...settings.analysis import StudySettings
from ...sources.interface import Source
from ..interface import Study
from ..request import Request


@dataclass(frozen=True, kw_only=True)
class Slice:
    """Rows that are evaluated as one: a whole table, or one period of it.

    A slice stands for all the rows of its `source`, however few of them a sample or the memory budget lets it read. It
    can be pickled and sent to a worker.
    """

    source: Source
    columns: Sequence[str]  # the columns to read
    study: type[Study[Any]]
    request: Request
    settings: StudySettings
    period: str | None = None  # the period's name, or None for a whole table
    wants_readings: bool = False  # whether the monitor will compare the slice with earlier ones
    wants_plots: bool = False
