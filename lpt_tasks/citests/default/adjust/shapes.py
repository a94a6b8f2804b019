"""Turn a column's residuals into its features, which the test multiplies with the features of another column."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....adjustment.adjust import Targets
from ....adjustment.design.design import Design
from ....adjustment.regression.fit import Fit
from ....adjustment.regression.observed import Observed
from ....adjustment.regression.stepwise import Hints
from ....adjustment.targets import Prepared
from ....core.arrays import Bools, Floats
from ....core.jit import kernel

_CLIP = 2.5  # Residuals are clipped at this many standard deviations, which costs normal data 1% of their efficiency.
# Features are fitted to Z again if more than the share _SMALL_ATOM of the rows have the column's commonest value, or if
# more than the share _FEW_CLIPPED were clipped. Normal noise has a share of 0.012 clipped.
_SMALL_ATOM, _FEW_CLIPPED = 0.02, 0.016
_LEAST_WEIGHT = 0.3  # a row with no more weight than this counts as set aside
_PROBABILITY_RANGES = (
    10  # the number of equal ranges of fitted probability in which an indicator's variance is calibrated
)


@dataclass
class Feature:
    """One residual or squared residual of a column, with what the test needs to know about its fit."""

    values: Floats
    df_taken: float = 0.0  # the degrees of freedom that its fit took
    complexity: float = 0.0  # the part of those that the shape of Z's effect called for
    variance: Floats | None = None  # a residual's modelled variance in each row; 0 where the value is missing
    is_residual: bool = True  # False for a squared residual
    jumps_and_kinks: int = 0  # the number of jumps and kinks in its fit
    misfit: float = 0.0  # the share of its variance that Z may still explain
    used: Bools | None = None  # marks the rows whose weight is over _LEAST_WEIGHT; None if no row was weighted

    def weigh(self, fit: Fit) -> None:
        """Apply the fit's row weights in place, and keep the larger misfit and number of jumps and kinks."""
        self.misfit = max(self.misfit, fit.misfit)
        self.jumps_and_kinks = max(self.jumps_and_kinks, fit.terms)
        if fit.weights is not None:
            has_weight = fit.weights > _LEAST_WEIGHT
            self.used = has_weight if self.used is None else has_weight & self.used
            self.values *= fit.weights
            self.variance = None if self.variance is None else self.variance * fit.weights**2


def of_indicator(part: Fit, mask: Floats) -> Feature:
    variance = None if part.ridge is None else _indicator_variance(part.fitted, part.residual, mask)
    feature = Feature(part.residual, part.df_taken, part.complexity, variance)
    feature.weigh(part)
    return feature


@kernel
def _indicator_variance(fitted: Floats, residual: Floats, mask: Floats) -> Floats:
    """Return each row's variance: p (1 - p) for the fitted probability p, calibrated to the residuals.

    A smooth fit blurs a sharp boundary, and the residuals say where the noise really is. So in each tenth of the range
    of p, the variances are rescaled to match the squared residuals there.
    """
    variance = np.empty_like(fitted)
    level = np.empty(len(fitted), np.uint8)  # the range in which each row's fitted probability lies
    total = 0.0
    for i in range(len(fitted)):
        chance = min(max(fitted[i], np.float32(0)), np.float32(1))
        variance[i] = chance * (1 - chance)
        level[i] = np.uint8(chance * _PROBABILITY_RANGES)
        total += variance[i]
    # A fitted probability of 0 is never quite true, so every variance gets a floor.
    floor = np.float32(0.05 * total / len(fitted))
    sums = np.zeros((_PROBABILITY_RANGES + 1, 2))
    for i in range(len(fitted)):
        variance[i] = (variance[i] + floor) * mask[i]
        sums[level[i], 0] += residual[i] * residual[i]
        sums[level[i], 1] += variance[i]
    prior = _PROBABILITY_RANGES * sums[:, 1].sum() / len(fitted) + 1e-30
    ratio = ((sums[:, 0] + prior) / (sums[:, 1] + prior)).astype(np.float32)
    for i in range(len(fitted)):
        variance[i] *= ratio[level[i]]
    return variance


def of_numbers(design: Design, numbers: list[Prepared]) -> list[list[Feature]]:
    """Return two features for each number: its residual, scaled by its fitted spread and clipped, and the square."""
    scales = _fitted_spreads(design, numbers)
    features = []
    refits: list[tuple[Feature, Observed, Hints | None]] = []
    for item in numbers:
        mean = item.parts[0]
        scale = scales.pop(0)
        made = np.empty((3, design.n), np.float32)  # the residual, its square and its variance
        # Noisy rows are scaled down. Quiet ones are not scaled up: their residuals may be pure misfit.
        floor = 1 + 2 * item.atom
        _even_out(mean.residual, scale.fitted, item.observed.mask, floor, made)
        residual = Feature(made[0], mean.df_taken, mean.complexity, made[2])
        square = Feature(made[1], scale.df_taken, mean.complexity, is_residual=False)
        features.append([residual, square])
        # Scaling and clipping can give a feature a mean that depends on Z again, but only if the distribution of the
        # noise depends on Z. Where there are signs of that, both features are fitted a second time.
        uneven = item.atom > _SMALL_ATOM or scale.df_taken > 2 * len(design.z.points)
        if uneven or scale.df_taken or _is_often_clipped(residual.values):
            refits.append((residual, item.observed, None))
            refits.append((square, item.observed, Hints([mean.fitted], skewed=True) if uneven else None))
    if refits:
        _refit(design, refits)
    for item, pair in zip(numbers, features, strict=True):
        for feature in pair:
            feature.weigh(item.parts[0])
    return features


def _fitted_spreads(design: Design, numbers: list[Prepared]) -> list[Fit]:
    """Fit each number's absolute residuals to Z."""
    absolute = np.empty((len(numbers), design.n), np.float32)
    for row, item in zip(absolute, numbers, strict=True):
        _absolute(item.parts[0].residual, row)
    targets = Targets(design, list(absolute), [item.observed for item in numbers])
    return targets.adjust(range(len(numbers)), [None] * len(numbers), cautious=True, optional=True)


def _is_often_clipped(residual: Floats) -> bool:
    return bool(np.count_nonzero(np.abs(residual) == _CLIP) > _FEW_CLIPPED * len(residual))


def _refit(design: Design, refits: list[tuple[Feature, Observed, Hints | None]]) -> None:
    """Fit these features to Z a second time, and replace their values with the residuals, in place."""
    features = [feature for feature, _, _ in refits]
    observed = [each for _, each, _ in refits]
    hints = [each for _, _, each in refits]
    targets = Targets(design, [feature.values for feature in features], observed)
    fits = targets.adjust(range(len(features)), hints, optional=True)
    for feature, fit in zip(features, fits, strict=True):
        feature.values[:] = fit.residual
        feature.df_taken = max(feature.df_taken, fit.df_taken)
        feature.weigh(fit)


@kernel
def _absolute(residual: Floats, out: Floats) -> None:
    """Write the absolute standardised residuals, capped at twice _CLIP, to `out`. The spread is fitted to these."""
    total = 0.0
    for i in range(len(residual)):
        total += residual[i] * residual[i]
    scale = np.float32(1 / np.sqrt(total / len(residual) + 1e-30))
    for i in range(len(residual)):
        out[i] = min(abs(residual[i]) * scale, np.float32(2 * _CLIP))


@kernel
def _even_out(residual: Floats, scale: Floats, mask: Floats, floor: float, out: Floats) -> None:
    """Write the scaled, clipped residual, its square, and the variance that remains, to the rows of `out`."""
    rows, total = 0.0, 0.0
    for i in range(len(residual)):
        rows += mask[i]
        total += scale[i] * mask[i]
    least = np.float32(floor * total / rows)  # no row is divided by a smaller spread than this
    tiny = np.float32(0.15 * total / rows)  # no row is modelled with a smaller spread than this
    even, square, variance = out[0], out[1], out[2]
    total = 0.0
    for i in range(len(residual)):
        weight = np.float32(1) / max(scale[i], least)
        even[i] = residual[i] * weight
        variance[i] = (max(scale[i], tiny) * weight) ** 2 * mask[i]
        total += even[i] * even[i]
    to_unit_variance = np.float32(np.sqrt(rows / (total + 1e-30)))
    clip = np.float32(_CLIP)
    for i in range(len(residual)):
        even[i] = max(min(even[i] * to_unit_variance, clip), -clip)
        square[i] = even[i] * even[i]
