"""Ranking columns by how much of an estimate each takes away, and choosing a few that together take most of it."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

from .additive import AdditiveModel, Trial

_MOST_STEPS = 5
_WORTH_A_STEP, _LITTLE_LEFT = 0.05, 0.1  # shares of the estimate
_CLEAR = 2.0  # standard errors of the change that chance would make
# A column that leaves under these shares of the predictor's variance, or of the outcome's, restates that column.
_OF_X, _OF_Y = 0.003, 0.03


@dataclass(frozen=True)
class Candidate:
    name: str
    share: float | None  # of the estimate, that it takes away. None if it leaves nothing to estimate.
    slope: float | None
    noise: float  # the standard error of that share, if the column mattered to neither of the pair
    restates: str | None = None  # "x" or "y"

    @property
    def merit(self) -> float:
        """Less its noise, so that a column with many levels does not come first by chance."""
        return -math.inf if self.share is None else self.share - self.noise


def ranked(model: AdditiveModel, names: Collection[str], whole: float | None = None) -> list[Candidate]:
    """The column that takes most away comes first. Shares are of the model's slope, or of the `whole` one."""
    now = model.now
    candidates = [_candidate(name, now, model.tried(name), whole or now.slope) for name in sorted(names)]
    return sorted(candidates, key=lambda each: -each.merit)


def _candidate(name: str, now: Trial, trial: Trial, whole: float) -> Candidate:
    restates = "x" if trial.left_of_x < _OF_X else "y" if trial.left_of_y < _OF_Y else None
    if restates == "x" or (restates and trial.slope / whole > 1) or not whole or math.isinf(trial.error):
        return Candidate(name, None, None, math.inf, restates)
    # A column that takes a share s from the variance of x moves the slope by chance, by sqrt(s / (1 - s)) errors.
    noise = now.error * math.sqrt(max(1 / trial.left_of_x - 1, 0) * trial.left_of_y) / abs(whole)
    return Candidate(name, (now.slope - trial.slope) / whole, trial.slope, noise, restates)


def small_set(model: AdditiveModel, candidates: list[Candidate]) -> list[str]:
    """Add to the `model`, one by one, the column that takes most of what is left, while one takes enough."""
    whole, chosen = model.now.slope, list[str]()
    while len(chosen) < _MOST_STEPS and model.now.slope / whole > _LITTLE_LEFT:
        clear = [c for c in candidates if c.share and c.share >= max(_WORTH_A_STEP, _CLEAR * c.noise)]
        if not clear:
            break
        model.add(clear[0].name)
        chosen.append(clear[0].name)
        candidates = ranked(model, [c.name for c in candidates if c.name not in chosen], whole)
    return chosen
