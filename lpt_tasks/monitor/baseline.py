"""What is usual for each reading, and how far it moves from one ordinary period to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from .history import mean, median

MAD_TO_SD = 1.4826  # turns a median absolute deviation into the standard deviation of normal data
_RECENT_PERIODS = 5  # the number of recent periods from which drift is estimated
_OUTLYING = 8.0  # earlier periods are clipped at this many robust standard deviations
_FEWEST_OF_A_PHASE = 2  # a phase, such as a weekday, needs this many earlier periods to get a level of its own
_PHASE_F_RATIO = 4.0  # the F ratio from which phases have levels of their own
_PRIOR_PERIODS = 4  # the weight, in periods, of the variance that is pooled over effects of the same kind
_UNKNOWN_SPREAD = 0.05  # the prior standard deviation between periods on Fisher's scale, for a short history
_SHARED_FLOOR = 0.1  # the variance between periods grows in proportion to this plus the squared effect
_LARGEST_EFFECT = 0.99  # effects are clipped at this size, so that Fisher's z stays finite
_MEDIAN_VARIANCE = 1.5  # a median has about this many times the variance of a mean


@dataclass(frozen=True)
class Baseline:
    """The baseline, with an entry for each reading. `residuals` has a row for each earlier period."""

    centre: Floats  # the expected value in the current period
    residuals: Floats  # each earlier period's value less the usual value for its phase
    periods: Ints
    freedom: Floats  # the degrees of freedom that are left for estimating the variance

    @classmethod
    def of(cls, past: Floats, phases: Ints, phase: int) -> Baseline:
        """`past` is (periods, readings), with NaN for what is unknown."""
        periods = np.count_nonzero(~np.isnan(past), axis=0)
        level = median(past)
        residuals = past - level
        offsets, current_offset, freedom_used = _phase_levels(residuals, phases, phase)
        residuals = residuals - offsets
        # Move the centre half-way towards the recent periods, so that it follows a slow drift.
        drift = np.nan_to_num(median(residuals[-_RECENT_PERIODS:])) / 2
        freedom = np.maximum(periods - 1 - freedom_used, 0)
        return cls(level + current_offset + drift, residuals, periods, freedom)

    @property
    def deviation(self) -> Floats:
        """A robust standard deviation of the residuals."""
        return np.asarray(np.nan_to_num(MAD_TO_SD * median(np.abs(self.residuals))))


def _phase_levels(residuals: Floats, phases: Ints, phase: int) -> tuple[Floats, Floats, Floats]:
    """Estimate an offset for each phase, such as a weekday or an hour, for the readings whose phases clearly differ.

    Returns the offset of each earlier period, the offset of the current `phase`, and the degrees of freedom used.
    """
    offsets = np.zeros_like(residuals)
    zeros: Floats = np.zeros(residuals.shape[1])
    groups = [each for each in np.unique(phases).tolist() if np.count_nonzero(phases == each) >= _FEWEST_OF_A_PHASE]
    if len(groups) < 2:
        return offsets, zeros, zeros
    current_offset = zeros
    for group in groups:
        offset = np.nan_to_num(median(residuals[phases == group]))
        offsets[phases == group] = offset
        if group == phase:
            current_offset = offset
    # A one-way analysis of variance for each reading. The F ratio is multiplied out, to avoid dividing by zero.
    periods = np.count_nonzero(~np.isnan(residuals), axis=0)
    total = np.nansum(residuals**2, axis=0)
    within = np.nansum((residuals - offsets) ** 2, axis=0)
    within_freedom = periods - len(groups)
    has_large_f = (total - within) * within_freedom > _PHASE_F_RATIO * (len(groups) - 1) * within
    is_clear = (within_freedom >= len(groups)) & has_large_f
    return offsets * is_clear, current_offset * is_clear, (len(groups) - 1.0) * is_clear


def fisher(effects: Floats) -> Floats:
    return np.asarray(np.arctanh(np.clip(effects, -_LARGEST_EFFECT, _LARGEST_EFFECT)))


def sampling_variance(effects: Floats, errors: Floats) -> Floats:
    """Return the sampling variance of effects on Fisher's z scale, from their standard errors, by the delta method."""
    clipped = np.clip(effects, -_LARGEST_EFFECT, _LARGEST_EFFECT)
    return np.asarray(np.square(errors / (1 - np.square(clipped))))


def variance_of_effects(baseline: Baseline, past_noise: Floats, noise: Floats, kinds: Ints) -> Floats:
    """The variance of an ordinary period's effect about `baseline.centre`, on Fisher's scale.

    It is the sum of the variance between periods, the period's own sampling variance, and the variance of the centre.
    `noise` and `past_noise` are the sampling variances of this period and of the earlier ones.
    """
    typical_noise = np.nan_to_num(median(past_noise))
    between = _variance_between_periods(baseline, typical_noise, kinds)
    # A few coincidences can make a standard error small in one period and large in the next. So use the larger of this
    # period's sampling variance and the typical one, with a cap on the typical one.
    cap = 2 * noise + mean(past_noise) / 2
    sampling = np.fmax(noise, np.minimum(typical_noise, cap))
    of_centre = (between + typical_noise) * _MEDIAN_VARIANCE / np.maximum(baseline.periods, 1)
    return np.asarray(between + sampling + of_centre)


def _variance_between_periods(baseline: Baseline, typical_noise: Floats, kinds: Ints) -> Floats:
    """Estimate how much each effect varies between periods, beyond its sampling variance `typical_noise`.

    The estimate rests on few periods, so it is shrunk towards what effects of the same kind show.
    """
    freedom = baseline.freedom
    limit = _OUTLYING * baseline.deviation + np.sqrt(typical_noise)
    sum_of_squares = np.nansum(np.square(np.clip(baseline.residuals, -limit, limit)), axis=0)
    between = np.maximum(sum_of_squares / np.maximum(freedom, 1) - typical_noise, 0)

    scale = _SHARED_FLOOR + np.square(np.nan_to_num(baseline.centre))
    pooled = np.zeros(len(kinds))
    for kind in np.unique(kinds).tolist():
        alike = (kinds == kind) & (freedom > 0)
        if alike.any():
            pooled[kinds == kind] = float(np.median(between[alike] / scale[alike]))
    prior = pooled * scale + _UNKNOWN_SPREAD**2 / (1 + freedom)
    return np.asarray((freedom * between + _PRIOR_PERIODS * prior) / (freedom + _PRIOR_PERIODS))
