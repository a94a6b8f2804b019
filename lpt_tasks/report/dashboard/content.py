"""A job's selection as the JSON values that the page's scripts draw. All wording of results is done here."""

from __future__ import annotations

import json
import math
from typing import Any

import polars as pl

from ...core.results import Z_95
from ...settings.jobs import RunSettings, table_job_name
from ...store.table_jobs import was_gone
from ...studies.explain.summary import explanation_content
from ...words import wording
from ...words.verdicts import ADVICE, HEADINGS, SET_APART
from ...words.wording import Row, format_effect, format_p
from .layout import place_nodes
from .selection import Selection
from .timeline import label_of, timeline

Json = dict[str, Any]

MOST_RUNS = 60
# A graph with more edges than this is too tangled to read.
MOST_DRAWN_EDGES = 150
# The most characters shown of an error or a setting, which can be a whole traceback or query.
_LONGEST_TEXT = 2000
_DIGITS = 4
# The settings that cannot change a result.
_INCIDENTAL_SETTINGS = {*RunSettings.model_fields, "format", "workers", "memory"}


def job_content(selection: Selection) -> Json:
    """Return everything that the page shows of one job.

    Each test or edge is listed once, under "rows". The other entries refer to it by its position in that list.
    """
    rows = _dicts(selection.rows)
    position = {row["key"]: index for index, row in enumerate(rows)}
    describe = _edge if selection.kind == "skeleton" else _test
    profiles = _profiles(selection.profiles)
    histories = _histories(selection)

    def row_content(row: Row) -> Json:
        plots = {"profile": profiles.get(row["key"]), "history": histories.get(row["key"])}
        return _common_fields(row) | describe(row) | plots

    def positions_of(tests: pl.DataFrame) -> list[int]:
        return [position[key] for key in tests["key"]]

    explanation = None
    if selection.explanations is not None:
        explanation = explanation_content(selection.rows, selection.explanations)
    return {
        "name": selection.job,
        "kind": selection.kind,
        "member": _membership(selection),
        "counts": selection.counts | {"runs": selection.runs.height},
        "runs": [_run(run) for run in selection.runs.head(MOST_RUNS).to_dicts()],
        "completed": [_run(run) for run in selection.history_runs.to_dicts()],
        "rows": [row_content(row) for row in rows],
        "set_apart": [
            {
                "verdict": verdict,
                "heading": HEADINGS[verdict],
                "advice": ADVICE[verdict],
                "rows": positions_of(selection.set_apart.filter(verdict=verdict)),
            }
            for verdict in SET_APART
        ],
        "changes": [_change(row) | {"row": position.get(row["key"])} for row in _dicts(selection.changes)],
        "real_changes": [
            _real_change(row) | {"row": position.get(row["key"])} for row in _dicts(selection.real_changes)
        ],
        "unchecked": [f"{row['x']} and {row['y']}{wording.context(row)}" for row in selection.unchecked.to_dicts()],
        "heat_maps": [positions_of(tests) for tests in selection.heat_maps],
        "timeline": timeline(selection.timeline, selection.incident_log, selection.incidents),
        "histogram": selection.histogram.rows(),
        "graph": _graph(rows) if selection.kind == "skeleton" else None,
        "explanation": explanation,
    }


def _membership(selection: Selection) -> Json | None:
    """Return the parent job's name and the table's, if this job is one table of a job over many, and else None."""
    last = selection.runs.row(0, named=True)
    settings = json.loads(last["settings"])
    table = settings.get("table")
    if table is None:
        return None
    suffix = table_job_name("", table)
    if not selection.job.endswith(suffix):
        return None
    return {"job": selection.job.removesuffix(suffix), "table": table, "gone": was_gone(settings, last["error"])}


def _dicts(frame: pl.DataFrame) -> list[Json]:
    """Return the rows as dictionaries, with None in place of NaN and infinity, which JSON cannot hold."""
    floats = pl.col(pl.Float64)
    return frame.with_columns(pl.when(floats.is_finite()).then(floats)).to_dicts()


def _estimate(row: Row, prefix: str = "") -> Json:
    """Return an effect, its standard error and its p-value as the page shows them. Only a linear effect has a sign.

    `prefix` chooses the columns of `row` that are read, as "previous_" does for the run before.
    """
    effect, error, shape = (row[prefix + name] for name in ("effect", "effect_se", "shape"))
    is_signed = shape == "linear"
    shown = None
    if effect is not None:
        shown = round(effect if is_signed else abs(effect), _DIGITS)
    return {
        "effect": shown,
        "se": None if error is None else round(error, _DIGITS),
        "signed": is_signed,
        "effect_text": format_effect(effect, shape),
        "p_text": format_p(row[prefix + "p_value"]),
        "p_is_bound": wording.is_shown_as_bound(row[prefix + "p_value"]),
    }


def _common_fields(row: Row) -> Json:
    """Return the fields that the page needs for both a test and an edge."""
    copied = (
        "x",
        "y",
        "given",
        "segment",
        "tested",
        "significant",
        "present",
        "status",
        "shape",
        "p_value",
        "p_adjusted",
    )
    return {
        **{name: row[name] for name in copied},
        **_estimate(row if wording.is_signed(row) else {**row, "shape": None}),
        "bounds": row.get("effect_high") and [round(end, _DIGITS) for end in wording.effect_bounds(row)],
        "adjusted_text": format_p(row["p_adjusted"]),
        "adjusted_is_bound": wording.is_shown_as_bound(row["p_adjusted"]),
        "warnings": row["warnings"] or [],
        "estimate_text": wording.format_estimate(row),
        "raw_estimate_text": wording.format_like_estimate(row, row["raw_estimate"]) if row.get("outcome") else "",
    }


def _test(row: Row) -> Json:
    remarks = [wording.reversal_remark(row), wording.structure_remark(row)]
    is_finding = row["significant"]
    return {
        "headline": wording.relation(row) if is_finding else wording.describe_finding(row),
        "context": wording.context(row).strip(", ") if is_finding else "",
        "remarks": [text for text in remarks if text and is_finding],
        "verdict": row["verdict"],
        "raw_text": None if row["raw_effect"] is None else wording.format_size(row["raw_effect"]),
        "naive_text": None if row["naive_effect"] is None else wording.format_size(row["naive_effect"]),
        "rows_text": "" if row["n"] is None else wording.rows_used(row),
        **{name: row[name] for name in ("n", "method", "bins", "permutations")},
    }


def _edge(row: Row) -> Json:
    return {
        "headline": wording.relation(row) if row["significant"] else wording.describe_edge(row),
        "context": wording.describe_orientation(row),
        **{name: row[name] for name in ("separating_set", "orientation", "stability")},
    }


def _change(row: Row) -> Json:
    warnings = row["warnings"] or []
    past_warnings = [old for old in row["previous_warnings"] or [] if old not in warnings]
    return {
        "change": row["change"],
        "differs": row["effect_differs"],
        "headline": wording.change_headline(row),
        "context": wording.context(row).strip(", "),
        "verdict": wording.change_verdict(row),
        "before": _estimate(row, "previous_") | {"untested": row["previous_p_value"] is None},
        "after": _estimate(row),
        "warnings": warnings + [f"In the run before: {old}" for old in past_warnings],
    }


def _real_change(row: Row) -> Json:
    is_signed = row["shape"] == "level" or row["change"] == "turned"
    shared = {"shape": "linear" if is_signed else row["shape"], "p_value": row["p_adjusted"]}
    return {
        **{name: row[name] for name in ("change", "run_id", "baseline_runs")},
        "headline": wording.real_change_headline(row),
        "context": wording.context(row).strip(", "),
        "before": _estimate({"effect": row["baseline"], "effect_se": row["baseline_se"], **shared}),
        "after": _estimate({"effect": row["effect"], "effect_se": row["effect_se"], **shared}),
    }


def _run(run: Row) -> Json:
    finished = run["finished_at"]
    settings = {name: value for name, value in json.loads(run["settings"]).items() if value not in (None, [], {})}
    return {
        **{name: run[name] for name in ("run_id", "status", "row_count", "sample", "tests", "findings", "version")},
        "started": run["started_at"].isoformat(timespec="seconds") + "Z",
        "period": run["period"] and run["period"].isoformat(timespec="seconds") + "Z",
        "label": label_of(run),
        "seconds": None if finished is None else round((finished - run["started_at"]).total_seconds(), 1),
        "source": _shortened(run["source"]),
        "error": _shortened(run["error"] or ""),
        "notes": run["notes"] or [],
        "new_baseline": run.get("new_baseline"),
        "compared": run.get("question") is not None and run.get("new_baseline") is None,
        "settings": {name: _shortened(_setting(value)) for name, value in settings.items()},
        "decisive": [name for name in settings if name not in _INCIDENTAL_SETTINGS],
    }


def _setting(value: Any) -> str:
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return ", ".join(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"


def _profiles(profiles: pl.DataFrame) -> dict[str, Json]:
    """Group the points of the profile plots by the key of their test, and then by their stage, such as "before"."""
    plots: dict[str, Json] = {}
    for point in _dicts(profiles.sort("position")):
        if point["position"] is not None and point["mean"] is not None:
            empty_plot = {
                "horizontal": point["horizontal"],
                "vertical": point["vertical"],
                "dates": point.get("dates") or "",
                "bounds": point.get("bounds") or "quartiles",
                # Among the means of an outcome, only shares have intervals. The stage "where" plots estimates instead.
                "is_share": point.get("bounds") == "interval" and point["stage"] != "where",
                "points": [],
            }
            by_stage = plots.setdefault(point["key"], {})
            plot = by_stage.setdefault(point["stage"], empty_plot)
            plot["points"].append({name: point[name] for name in ("position", "label", "n", "mean", "low", "high")})
    return plots


def _histories(selection: Selection) -> dict[str, list[list[Any] | None]]:
    """Return the history of each test or edge: one entry for each completed run, or None where it has no result.

    An entry holds the values of `_estimate`, whether the result was significant, and its `_band`. It is a list and not
    an object, to keep the page small, and `historyChart` in charts.js reads it in that order.
    """
    order = {run_id: index for index, run_id in enumerate(selection.history_runs["run_id"])}
    comparisons = {(row["key"], row["run_id"]): row for row in _dicts(selection.bands)}
    histories: dict[str, list[list[Any] | None]] = {}
    for row in _dicts(selection.history.filter(pl.col("significant").is_not_null())):
        history = histories.setdefault(row["key"], [None] * len(order))
        comparison = comparisons.get((row["key"], row["run_id"]))
        band = _band(comparison, row) if comparison else None
        history[order[row["run_id"]]] = [*_estimate(row).values(), row["significant"], band]
    return histories


def _band(comparison: Row, test: Row) -> list[float] | None:
    """Return the range in which 95% of effects would lie if nothing had changed.

    Return None if there is no baseline, or if the baseline measures another shape than the one that the test reports.
    The shapes "curved" and "spread" count as the same here.
    """
    shapes = {comparison["shape"], test["shape"]}
    is_same_measure = len(shapes) == 1 or shapes == {"curved", "spread"}
    if comparison["baseline"] is None or not is_same_measure:
        return None
    if comparison.get("usual_low") is not None:
        ends = comparison["usual_low"], comparison["usual_high"]
        # An effect without a sign is drawn by its size, so a range around a negative baseline is mirrored.
        if test["shape"] != "linear" and comparison["baseline"] < 0:
            ends = -ends[0], -ends[1]
        return sorted(round(end, _DIGITS) for end in ends)
    # A run that was stored before version 4 of the store's format has no usual range, so the range is worked out from
    # the standard error of its baseline.
    centre = comparison["baseline"] if test["shape"] == "linear" else abs(comparison["baseline"])
    half_width = Z_95 * comparison["baseline_se"] * math.sqrt(1 + min(comparison["baseline_runs"], 10))
    return [round(centre - half_width, _DIGITS), round(centre + half_width, _DIGITS)]


def _graph(rows: list[Json]) -> Json:
    drawn = [index for index, row in enumerate(rows) if row["present"]][:MOST_DRAWN_EDGES]
    pairs = [(rows[index]["x"], rows[index]["y"]) for index in drawn]
    return {"edges": drawn, "nodes": place_nodes(pairs)}
