"""The queries that the summary and the report ask of the store."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import polars as pl

from ..core.errors import unknown
from .earlier_formats import with_facts
from .session import Session

# The first version of the schema that has incidents.
_INCIDENTS_SINCE = 4
_INCIDENT_COLUMNS = pl.Schema(
    {
        **dict.fromkeys(
            ("incident_id", "job", "state", "answer", "suspect", "kind", "segment", "sentence"), pl.String()
        ),
        **dict.fromkeys(("period", "started_at", "ended_at", "answered_at"), pl.Datetime("us")),
        "affected_rows": pl.Int64(),
        **dict.fromkeys(("predicate", "run_id"), pl.String()),
        "rank": pl.Int64(),
    }
)


def jobs(session: Session, only: str | None = None) -> list[tuple[str, str]]:
    """List (job, kind) pairs in order of name. With `only`, list just that job, or raise `InputError` if unknown."""
    every = session.rows("SELECT DISTINCT job, kind FROM {lpt}.runs ORDER BY lower(job), job, kind")
    chosen = [(job, kind) for job, kind in every if only in (None, job)]
    if only is not None and not chosen:
        raise unknown("job", only, [job for job, _ in every])
    return chosen


def runs(session: Session, job: str, kind: str) -> pl.DataFrame:
    """The job's runs, newest first."""
    query = "FROM {lpt}.runs WHERE job = $job AND kind = $kind ORDER BY started_at DESC, run_id DESC"
    found = session.frame(query, job=job, kind=kind)
    return found if "period" in found.columns else found.with_columns(period=pl.lit(None, pl.Datetime("us")))


def rows_of_run(session: Session, table: Literal["results", "edges", "profiles"], run_id: str | None) -> pl.DataFrame:
    rows = session.frame(f"SELECT * EXCLUDE (run_id) FROM {{lpt}}.{table} WHERE run_id = $id", id=run_id)
    return rows if table == "profiles" else with_facts(rows)


def strongest_of_runs(
    session: Session, table: Literal["results", "edges"], run_ids: Sequence[str], most: int
) -> pl.DataFrame:
    """The `most` findings or edges of each of these runs that have the largest effects."""
    is_found = "present" if table == "edges" else "significant AND status = 'ok'"
    query = (
        f"FROM {{lpt}}.{table} WHERE run_id IN (SELECT unnest($ids::VARCHAR[])) AND {is_found} "
        "QUALIFY row_number() OVER (PARTITION BY run_id ORDER BY abs(effect) DESC, p_value, x, y) <= $most"
    )
    return with_facts(session.frame(query, ids=list(run_ids), most=most))


def rows_near(session: Session, table: Literal["results", "edges"], pairs: pl.DataFrame) -> pl.DataFrame:
    """For each `run_id`, `x` and `y` in `pairs`, the rows of that run whose own `y` is either of the two."""
    session.offer(pairs.select("run_id", "x", "y"))
    query = (
        f"FROM {{lpt}}.{table} AS own SEMI JOIN temp.lpt_incoming AS wanted "
        "ON own.run_id = wanted.run_id AND own.y IN (wanted.x, wanted.y)"
    )
    return with_facts(session.frame(query))


def explanations(session: Session, run_id: str | None) -> pl.DataFrame:
    return session.frame(
        "SELECT * EXCLUDE (run_id) FROM {lpt}.explanations WHERE run_id = $id ORDER BY rank", id=run_id
    )


def findings_of_run(session: Session, run_id: str | None) -> pl.DataFrame:
    return session.frame("SELECT x, y, given, segment FROM {lpt}.history WHERE run_id = $id AND significant", id=run_id)


def changes(session: Session, job: str, kind: str | None) -> pl.DataFrame:
    """The job's rows of `lpt.changes`: differences beyond sampling error first, and then by size of effect."""
    return session.frame(
        """
        FROM {lpt}.changes
        WHERE job = $job AND kind = coalesce($kind, kind)
        ORDER BY coalesce(effect_differs::INTEGER, 0.5) DESC, greatest(abs(effect), abs(previous_effect)) DESC,
            x, y, given, segment
        """,
        job=job,
        kind=kind,
    )


def new_findings(session: Session, run_ids: Sequence[str]) -> pl.DataFrame:
    """The findings that appeared or changed sign in each run, as `lpt.changes` showed while that run was the latest."""
    return session.frame(
        """
        WITH compared AS (
            SELECT run_id, lag(run_id) OVER (PARTITION BY job, kind ORDER BY coalesce(period, started_at), run_id)
                AS previous_run_id
            FROM {lpt}.runs WHERE status = 'completed' AND (period IS NULL OR tests > 0)
            QUALIFY list_contains($ids::VARCHAR[], run_id)
        )
        SELECT late.* EXCLUDE (pair), CASE
            WHEN NOT coalesce(previous.present, previous.significant, false) THEN 'appeared'
            WHEN previous.significant AND late.shape = 'linear' AND previous.shape = 'linear'
                AND sign(late.effect) * sign(previous.effect) < 0 THEN 'changed_sign'
        END AS change
        FROM compared
        JOIN {lpt}.history AS late ON late.run_id = compared.run_id AND late.significant
        LEFT JOIN (FROM {lpt}.history WHERE run_id IN (SELECT previous_run_id FROM compared)) AS previous
            ON previous.run_id = compared.previous_run_id AND previous.pair = late.pair
            AND previous.given IS NOT DISTINCT FROM late.given AND previous.segment IS NOT DISTINCT FROM late.segment
        WHERE change IS NOT NULL
        ORDER BY late.started_at DESC, abs(late.effect) DESC, late.x, late.y, late.given, late.segment
        """,
        ids=list(run_ids),
    )


def history(session: Session, run_ids: Sequence[str], triples: pl.DataFrame) -> pl.DataFrame:
    """The rows of `lpt.history` in these runs, for the `x`, `y`, `given` and `segment` in `triples`."""
    session.offer(triples.select("x", "y", "given", "segment"))
    return session.frame(
        """
        FROM {lpt}.history AS past
        SEMI JOIN temp.lpt_incoming AS wanted
            ON least(past.x, past.y) = least(wanted.x, wanted.y)
            AND greatest(past.x, past.y) = greatest(wanted.x, wanted.y)
            AND past.given IS NOT DISTINCT FROM list_sort(wanted.given)
            AND past.segment IS NOT DISTINCT FROM wanted.segment
        WHERE run_id IN (SELECT unnest($ids::VARCHAR[]))
        """,
        ids=list(run_ids),
    )


def real_changes(session: Session, run_ids: Sequence[str]) -> pl.DataFrame:
    """These runs' rows of `lpt.real_changes`: newest first, single columns before pairs, and then by p-value."""
    if session.version == 1:  # the first version of the schema has no comparisons
        names = dict.fromkeys(("run_id", "x", "y", "segment", "change", "shape"), pl.String)
        return pl.DataFrame(schema={**names, "given": pl.List(pl.String)})
    order = "started_at DESC, y IS NOT NULL, p_value, abs(effect - baseline) DESC, x, y, given, segment"
    query = f"FROM {{lpt}}.real_changes WHERE list_contains($ids::VARCHAR[], run_id) ORDER BY {order}"
    return session.frame(query, ids=list(run_ids))


def incident_log(session: Session, run_ids: Sequence[str]) -> pl.DataFrame:
    """These runs' rows of the incident log: the oldest run first, and within a run the likeliest suspect first."""
    if session.version is not None and session.version < _INCIDENTS_SINCE:
        texts = dict.fromkeys(("run_id", "suspect", "kind", "segment", "state", "sentence", "plots"), pl.String)
        return pl.DataFrame(schema={**texts, "is_news": pl.Boolean})
    return session.frame(
        "SELECT log.* FROM {lpt}.incident_log AS log JOIN {lpt}.runs AS run ON run.run_id = log.run_id "
        "WHERE log.run_id IN (SELECT unnest($ids::VARCHAR[])) ORDER BY coalesce(period, started_at), rank",
        ids=list(run_ids),
    )


def incidents(session: Session, job: str | None = None) -> pl.DataFrame:
    """The rows of `lpt.incidents` for one job or all, oldest first. Columns that an earlier format lacks are null."""
    empty = _INCIDENT_COLUMNS.to_frame()
    if session.version is not None and session.version < _INCIDENTS_SINCE:
        return empty
    query = "FROM {lpt}.incidents WHERE job = coalesce($job, job) ORDER BY coalesce(period, started_at), job, rank"
    rows = session.frame(query, job=job)
    return pl.concat([empty, rows], how="diagonal_relaxed")


def baseline_runs(session: Session, job: str, kind: str) -> int:
    """How many runs the job's next baseline rests on."""
    query = "SELECT count(*) FROM {lpt}.readings WHERE job = $job AND kind = $kind AND unjudged IS NULL"
    return int(session.rows(query, job=job, kind=kind)[0][0])
