"""What a study returns."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class Findings:
    """Everything that a study produced."""

    results: pl.DataFrame  # RESULT_SCHEMA, strongest first
    edges: pl.DataFrame | None = None  # EDGE_SCHEMA
    profiles: pl.DataFrame | None = None  # PROFILE_SCHEMA
    notes: tuple[str, ...] = ()  # about the whole run: skipped columns, duplicated rows, a budget that ran out
    alerts: tuple[str, ...] = ()  # those of the notes that the summary shows before the results
    # The tests with their `parts` and `cells`, from a study that is monitored. `evaluate` turns them into `readings`.
    measured: pl.DataFrame | None = None
    readings: pl.DataFrame | None = None  # what the monitor compares between runs
    target: str | None = None  # the column whose neighbours were sought
    explanations: pl.DataFrame | None = None  # EXPLANATION_SCHEMA
    finished: bool = True  # False if a time limit ended the study
    rows_read: int | None = None
    source_rows: int | None = None  # the rows that the table or period has in its source, whether or not they were read

    @property
    def tested_nothing(self) -> bool:
        """Whether no test gave an answer. A search is exempt, since its settings alone may decide every edge."""
        return self.edges is None and not (self.results["status"] == "ok").any()

    @property
    def rows(self) -> pl.DataFrame:
        """The answers: the edges or the explanations if there are any, and else the tests."""
        if self.edges is not None:
            return self.edges
        return self.results if self.explanations is None else self.explanations

    @property
    def found(self) -> pl.DataFrame:
        """The significant tests, or the edges that are present. An unfinished search's untested pairs are left out."""
        if self.edges is None:
            return self.results.filter("significant")
        return self.edges.filter("present", (pl.col("status") != "untested") | self.finished)
