"""Findings and runs with chosen values, for the tests of the store and the report."""

from dataclasses import replace

import duckdb
import polars as pl

from lpt_tasks.core.findings import Findings
from lpt_tasks.core.results import EDGE_SCHEMA, PROFILE_SCHEMA, RESULT_SCHEMA
from lpt_tasks.monitor.readings import ROWS, SCHEMA
from lpt_tasks.store.runs import Run

NO_FACTS = {
    "cluster_keys": [],
    "time_key": None,
    "within_keys": [],
    "compares_levels": False,
    "outcome_is_label": False,
}


def result(x="a", y="b", effect=0.4, p=1e-6, **other):
    row = {"x": x, "y": y, "given": ["z"], "n": 1000, "statistic": 1.5, "effect": effect, "effect_se": 0.03}
    row |= {"shape": "linear", "p_value": p, "p_adjusted": min(1.0, 2 * p), "significant": p < 0.025}
    return (
        row | {"status": "ok", "method": "moments", "warnings": [], "bins": 125, "permutations": 0} | NO_FACTS | other
    )


def untested(x="a", y="b", status="failed", **other):
    row = {"x": x, "y": y, "given": ["z"], "n": 0, "status": status, "significant": False, "warnings": []}
    return row | NO_FACTS | other


def edge(x="a", y="b", present=True, effect=0.4, **other):
    row = {"x": x, "y": y, "present": present, "p_value": 1e-6 if present else 0.5, "effect": effect}
    row |= {"effect_se": 0.03, "shape": "linear", "separating_set": None if present else [], "status": "ok"}
    return row | {"warnings": []} | NO_FACTS | other


def profile(x="a", y="b", **other):
    shared = {"x": x, "y": y, "given": ["z"], "horizontal": x, "vertical": y, "n": 100}
    return [
        shared
        | {"stage": stage, "position": at, "mean": at * slope, "low": at * slope - 1, "high": at * slope + 1}
        | other
        for stage, slope in [("before", 0.9), ("after", 0.4)]
        for at in (-1.0, 0.0, 1.0, 2.0)
    ]


def findings(*results, edges=None, profiles=None, notes=()):
    return Findings(
        results=pl.DataFrame(list(results), schema=RESULT_SCHEMA),
        edges=None if edges is None else pl.DataFrame(edges, schema=EDGE_SCHEMA),
        profiles=None if profiles is None else pl.DataFrame(profiles, schema=PROFILE_SCHEMA),
        notes=notes,
    )


def with_readings(found):
    """Ready for the monitor, with each effect as the only reading of its test."""
    tests = found.results.select("x", "y", "given", "segment", part=pl.lit("linear"), value="effect", error="effect_se")
    rows = pl.DataFrame([{"part": ROWS, "value": 1000}], SCHEMA)
    return replace(found, readings=pl.concat([rows, tests], how="diagonal"))


def many_findings(columns, shift=0):
    """Every pair of `columns` columns, with scattered effects. One pair in 100 is significant; `shift` picks which."""
    index = pl.int_range(pl.len())
    significant = index % 100 == shift
    names = pl.DataFrame({"x": [f"column_{number:04}" for number in range(columns)]})
    pairs = names.join(names.rename({"x": "y"}), how="cross", maintain_order="left_right").filter(
        pl.col("x") < pl.col("y")
    )
    rows = pairs.join(findings(result()).results.drop("x", "y"), how="cross", maintain_order="left").with_columns(
        effect=pl.when(significant).then(0.3).otherwise(0.0) + index.sin() / 50,
        p_value=pl.when(significant).then(1e-9).otherwise((index * 0.618034 + 0.01) % 1),
        p_adjusted=pl.when(significant).then(1e-7).otherwise(0.9),
        significant=significant,
    )
    return Findings(results=rows)


def new_run(job="nightly", kind="screen"):
    return Run.new(job=job, kind=kind, source="sales", rows=1000, settings={"alpha": 0.05, "correction": "bh"}, seed=7)


def complete(store, found, job="nightly"):
    with store.job_lock(job):
        run = new_run(job, "screen" if found.edges is None else "skeleton")
        store.begin(run)
        store.finish(run, found)
    return run


def fail(store, error, job="nightly"):
    with store.job_lock(job):
        run = new_run(job)
        store.begin(run)
        store.fail(run, error)
    return run


def query(store, sql):
    """Rows as a user's own connection sees them."""
    with duckdb.connect(store.path, read_only=True) as connection:
        return connection.execute(sql).fetchall()


def execute(path, sql):
    with duckdb.connect(path) as connection:
        connection.execute(sql)
