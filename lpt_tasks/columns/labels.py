"""Translating a frame's column labels, which may be integers or tuples, to the text names that this package uses."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

# The settings whose values refer to columns.
_COLUMN_SETTINGS = (
    *("x", "y", "given", "triples", "by", "columns", "target", "forbidden", "required", "tiers"),
    *("cluster", "time", "count", "categorical", "numeric"),
)


def names_by_label(frame: Any, prefix: str = "") -> dict[Any, str]:
    """Map each column label that is not text to the name that the column gets."""
    labels: Iterable[Any] = ()
    if isinstance(frame, Mapping):
        labels = frame.keys()
    elif hasattr(frame, "iloc") and frame.ndim == 2:  # a pandas frame
        labels = frame.columns
    return {label: f"{prefix}{label}" for label in labels if not isinstance(label, str)}


def with_names(settings: Mapping[str, Any], labels: Mapping[Any, str]) -> dict[str, Any]:
    """`settings`, with names in place of the `labels` wherever they name columns."""
    if not labels:
        return dict(settings)
    return {key: _named(value, labels) if key in _COLUMN_SETTINGS else value for key, value in settings.items()}


def _named(value: Any, labels: Mapping[Any, str]) -> Any:
    with suppress(KeyError, TypeError):
        return labels[value]
    if isinstance(value, numbers.Number):
        return str(value)  # to be refused as an unknown column
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_named(item, labels) for item in value]
    return value
