"""The one signed measure of each test that can be followed from run to run: its linear effect, and its usual range."""

from __future__ import annotations

import polars as pl

from ...monitor.values import parts
from ..session import Session

_TRIPLE = ["x", "y", "given", "segment"]
_LEVELS = ["x_level", "y_level"]
_USUAL = {"usual": "usual", "low": "usual_low", "high": "usual_high"}


def store_correlations(session: Session, run_id: str, job: str, kind: str, readings: pl.DataFrame) -> None:
    """Store the correlation of each test. The `readings` have their usual values only if the run was judged."""
    linear = readings.filter(part="linear").select(
        *_TRIPLE,
        *_LEVELS,
        correlation="value",
        share=_share_of_level(readings, "x") * _share_of_level(readings, "y"),
        correlation_se="error",
        **{
            stored: pl.col(name).fill_nan(None) if name in readings else pl.lit(None, pl.Float64)
            for name, stored in _USUAL.items()
        },
    )
    if kind == "skeleton":
        # A search gives a pair other columns in each run. Only its first test, which has the fewest, stays the same.
        given = pl.col("given").list.len()
        linear = linear.filter(given == given.min().over("x", "y"))
        linear = linear.with_columns(given=pl.lit(None, pl.List(pl.String)))
    session.append("correlations", run_id, _with_one_level_each(linear, _followed_levels(session, job, kind)))


def _share_of_level(readings: pl.DataFrame, side: str) -> pl.Expr:
    """The share of the table's rows that have the level of this `side` of an effect, or 1 if that is not known."""
    shares = readings.filter(part=parts.LEVEL).select(_level_of("x"), "value").drop_nulls()
    return _level_of(side).replace_strict(*shares, default=1.0, return_dtype=pl.Float64)


def _level_of(side: str) -> pl.Expr:
    return pl.concat_str(side, f"{side}_level", separator="\0")


def _followed_levels(session: Session, job: str, kind: str) -> pl.DataFrame:
    """Count the job's recent `runs` in which each level stood for its label."""
    return session.frame(
        "SELECT x, y, given, segment, x_level, y_level, count(*) AS runs FROM {lpt}.correlations "
        "WHERE coalesce(x_level, y_level) IS NOT NULL "
        "AND run_id IN (SELECT run_id FROM {lpt}.readings WHERE job = $job AND kind = $kind) GROUP BY ALL",
        job=job,
        kind=kind,
    )


def _with_one_level_each(linear: pl.DataFrame, followed: pl.DataFrame) -> pl.DataFrame:
    """A label has a correlation for each level. Keep the level that has been followed so far.

    If there is none, choose one that is strongly related, and common enough to be measured in later runs too.
    """
    counted = linear.join(followed, on=[*_TRIPLE, *_LEVELS], how="left", nulls_equal=True)
    best_first = counted.sort(-pl.col("runs").fill_null(0), -pl.col("correlation").abs() * pl.col("share"), *_LEVELS)
    return best_first.unique(_TRIPLE, keep="first", maintain_order=True).drop("runs", "share")
