"""The points of a finding's plots. The outcome is on the vertical axis in its own units, both raw and adjusted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.results import Z_95
from ..sentences import Words
from .means import GroupMeans
from .varying import Varying, are_comparable

_MOST_BARS = 24
_FEWEST_ROWS = 5  # a point needs this many rows, so that it is a summary and never reveals a single row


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
    groups = means.bands.variable
    outcome = means.outcome.variable
    rows = means.levels.rows
    positions = means.bands.positions
    has_dates = {
        "horizontal": positions is not None and groups.column.holds_dates,
        "vertical": outcome.column.holds_dates,
    }
    dates = " ".join(axis for axis, has in has_dates.items() if has) or None
    vertical = words.quantity
    bounds = "interval" if words.is_share else "quartiles"
    stages = ("before", "after") if is_adjusted else ("before",)
    for stage in stages:
        for place, group in enumerate(_plotted(means, words, is_adjusted)):
            summary = _mean_and_bounds(means, group, is_raw=stage == "before", is_share=words.is_share)
            mean, low, high = (outcome.centre + outcome.scale * value for value in summary)
            if positions is None:
                at, label = float(place), groups.levels[group]
            else:
                at, label = float(positions[group]), None
            yield Point(stage, groups.name, vertical, at, label, int(rows[group]), mean, low, high, dates, bounds)


def _mean_and_bounds(means: GroupMeans, group: int, *, is_raw: bool, is_share: bool) -> tuple[float, float, float]:
    """Return a group's raw or adjusted mean, and its lower and upper bounds, on the scale of the outcome's variable."""
    mean = float(means.raw[group] if is_raw else means.adjusted[group])
    if not is_share:
        rows = means.rows_of(group)
        values = means.outcome.variable.values[rows] if is_raw else mean + means.residuals[rows]
        low, high = np.quantile(values, [0.25, 0.75]).tolist()
    elif is_raw:
        low, high = _wilson(mean, means.levels.rows[group])
    else:
        half_width = Z_95 * math.sqrt(means.variances[group])
        low, mean, high = np.clip([mean - half_width, mean, mean + half_width], 0, 1).tolist()
    return mean, low, high


def _plotted(means: GroupMeans, words: Words, is_adjusted: bool) -> list[int]:
    """Return the groups to plot: the commonest ones, with priority for those that the sentence names."""
    levels = means.bands.variable.levels
    rows = means.levels.rows
    named = words.estimate.compared, words.estimate.reference
    candidates = means.comparable.tolist() if is_adjusted else range(len(levels))
    groups = [k for k in candidates if rows[k] >= _FEWEST_ROWS]
    groups.sort(key=lambda k: (levels[k] not in named, -rows[k]))
    return sorted(groups[:_MOST_BARS])


def _wilson(share: float, rows: float) -> tuple[float, float]:
    """Return Wilson's 95% interval for a share."""
    pull = Z_95**2 / rows
    centre = share + pull / 2
    half = math.sqrt(max(pull * share * (1 - share), 0) + pull**2 / 4)
    return (centre - half) / (1 + pull), (centre + half) / (1 + pull)


def varying_points(varying: Varying) -> Iterator[Point]:
    """Yield the estimate in each group, if it has the same outcome and contrast as the strongest."""
    strongest = varying.estimates[varying.strongest]
    is_share = strongest.outcome_level is not None
    vertical = "difference in points" if is_share else f"difference in {strongest.outcome}"
    alike = [(name, each) for name, each in varying.estimates.items() if are_comparable(each, strongest)]
    for place, (name, each) in enumerate(alike[:_MOST_BARS]):
        with_interval = each.estimate, each.estimate_low, each.estimate_high
        mean, low, high = np.multiply(with_interval, 100 if is_share else 1).tolist()
        yield Point(
            "where", varying.by, vertical, float(place), name, varying.rows[name], mean, low, high, None, "interval"
        )
