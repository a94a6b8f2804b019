"""A job's selection as the JSON values that the page's scripts draw. All wording of results is done here."""

from __future__ import annotations

import json
from typing import Any

import polars as pl

from ...settings.jobs import RunSettings, table_job_name
from ...store.table_jobs import was_gone
from ...studies.explain.summary import explanation_content
from ...words import wording
from ...words.verdicts import ADVICE, HEADINGS, SET_APART
from ...words.wording import Row
from .histories import histories
from .layout import place_nodes
from .rows import Json, dicts, estimate, id_of, row_content
from .selection import Selection
from .timeline import label_of, timeline, why_not_compared

MOST_RUNS = 60
# A graph with more edges than this is too tangled to read.
MOST_DRAWN_EDGES = 150
# The most characters shown of an error or a setting, which can be a whole traceback or query.
_LONGEST_TEXT = 2000
# The settings that cannot change a result.
_INCIDENTAL_SETTINGS = {*RunSettings.model_fields, "format", "workers", "memory"}


def job_content(selection: Selection, staleness: str | None) -> Json:
    """Return everything that the page shows of one job.

    Each test or edge is listed once, under "rows". The other entries refer to it by its position in that list.
    """
    rows = dicts(selection.rows)
    position = {row["key"]: index for index, row in enumerate(rows)}
    profiles = _profiles(selection.profiles)

    def positions_of(tests: pl.DataFrame) -> list[int]:
        return [position[key] for key in tests["key"]]

    explanation = None
    if selection.explanations is not None:
        explanation = explanation_content(selection.rows, selection.explanations)
    return {
        "name": selection.job,
        "kind": selection.kind,
        # The job may have been run without periods since its table was found stale.
        "staleness": staleness if selection.timeline["period"].tail(1).count() else None,
        "member": _membership(selection),
        "counts": selection.counts | {"runs": selection.runs.height},
        "runs": [_run(run) for run in selection.runs.head(MOST_RUNS).to_dicts()],
        "completed": [_run(run) for run in selection.history_runs.to_dicts()],
        "rows": [row_content(row, selection.kind) | {"profile": profiles.get(row["key"])} for row in rows],
        "histories": histories(selection),
        "set_apart": [
            {
                "verdict": verdict,
                "heading": HEADINGS[verdict],
                "advice": ADVICE[verdict],
                "rows": positions_of(selection.set_apart.filter(verdict=verdict)),
            }
            for verdict in SET_APART
        ],
        "changes": [_change(row) | {"row": position.get(row["key"])} for row in dicts(selection.changes)],
        "real_changes": [_real_change(row) for row in dicts(selection.real_changes)],
        "unchecked": [f"{row['x']} and {row['y']}{wording.context(row)}" for row in selection.unchecked.to_dicts()],
        "heat_maps": [positions_of(tests) for tests in selection.heat_maps],
        "timeline": timeline(selection),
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


def _change(row: Row) -> Json:
    warnings = row["warnings"] or []
    past_warnings = [old for old in row["previous_warnings"] or [] if old not in warnings]
    return {
        "change": row["change"],
        "differs": row["effect_differs"],
        "headline": wording.change_headline(row),
        "context": wording.context(row).strip(", "),
        "verdict": wording.change_verdict(row),
        "before": estimate(row, "previous_") | {"untested": row["previous_p_value"] is None},
        "after": estimate(row),
        "warnings": warnings + [f"In the run before: {old}" for old in past_warnings],
    }


def _real_change(row: Row) -> Json:
    is_signed = row["shape"] == "level" or row["change"] == "turned"
    levels = f"for {row.get('levels') or 'one level of the label'}" if row["shape"] == "level" else ""
    shared = {"shape": "linear" if is_signed else row["shape"], "p_value": row["p_adjusted"]}
    return {
        **{name: row[name] for name in ("change", "run_id", "baseline_runs")},
        "id": id_of(row["key"]),
        "headline": wording.real_change_headline(row),
        "context": (levels + wording.context(row)).strip(", "),
        "before": estimate({"effect": row["baseline"], "effect_se": row["baseline_se"], **shared}),
        "after": estimate({"effect": row["effect"], "effect_se": row["effect_se"], **shared}),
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
        "compared": why_not_compared(run) is None,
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
    for point in dicts(profiles.sort("position")):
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


def _graph(rows: list[Json]) -> Json:
    drawn = [index for index, row in enumerate(rows) if row["present"]][:MOST_DRAWN_EDGES]
    pairs = [(rows[index]["x"], rows[index]["y"]) for index in drawn]
    return {"edges": drawn, "nodes": place_nodes(pairs)}
