"""What is usual for each reading, and how far it moves from one ordinary period to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from .history import mean, median

_RECENT = 5  # the number of recent periods from which drift is estimated
_OUTLYING = 8.0  # earlier periods are clipped at this many robust standard deviations
_FEWEST_OF_A_PHASE = 2
_CLEAR_PHASES = 4.0  # the F ratio from which weekdays have levels of their own
_PRIOR_PERIODS = 4  # the weight, in periods, of the variance that is pooled over effects of the same kind
_UNKNOWN_SPREAD = 0.05  # the prior standard deviation between periods on Fisher's scale, for a short history
_SHARED_FLOOR = 0.1  # the variance between periods grows in proportion to this plus the squared effect
_LARGEST = 0.99  # effects are clipped at this size, so that Fisher's z stays finite


@dataclass(frozen=True)
class Usual:
    """The baseline, with an entry for each reading. `residuals` has a row for each earlier period."""

    centre: Floats  # the expected value in the current period
    residuals: Floats  # each earlier period's value less the usual value for its phase
    periods: Ints
    freedom: Floats  # the degrees of freedom that are left for estimating the variance

    @classmethod
    def of(cls, past: Floats, phases: Ints, phase: int) -> Usual:
        """`past` is (periods, readings), with NaN for what is unknown."""
        periods = np.count_nonzero(~np.isnan(past), axis=0)
        residuals = past - (level := median(past))
        offsets, now, taken = _phase_levels(residuals, phases, phase)
        residuals = residuals - offsets
        drift = np.nan_to_num(median(residuals[-_RECENT:])) / 2
        return cls(level + now + drift, residuals, periods, np.maximum(periods - 1 - taken, 0))

    @property
    def deviation(self) -> Floats:
        """A robust standard deviation of the residuals."""
        return np.nan_to_num(1.4826 * median(np.abs(self.residuals)))


def _phase_levels(residuals: Floats, phases: Ints, phase: int) -> tuple[Floats, Floats, Floats]:
    """Estimate an offset for each phase, such as a weekday or an hour, for the readings whose phases clearly differ.

    Returns the offset of each earlier period, the offset of the current `phase`, and the degrees of freedom used.
    """
    offsets = np.zeros_like(residuals)
    now: Floats = np.zeros(residuals.shape[1])
    groups = [each for each in np.unique(phases).tolist() if np.count_nonzero(phases == each) >= _FEWEST_OF_A_PHASE]
    if len(groups) < 2:
        return offsets, now, now
    for group in groups:
        offsets[phases == group] = own = np.nan_to_num(median(residuals[phases == group]))
        now = own if group == phase else now
    periods = np.count_nonzero(~np.isnan(residuals), axis=0)
    total, within = np.nansum(residuals**2, axis=0), np.nansum((residuals - offsets) ** 2, axis=0)
    free = periods - len(groups)
    is_clear = (free >= len(groups)) & ((total - within) * free > _CLEAR_PHASES * (len(groups) - 1) * within)
    return offsets * is_clear, now * is_clear, (len(groups) - 1.0) * is_clear


def fisher(effects: Floats) -> Floats:
    return np.asarray(np.arctanh(np.clip(effects, -_LARGEST, _LARGEST)))


def sampling_variance(effects: Floats, errors: Floats) -> Floats:
    """Return the sampling variance of effects on Fisher's z scale, from their standard errors, by the delta method."""
    return np.asarray(np.square(errors / (1 - np.square(np.clip(effects, -_LARGEST, _LARGEST)))))


def variance_of_effects(usual: Usual, past_noise: Floats, noise: Floats, kinds: Ints) -> Floats:
    """The variance of an ordinary period's effect about `usual.centre`, on Fisher's scale.

    It is the period's own sampling variance, `noise`, plus the variance between periods. That is estimated from few
    periods, so it is shrunk towards what effects of the same kind show.
    """
    typical = np.nan_to_num(median(past_noise))
    limit = _OUTLYING * usual.deviation + np.sqrt(typical)
    squares = np.nansum(np.square(np.clip(usual.residuals, -limit, limit)), axis=0)
    between = np.maximum(squares / np.maximum(usual.freedom, 1) - typical, 0)
    scale, shared = _SHARED_FLOOR + np.square(np.nan_to_num(usual.centre)), np.zeros(len(noise))
    for kind in np.unique(kinds).tolist():
        alike = (kinds == kind) & (usual.freedom > 0)
        shared[kinds == kind] = float(np.median(between[alike] / scale[alike])) if alike.any() else 0
    prior = shared * scale + _UNKNOWN_SPREAD**2 / (1 + usual.freedom)
    between = (usual.freedom * between + _PRIOR_PERIODS * prior) / (usual.freedom + _PRIOR_PERIODS)
    # A few coincidences can make a standard error small in one period and large in the next. So use the larger of this
    # period's sampling variance and the typical one, with a cap on the typical one.
    own = np.fmax(noise, np.minimum(typical, 2 * noise + mean(past_noise) / 2))
    return np.asarray(between + own + (between + typical) * 1.5 / np.maximum(usual.periods, 1))
