"""Ranking columns by how much of an estimate each takes away, and choosing a few that together take most of it."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

from .additive import AdditiveModel, Trial

_MOST_STEPS = 5
# A column is chosen only if it takes away the share `_WORTH_A_STEP` of the first estimate. The choice ends once no more
# than the share `_LITTLE_LEFT` remains.
_WORTH_A_STEP, _LITTLE_LEFT = 0.05, 0.1
# A chosen column must also move the estimate by this many standard errors of the change that chance would make.
_CLEAR = 2.0
# A column restates the predictor if it leaves under the share `_OF_X` of the predictor's variance. It restates the
# outcome if it leaves under the share `_OF_Y` of the outcome's variance.
_OF_X, _OF_Y = 0.003, 0.03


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


def ranked(model: AdditiveModel, names: Collection[str], whole: float | None = None) -> list[Candidate]:
    """Rank the columns by how much of the slope each takes away, the largest first.

    Shares are relative to the slope `whole` if it is given, and otherwise to the model's current slope.
    """
    now = model.now
    candidates = [_candidate(name, now, model.tried(name), whole or now.slope) for name in sorted(names)]
    return sorted(candidates, key=lambda each: -each.merit)


def _candidate(name: str, now: Trial, trial: Trial, whole: float) -> Candidate:
    restates = "x" if trial.left_of_x < _OF_X else "y" if trial.left_of_y < _OF_Y else None
    if restates == "x" or (restates and trial.slope / whole > 1) or not whole or math.isinf(trial.error):
        return Candidate(name, None, None, math.inf, restates)
    # An irrelevant column that takes the share s of the variance of x moves the slope by chance, typically by sqrt(s /
    # (1 - s)) standard errors.
    noise = now.error * math.sqrt(max(1 / trial.left_of_x - 1, 0) * trial.left_of_y) / abs(whole)
    return Candidate(name, (now.slope - trial.slope) / whole, trial.slope, noise, restates)


def small_set(model: AdditiveModel, candidates: list[Candidate]) -> list[str]:
    """Choose columns by forward selection, add them to the `model`, and return their names.

    Each step adds the column that takes away most of the remaining slope, until no column takes away enough.
    """
    whole, chosen = model.now.slope, list[str]()
    while len(chosen) < _MOST_STEPS and model.now.slope / whole > _LITTLE_LEFT:
        clear = [c for c in candidates if c.share and c.share >= max(_WORTH_A_STEP, _CLEAR * c.noise)]
        if not clear:
            break
        model.add(clear[0].name)
        chosen.append(clear[0].name)
        candidates = ranked(model, [c.name for c in candidates if c.name not in chosen], whole)
    return chosen
