"""What the page shows of a job: a few thousand rows, chosen from up to millions, and counts over all of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import polars as pl

from ...core.results import LAGGED_X
from ...store import reads
from ...store.session import Session
from ...words.verdicts import SET_APART, SIZE

# These keep a job's part of the page near a megabyte, and each picture legible.
MOST_ROWS = 1000
MOST_UNTESTED = 100
MOST_SET_APART = 50  # of each verdict
MOST_CHANGES = 200
MOST_HISTORIES = 300
HISTORY_RUNS = 30
HEAT_MAP_COLUMNS = 24
HEAT_MAPS = 12
HISTOGRAM_BARS = 20
TIMELINE_RUNS = 90
# The findings that are listed for the periods of all jobs together, and the fewest and the most for one period.
_ROWS_OF_ALL_PERIODS, _FEWEST_OF_A_PERIOD, _MOST_OF_A_PERIOD = 2000, 3, 50

# A key that identifies a test by its two columns, given columns and segment, in whatever order they were named.
_TEST_KEY = pl.struct(
    first=pl.min_horizontal("x", "y"),
    second=pl.max_horizontal("x", "y"),
    given=pl.col("given").list.sort(),
    segment="segment",
).struct.json_encode()


@dataclass(frozen=True)
class Selection:
    """The parts of a job's stored results that the page shows.

    Frames of tests or edges have a column `key`, made by `_TEST_KEY`. `rows` is sorted strongest first, and has the
    columns `tested` and `significant` whether it holds tests or edges.
    """

    job: str
    kind: str
    runs: pl.DataFrame
    # The last completed runs, oldest first.
    history_runs: pl.DataFrame
    counts: dict[str, int]
    rows: pl.DataFrame
    # For each verdict in `SET_APART`, the tests with the largest effects.
    set_apart: pl.DataFrame
    changes: pl.DataFrame
    # The findings of the previous run for which the latest run has no result.
    unchecked: pl.DataFrame
    heat_maps: list[pl.DataFrame]
    histogram: pl.DataFrame
    profiles: pl.DataFrame
    history: pl.DataFrame
    # The changes in `history_runs` that went beyond the usual variation.
    real_changes: pl.DataFrame
    # The last completed runs, oldest first, including the periods that had no rows.
    timeline: pl.DataFrame
    # The strongest findings of each run in `timeline`, and the tests that changed in it.
    period_rows: pl.DataFrame
    incident_log: pl.DataFrame  # of all the job's runs
    incidents: pl.DataFrame
    explanations: pl.DataFrame | None


def select(session: Session, job: str, kind: str, jobs_on_page: int) -> Selection:
    runs = reads.runs(session, job, kind)
    newest_first = runs.filter(status="completed").sort(pl.coalesce("period", "started_at"), "run_id", descending=True)
    # A period that was screened under several settings is shown as it was screened last.
    newest_first = newest_first.filter(pl.col("period").is_null() | pl.col("period").is_first_distinct())
    timeline = newest_first.head(TIMELINE_RUNS).reverse()
    has_results = pl.col("period").is_null() | (pl.col("tests") > 0)  # a period may have too few rows for any test
    completed = newest_first.filter(has_results).head(HISTORY_RUNS)
    latest, previous, *_ = [*completed["run_id"], None, None]
    results = _ranked(reads.rows_of_run(session, _table_of(kind), latest), kind)
    changes = reads.changes(session, job, kind).with_columns(key=_TEST_KEY)
    unchecked = reads.findings_of_run(session, previous).with_columns(key=_TEST_KEY)
    unchecked = unchecked.join(results.filter("tested"), on="key", how="anti").sort("key")
    profiles = reads.rows_of_run(session, "profiles", latest).with_columns(key=_TEST_KEY)
    heat_maps = _heat_maps(results) if kind == "screen" else []

    run_ids = completed["run_id"].to_list()
    real_changes = reads.real_changes(session, run_ids)
    # The key of an edge has no given columns, so only a screen's changes keep theirs in the key.
    given_in_key = pl.when(kind == "screen").then("given")
    keys = real_changes.with_columns(given_in_key).select(key=_TEST_KEY)
    real_changes = real_changes.with_columns(keys).sort(_place_among(run_ids), maintain_order=True)
    latest_real_changes = real_changes.filter(pl.col("run_id").eq_missing(latest))

    with_history = [results.head(MOST_HISTORIES), changes.head(MOST_CHANGES), real_changes.head(MOST_CHANGES)]
    untested = results.filter(~pl.col("tested")).sort(pl.col("status") != "failed", maintain_order=True)
    apart = results.filter(pl.col("verdict").is_in(SET_APART)).sort(SIZE, descending=True, maintain_order=True)
    apart = apart.group_by("verdict", maintain_order=True).head(MOST_SET_APART)
    shown = [*with_history, apart, results.head(MOST_ROWS), untested.head(MOST_UNTESTED), *heat_maps]
    return Selection(
        job=job,
        kind=kind,
        runs=runs,
        history_runs=completed.reverse(),
        counts=_counts(results, changes, unchecked) | {"changed": latest_real_changes.height},
        rows=_among(results, shown),
        set_apart=apart,
        changes=changes.head(MOST_CHANGES),
        unchecked=unchecked.head(MOST_UNTESTED),
        heat_maps=heat_maps,
        histogram=_histogram(results),
        profiles=profiles,
        history=reads.history(session, run_ids, _among(results, with_history)).with_columns(key=_TEST_KEY),
        real_changes=real_changes.head(MOST_CHANGES),
        timeline=timeline,
        period_rows=_period_rows(session, kind, timeline, real_changes.head(MOST_CHANGES), jobs_on_page),
        incident_log=reads.incident_log(session, runs["run_id"].to_list()),
        incidents=reads.incidents(session, job),
        explanations=reads.explanations(session, latest) if kind == "explain" else None,
    )


def _table_of(kind: str) -> Literal["results", "edges"]:
    return "edges" if kind == "skeleton" else "results"


def _place_among(run_ids: list[str]) -> pl.Expr:
    return pl.col("run_id").cast(pl.Enum(run_ids))


def _period_rows(
    session: Session, kind: str, timeline: pl.DataFrame, real_changes: pl.DataFrame, jobs_on_page: int
) -> pl.DataFrame:
    share = _ROWS_OF_ALL_PERIODS // (jobs_on_page * max(timeline.height, 1))
    most = min(max(share, _FEWEST_OF_A_PERIOD), _MOST_OF_A_PERIOD)
    strongest = reads.strongest_of_runs(session, _table_of(kind), timeline["run_id"].to_list(), most)
    near = reads.rows_near(session, _table_of(kind), real_changes)
    changed = _ranked(near, kind).join(real_changes, on=["run_id", "key"], how="semi")
    return pl.concat([_ranked(strongest, kind), changed]).unique(["run_id", "key"], keep="first", maintain_order=True)


def _tests(rows: pl.DataFrame) -> pl.DataFrame:
    tested = pl.col("status").eq_missing("ok")
    significant = tested & pl.col("significant").fill_null(False)
    return rows.with_columns(tested=tested, significant=significant, present=significant)


def _edges(edges: pl.DataFrame) -> pl.DataFrame:
    tested = pl.col("status").is_in(["ok", "corrected"])
    # The first version of the store's format has no column `lag`.
    if "lag" in edges.columns:
        edges = edges.with_columns(LAGGED_X)
    return edges.with_columns(
        tested=tested,
        significant=tested & pl.col("present"),
        given=pl.lit(None, pl.List(pl.String)),
        segment=pl.lit(None, pl.String),
    )


def _ranked(stored: pl.DataFrame, kind: str) -> pl.DataFrame:
    """Add the `key`, and sort the rows: findings by the size of their effect, and then the rest by their p-value."""
    rows = _edges(stored) if kind == "skeleton" else _tests(stored)
    # Edges have no verdict, and neither do the results in a store of an earlier format.
    if "verdict" not in rows.columns:
        unknown = pl.lit(None, pl.Float64)
        rows = rows.with_columns(verdict=pl.lit(None, pl.String), raw_effect=unknown, naive_effect=unknown)
    strength = pl.when("significant").then(pl.col("effect").abs().fill_nan(None))
    return rows.with_columns(key=_TEST_KEY).sort(
        ~pl.col("significant"), ~pl.col("present"), -strength, "p_value", "key", nulls_last=True
    )


def _among(rows: pl.DataFrame, parts: list[pl.DataFrame]) -> pl.DataFrame:
    """Return the rows whose `key` occurs in any of `parts`."""
    return rows.join(pl.concat(part.select("key") for part in parts), on="key", how="semi", maintain_order="left")


def _counts(results: pl.DataFrame, changes: pl.DataFrame, unchecked: pl.DataFrame) -> dict[str, int]:
    of_rows = results.select(
        rows=pl.len(),
        tested=pl.col("tested").sum(),
        findings=pl.col("significant").sum(),
        present=pl.col("present").sum(),
        untested=(~pl.col("tested") & ~pl.col("status").is_in(["required", "forbidden"])).sum(),
        failed=(pl.col("status") == "failed").sum(),
        warned=(pl.col("present") & (pl.col("warnings").list.len() > 0)).sum(),
        conflicts=(pl.col("orientation") == "conflict").sum() if "orientation" in results.columns else 0,
        columns=pl.col("x").append(pl.col("y")).n_unique(),
        groups=pl.struct("given", "segment").n_unique(),
        **{verdict: (pl.col("verdict") == verdict).sum() for verdict in SET_APART},
    )
    return of_rows.row(0, named=True) | {"changes": changes.height, "unchecked": unchecked.height}


def _heat_maps(results: pl.DataFrame) -> list[pl.DataFrame]:
    """Return the tests for each heat map.

    There is one map for each of the combinations of segment and given columns with the strongest results. It covers the
    columns that appear in that combination's strongest tests.
    """
    grouped = results.with_columns(group=pl.struct(pl.col("given").list.sort(), "segment"))
    leaders = grouped.select(pl.col("group").unique(maintain_order=True).head(HEAT_MAPS))
    maps = []
    for tests in grouped.join(leaders, on="group", how="semi", maintain_order="left").partition_by("group"):
        # With m columns there are fewer than m² pairs, so the first m² pairs are enough to find the first m columns.
        pairs = tests.head(HEAT_MAP_COLUMNS**2).select("x", "y").rows()
        distinct_names = dict.fromkeys(name for pair in pairs for name in pair)
        names = list(distinct_names)[:HEAT_MAP_COLUMNS]
        maps.append(tests.filter(pl.col("x").is_in(names), pl.col("y").is_in(names)))
    return maps


def _histogram(results: pl.DataFrame) -> pl.DataFrame:
    bar = (pl.col("p_value") * HISTOGRAM_BARS).floor().clip(0, HISTOGRAM_BARS - 1).cast(pl.Int64)
    with_p = results.filter("tested", pl.col("p_value").is_finite())
    counted = with_p.group_by(bar=bar).agg(tests=pl.len(), findings=pl.col("significant").sum())
    bars = pl.DataFrame({"bar": range(HISTOGRAM_BARS)})
    return bars.join(counted, on="bar", how="left", maintain_order="left").fill_null(0).drop("bar")
