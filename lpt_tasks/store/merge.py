"""Deciding which rows publishing keeps and which it sends, when the published runs differ from the store's runs.

They differ when a store was restored from a backup, or started empty. A published run is removed only if this store
deleted it. The views that describe a job's latest run come from whichever side has that run.
"""

from __future__ import annotations

from collections.abc import Collection
from datetime import datetime
from typing import Any

import polars as pl

from ..core.sql import literal
from .session import Session

RUN_COLUMNS = pl.Schema(
    {
        **dict.fromkeys(("run_id", "job", "kind", "status", "source", "settings", "question"), pl.String()),
        **dict.fromkeys(("started_at", "period"), pl.Datetime("us")),
        "tests": pl.Int64(),
    }
)
# How an incident ended: the id of its run, its rank in that run, its final state, and the time of its end.
Ending = tuple[str, int, str, datetime]

_LATEST_RUN_VIEWS = ("latest_results", "latest_edges", "changes")
_MOMENT = pl.coalesce("period", "started_at")
_SAME_PERIOD = ["job", "kind", "period", "question"]


def as_runs(rows: pl.DataFrame) -> pl.DataFrame:
    """Select the `RUN_COLUMNS` from rows of `runs`. Columns that an earlier release did not have are null."""
    padded = pl.concat([RUN_COLUMNS.to_frame(), rows], how="diagonal_relaxed")
    return padded.select(*RUN_COLUMNS).cast(RUN_COLUMNS)


def stored_runs(session: Session) -> pl.DataFrame:
    return as_runs(session.frame("FROM {lpt}.runs"))


def id_list(run_ids: Collection[str]) -> str:
    """A DuckDB subquery that lists `run_ids`, for use after IN."""
    return f"(SELECT unnest([{', '.join(map(literal, sorted(run_ids)))}]::VARCHAR[]))"


def jobs_of_another_store(stored: pl.DataFrame, published: pl.DataFrame, deleted: Collection[str]) -> set[str]:
    """The jobs whose published runs seem to come from a different store.

    A job belongs to this store if the store has, or has deleted, one of the job's published runs. It also does if the
    store has a run older than all of them, as an old backup would. Runs that cover a period are ignored, since any
    store can compute them again.
    """
    ours = stored.filter(pl.col("period").is_null(), status="completed")
    theirs = published.filter(pl.col("period").is_null(), status="completed")
    known = {*ours["run_id"], *deleted}
    foreign = set()
    for (job,), runs in theirs.group_by("job"):
        older = ours.filter(pl.col("started_at") < runs["started_at"].min(), job=job)
        if known.isdisjoint(runs["run_id"]) and older.is_empty():
            foreign.add(str(job))
    return foreign


class Merge:
    """How the store's runs are merged with the published runs.

    Every view has a `run_id`, so each view is merged by choosing the runs that each side contributes.
    """

    def __init__(self, session: Session, published: pl.DataFrame, deleted: Collection[str]) -> None:
        self._session = session
        self._published = {*published["run_id"]}
        stored = stored_runs(session)
        # The published runs that this store neither has nor has deleted.
        lacking = published.join(stored, on="run_id", how="anti")
        lacking = lacking.filter(~pl.col("run_id").is_in(list(deleted)))
        self._lacking = lacking

        # If the store has computed a published period again, keep the published run, whose baseline was longer.
        # `_rebuilt` maps the id of each such run in the store to the id of the published run.
        unpublished = stored.join(published, on="run_id", how="anti")
        rebuilt = unpublished.join(lacking, on=_SAME_PERIOD).select("run_id", "run_id_right")
        self._rebuilt: dict[str, str] = dict(rebuilt.rows())
        self._own = stored.filter(~pl.col("run_id").is_in(list(self._rebuilt)))

        both = pl.concat([lacking, self._own])
        has_results = pl.col("period").is_null() | (pl.col("tests") > 0)  # a period may have too few rows for any test
        with_results = both.filter(has_results, status="completed")
        latest = with_results.sort(_MOMENT, "run_id").unique(["job", "kind"], keep="last")
        outdated_jobs = latest.join(lacking, on="run_id", how="semi")
        # All runs of the jobs whose latest run is published but missing from this store.
        self._outdated = {*both.join(outdated_jobs, on=["job", "kind"], how="semi")["run_id"]}

    def kept(self, view: str) -> set[str]:
        """The published runs whose rows stay in `view`."""
        if view in _LATEST_RUN_VIEWS:
            return self._outdated & self._published
        if view == "incidents":
            return {*self._lacking["run_id"]} | (self._outdated & self._published)
        return {*self._lacking["run_id"]}

    def sent(self, view: str) -> set[str]:
        """The store's runs whose rows go to `view`."""
        withheld = self._outdated if view in _LATEST_RUN_VIEWS else self.kept(view)
        return {*self._own["run_id"]} - withheld

    def query(self, view: str) -> str:
        """SQL for the store's rows that go to `view`."""
        columns = "*"
        if view == "changes" and self._rebuilt:
            cases = " ".join(f"WHEN {literal(ours)} THEN {literal(theirs)}" for ours, theirs in self._rebuilt.items())
            columns = f"* REPLACE (CASE previous_run_id {cases} ELSE previous_run_id END AS previous_run_id)"
        return f"SELECT {columns} FROM {self._session.schema}.{view} WHERE run_id IN {id_list(self.sent(view))}"

    def endings(self, still_open: pl.DataFrame) -> list[Ending]:
        """Work out how published open incidents have ended, for those that began in a run which the store lacks."""
        runs = self._lacking.select("run_id", job_kind="kind", began=_MOMENT)
        incidents = still_open.join(runs, on="run_id").filter(~pl.col("run_id").is_in(list(self._outdated)))
        if incidents.is_empty():
            return []
        query = f"FROM {{lpt}}.incidents WHERE run_id IN {id_list(self._rebuilt)} ORDER BY period"
        found_again = self._session.frame(query).to_dicts()
        endings = (self._ending(incident, found_again) for incident in incidents.to_dicts())
        return [ending for ending in endings if ending is not None]

    def _ending(self, incident: dict[str, Any], found_again: list[dict[str, Any]]) -> Ending | None:
        """How a published `incident` ended, or None if it is still open.

        If the store found the same incident when it computed the periods again (`found_again`), both end together.
        Otherwise the store's next completed run supersedes the incident.
        """
        key = (incident["run_id"], incident["rank"])
        began = incident["began"]
        for same in found_again:
            if all(same[name] == incident[name] for name in ("job", "suspect", "segment")):
                if same["ended_at"] is None:
                    return None
                if same["ended_at"] > began:
                    return (*key, same["state"], same["ended_at"])
        later = self._own.filter(_MOMENT.gt(began), job=incident["job"], kind=incident["job_kind"], status="completed")
        if later.is_empty():
            return None
        return (*key, "superseded", later.select(_MOMENT.min()).item())
