"""The points of a finding's plots. The outcome is on the vertical axis in its own units, both raw and adjusted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..sentences import Words
from .means import GroupMeans
from .varying import Varying, is_like

_MOST_BARS = 24
_FEWEST_ROWS = 5  # a point needs this many rows, so that it is a summary and never reveals a single row
_Z_95 = 1.96


class Point(NamedTuple):
    """One point of a plot. Its fields are the columns of `PROFILE_SCHEMA`, less those that name the test."""

    stage: str
    horizontal: str
    vertical: str
    position: float
    label: str | None
    n: int
    mean: float
    low: float
    high: float
    dates: str | None
    bounds: str


def mean_points(means: GroupMeans, words: Words, *, is_adjusted: bool) -> Iterator[Point]:
    """Yield the outcome's mean in each group. Shares come with 95% intervals, and numbers with their quartiles."""
    groups, outcome, rows = means.bands.variable, means.outcome.variable, means.levels.rows
    positions = means.bands.positions
    has_dates = {
        "horizontal": positions is not None and groups.column.holds_dates,
        "vertical": outcome.column.holds_dates,
    }
    dates = " ".join(axis for axis, has in has_dates.items() if has) or None
    vertical = words.subject.removeprefix("the ") if words.is_share else words.subject
    stages = {"before": means.raw, **({"after": means.adjusted} if is_adjusted else {})}
    for stage, centres in stages.items():
        for place, group in enumerate(_plotted(means, words, is_adjusted)):
            mean, own = float(centres[group]), means.rows_of(group)
            if not words.is_share:
                values = outcome.values[own] if stage == "before" else mean + means.noise[own]
                low, high = np.quantile(values, [0.25, 0.75]).tolist()
            elif stage == "before":
                low, high = _wilson(mean, rows[group])
            else:
                half = _Z_95 * math.sqrt(means.variances[group])
                low, mean, high = np.clip([mean - half, mean, mean + half], 0, 1).tolist()
            mean, low, high = (outcome.centre + outcome.scale * value for value in (mean, low, high))
            at, label = (place, groups.levels[group]) if positions is None else (positions[group], None)
            bounds = "interval" if words.is_share else "quartiles"
            yield Point(
                stage, groups.name, vertical, float(at), label, int(rows[group]), mean, low, high, dates, bounds
            )


def _plotted(means: GroupMeans, words: Words, is_adjusted: bool) -> list[int]:
    """Return the groups to plot: the commonest ones, with priority for those that the sentence names."""
    levels, rows, named = (
        means.bands.variable.levels,
        means.levels.rows,
        (words.estimate.compared, words.estimate.reference),
    )
    groups = [k for k in (means.shown.tolist() if is_adjusted else range(len(levels))) if rows[k] >= _FEWEST_ROWS]
    return sorted(sorted(groups, key=lambda k: (levels[k] not in named, -rows[k]))[:_MOST_BARS])


def _wilson(share: float, rows: float) -> tuple[float, float]:
    """Return Wilson's 95% interval for a share."""
    pull = _Z_95**2 / rows
    centre, half = share + pull / 2, math.sqrt(max(pull * share * (1 - share), 0) + pull**2 / 4)
    return (centre - half) / (1 + pull), (centre + half) / (1 + pull)


def varying_points(varying: Varying) -> Iterator[Point]:
    first = varying.estimates[varying.strongest]
    is_share = first.outcome_level is not None
    vertical = "difference in points" if is_share else f"difference in {first.outcome}"
    alike = [(name, each) for name, each in varying.estimates.items() if is_like(each, first)]
    for place, (name, each) in enumerate(alike[:_MOST_BARS]):
        mean, low, high = np.multiply(each[:3], 100 if is_share else 1).tolist()
        yield Point(
            "where", varying.by, vertical, float(place), name, varying.rows[name], mean, low, high, None, "interval"
        )
