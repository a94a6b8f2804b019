"""Ranking columns by how much of an estimate each takes away, and choosing a few that together take most of it."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

from .additive import AdditiveModel, Trial

_MOST_STEPS = 5
# A column is chosen only if it takes away the share `_WORTH_A_STEP` of the first estimate. The choice ends once no more
# than the share `_LITTLE_LEFT` remains.
_WORTH_A_STEP = 0.05
_LITTLE_LEFT = 0.1
# A chosen column must also move the estimate by this many standard errors of the change that chance would make.
_CLEAR = 2.0
# A column restates the predictor, or the outcome, if it leaves under this share of that one's variance.
_RESTATES_X = 0.003
_RESTATES_Y = 0.03


@dataclass(frozen=True)
class Candidate:
    name: str
    # The share of the estimate that the column takes away, or None if it leaves nothing to estimate.
    share: float | None
    slope: float | None
    noise: float  # the standard error of that share, if the column mattered to neither of the pair
    restates: str | None = None  # "x" or "y", if the column holds nearly the same information as that one

    @property
    def merit(self) -> float:
        """The share less its standard error, so that a column with many levels does not come first by chance."""
        return -math.inf if self.share is None else self.share - self.noise

    @property
    def is_worth_a_step(self) -> bool:
        return self.share is not None and self.share >= max(_WORTH_A_STEP, _CLEAR * self.noise)


def ranked(model: AdditiveModel, names: Collection[str], first_slope: float | None = None) -> list[Candidate]:
    """Rank the columns by how much of the slope each takes away, the largest first.

    Shares are relative to `first_slope` if it is given, and otherwise to the model's current slope.
    """
    current = model.current
    candidates = [_candidate(name, current, model.tried(name), first_slope or current.slope) for name in sorted(names)]
    return sorted(candidates, key=lambda each: -each.merit)


def _candidate(name: str, current: Trial, trial: Trial, first_slope: float) -> Candidate:
    restates = None
    if trial.left_of_x < _RESTATES_X:
        restates = "x"
    elif trial.left_of_y < _RESTATES_Y:
        restates = "y"
    if not first_slope:
        return Candidate(name, None, None, math.inf, restates)
    is_uninformative = restates == "x" or (restates == "y" and trial.slope / first_slope > 1)
    if is_uninformative or math.isinf(trial.error):
        return Candidate(name, None, None, math.inf, restates)
    # An irrelevant column that takes the share s of the variance of x moves the slope by chance, typically by
    # sqrt(s / (1 - s)) standard errors.
    noise = current.error * math.sqrt(max(1 / trial.left_of_x - 1, 0) * trial.left_of_y) / abs(first_slope)
    return Candidate(name, (current.slope - trial.slope) / first_slope, trial.slope, noise, restates)


def forward_selection(model: AdditiveModel, candidates: list[Candidate]) -> list[str]:
    """Choose columns by forward selection, add them to the `model`, and return their names.

    Each step adds the column that takes away most of the remaining slope, until no column takes away enough.
    """
    first_slope = model.current.slope
    chosen: list[str] = []
    while len(chosen) < _MOST_STEPS and model.current.slope / first_slope > _LITTLE_LEFT:
        best = next((candidate for candidate in candidates if candidate.is_worth_a_step), None)
        if best is None:
            break
        model.add(best.name)
        chosen.append(best.name)
        remaining = [candidate.name for candidate in candidates if candidate.name not in chosen]
        candidates = ranked(model, remaining, first_slope)
    return chosen
