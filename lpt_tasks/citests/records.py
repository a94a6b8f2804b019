"""Many results as one NumPy array, which is how batches hold them before they become a table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..core.results import ESTIMATE_FACTS, PARTS, STRUCTURE_FACTS, WORDING_SCHEMA, Z_95, CITestResult
from ..estimates.pair import Estimate
from ..structure.model import Key, Structure

type Records = NDArray[np.void]
_TYPES = {"int": np.int64, "float | None": np.float64}
_PUBLIC = [(field.name, _TYPES.get(str(field.type), object)) for field in fields(CITestResult)]
_MONITORED = [("parts", np.float32, (2, len(PARTS))), ("cells", object)]
MONITORED = ("parts", "cells")
NO_CELLS = np.zeros(0, np.float32)
_FOR_VERDICT = [("naive_p_value", np.float64), ("naive_shape", object), ("doubtful", np.bool_)]
_OF_ESTIMATE = [
    (name, object if kind == pl.String else kind.to_python())
    for name, kind in (*WORDING_SCHEMA.items(), *ESTIMATE_FACTS.items())
]
_OF_STRUCTURE = [(name, object) for name in STRUCTURE_FACTS]
_FOR_POOLING = [("sums", object), ("measures", object)]
RECORD = np.dtype(
    [*_PUBLIC, *_MONITORED, *_FOR_VERDICT, *_OF_ESTIMATE, *_OF_STRUCTURE, ("cautions", np.int64), *_FOR_POOLING]
)
# Maps each "naive" field to the field that it copies from the test that takes rows as independent.
NAIVE = {"naive_effect": "effect", "naive_p_value": "p_value", "naive_shape": "shape"}
# An interval is widened by this share times the size of the effect. On real tables a strong effect varies more than its
# standard error says, since the fit adapts to the sample too.
_WIDENING = 0.5


def to_record(result: CITestResult, cautions: int = 0) -> Records:
    """Convert a result to a record. Its effect becomes the record's only monitored part."""
    parts = np.full((2, len(PARTS)), np.nan)
    part = 0 if result.shape == "linear" else -1
    parts[:, part] = result.effect, result.effect_se
    public = (getattr(result, field.name) for field in fields(result))
    monitored, for_verdict = (parts, NO_CELLS), (np.nan, None, False)
    of_estimate = (None if kind is object else 0 for _, kind in _OF_ESTIMATE)
    of_structure, for_pooling = ((), None, ()), (NO_CELLS, NO_CELLS)
    return np.array((*public, *monitored, *for_verdict, *of_estimate, *of_structure, cautions, *for_pooling), RECORD)


def set_structure(records: Records, chosen: Sequence[int], structure: Structure) -> None:
    """Record, in place, the cluster keys and the time that the tests of the `chosen` records allowed for."""
    clusters = tuple(key.name for key in structure.clusters)
    _set_keys(records, chosen, (), clusters, structure.time.name if structure.time else None)


def set_within_keys(records: Records, chosen: Ints, keys: Sequence[Key]) -> None:
    """Record, in place, that the tests of the `chosen` records also had the `keys` among their given columns."""
    within = tuple(key.name for key in keys)
    for i in chosen.tolist():
        _set_keys(records, [i], within, records["cluster_keys"][i], records["time_key"][i])


def _set_keys(
    records: Records, chosen: Sequence[int], within: tuple[str, ...], clusters: tuple[str, ...], time: str | None
) -> None:
    """Set the `STRUCTURE_FACTS`, and the public text that states them, such as "cluster store; time date"."""
    phrases = [f"within {name}" for name in within] + [f"cluster {name}" for name in clusters]
    text = "; ".join(phrases if time is None else [*phrases, f"time {time}"])
    for name, value in {"within_keys": within, "cluster_keys": clusters, "time_key": time, "structure": text}.items():
        # NumPy would spread a bare tuple over the records, so the value is wrapped in an array of one object.
        records[name][list(chosen)] = np.fromiter([value], object, 1)


def set_estimates(records: Records, estimates: Mapping[int, Estimate]) -> None:
    """Write each estimate, in place, into the record at its index."""
    places = list(estimates)
    for name, values in zip(Estimate._fields, zip(*estimates.values(), strict=True), strict=False):
        records[name][places] = values


def intervals(effect: Floats, error: Floats, shape: np.ndarray) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds of the effects' 95% intervals.

    They are symmetric on Fisher's z scale, and stop at 0 for an effect without a sign.
    """
    inside = np.clip(effect, -0.999999, 0.999999)
    centre = np.arctanh(inside)
    half = Z_95 * error / np.maximum(1 - inside**2, Z_95 * error)
    half *= 1 + _WIDENING * np.abs(inside)
    low = np.maximum(np.tanh(centre - half), np.where(shape == "linear", -1, 0))
    return low, np.maximum(np.tanh(centre + half), effect)


def add_intervals(records: Records) -> Records:
    """Fill in `effect_low` and `effect_high` in place, and return the records."""
    records["effect_low"], records["effect_high"] = intervals(records["effect"], records["effect_se"], records["shape"])
    return records


_BLANK = to_record(CITestResult(n=0))


def blank(count: int, status: str, n: int = 0) -> Records:
    """Return `count` records with this `status` and no p-value."""
    records = np.repeat(_BLANK, count)
    records["status"], records["n"] = status, n
    return records


def as_row(record: Any) -> dict[str, Any]:
    """The fields of one record, with None for NaN."""
    row = dict(zip(record.dtype.names, record.item(), strict=True))
    for name, value in row.items():
        if isinstance(value, float) and math.isnan(value):
            row[name] = None
    return row


def to_result(row: Mapping[str, Any]) -> CITestResult:
    return CITestResult(**{name: row[name] for name, _ in _PUBLIC})
