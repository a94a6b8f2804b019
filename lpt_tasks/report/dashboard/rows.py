"""One test or edge, as the JSON values that the page draws."""

from __future__ import annotations

import hashlib
from typing import Any

import polars as pl

from ...words import wording
from ...words.wording import Row, format_effect, format_p

Json = dict[str, Any]
DIGITS = 4


def dicts(frame: pl.DataFrame) -> list[Json]:
    """Return the rows as dictionaries, with None in place of NaN and infinity, which JSON cannot hold."""
    floats = pl.col(pl.Float64)
    return frame.with_columns(pl.when(floats.is_finite()).then(floats)).to_dicts()


def estimate(row: Row, prefix: str = "") -> Json:
    """Return an effect, its standard error and its p-value as the page shows them. Only a linear effect has a sign.

    `prefix` chooses the columns of `row` that are read, as "previous_" does for the run before.
    """
    effect, error, shape = (row[prefix + name] for name in ("effect", "effect_se", "shape"))
    is_signed = shape == "linear"
    shown = None
    if effect is not None:
        shown = round(effect if is_signed else abs(effect), DIGITS)
    return {
        "effect": shown,
        "se": None if error is None else round(error, DIGITS),
        "signed": is_signed,
        "effect_text": format_effect(effect, shape),
        "p_text": format_p(row[prefix + "p_value"]),
        "p_is_bound": wording.is_shown_as_bound(row[prefix + "p_value"]),
    }


def id_of(key: str) -> str:
    """Return the part of an address that names a test or an edge. It is the same on every page that is written."""
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()[:10]


def row_content(row: Row, kind: str) -> Json:
    """Return what the page shows of a test or an edge of a job of this `kind`, apart from its plots."""
    return _common_fields(row) | (_edge(row) if kind == "skeleton" else _test(row))


def _common_fields(row: Row) -> Json:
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
        "id": id_of(row["key"]),
        **{name: row[name] for name in copied},
        **estimate(row if wording.is_signed(row) else {**row, "shape": None}),
        "bounds": row.get("effect_high") and [round(end, DIGITS) for end in wording.effect_bounds(row)],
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
        **{name: row.get(name) for name in ("separating_set", "orientation", "stability", "accounted_for")},
    }
