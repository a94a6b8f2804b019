"""From a column's residuals to its features: what is multiplied with another column's."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...adjustment.adjust import Targets
from ...adjustment.adjusted import Adjusted
from ...adjustment.design.design import Design
from ...adjustment.regression.observed import Observed
from ...adjustment.regression.roughness import Hints, as_index
from ...adjustment.targets import Prepared
from ...core.arrays import Floats
from ...core.jit import kernel

_CLIP = 4.0  # standard deviations
_LARGEST_SIZE = 2.8  # the same, for the residual that is squared
_SMALL_ATOM, _FEW_CLIPPED = 0.02, 0.002  # shares of the rows
_RARITY = 0.75  # how fast a fit's degrees of freedom weigh more as a level gets rare; set by simulation
_SURELY_EVEN = 8000  # rows, from which a scale that looks constant is near enough to it


@dataclass
class Feature:
    values: Floats
    freedom: float = 0.0
    complexity: float = 0.0
    variance: Floats | None = None  # as modelled for each row, and 0 where it is missing; None for a size
    explained: float = 0.0  # for a size, the share of its variance that Z was found to explain

    def set_aside(self, weights: Floats | None) -> None:
        for values in (self.values, self.variance):
            if weights is not None and values is not None:
                values *= weights


def of_indicator(part: Adjusted, mask: Floats) -> Feature:
    chance = np.clip(part.fitted, 0, 1)
    spread = chance * (1 - chance)
    # A fitted chance of 0 is never quite true.
    # A rare level has only its own few rows to pay for a fit with.
    share = float(np.clip(chance @ mask / mask.sum(), 1e-3, 1 - 1e-3))
    complexity = part.complexity / (4 * share * (1 - share)) ** _RARITY
    feature = Feature(part.residual, part.freedom, complexity, (spread + 0.05 * spread.mean()) * mask)
    feature.set_aside(part.weights)
    return feature


def of_numbers(design: Design, numbers: list[Prepared]) -> list[list[Feature]]:
    """Each number's residual, evened out in scale and clipped, and its square."""
    all_hints = [_hints(item.parts[0]) for item in numbers]
    sizes = np.empty((len(numbers), design.n), np.float32)
    for row, item in zip(sizes, numbers, strict=True):
        _absolute(item.parts[0].residual, row)
    scales = Targets(design, sizes, [item.observed for item in numbers]).adjust(
        range(len(numbers)), all_hints, cautious=True, optional=True
    )
    del sizes
    features = []
    refits: list[tuple[Feature, Observed, Hints | None]] = []
    for item, hints in zip(numbers, all_hints, strict=True):
        mean, scale, made = item.parts[0], scales.pop(0), np.empty((3, design.n), np.float32)
        # Where a column sits at one value its residuals are pure misfit, and must not be scaled up.
        floor = 0.5 + 2 * item.atom
        _even_out(mean.residual, scale.fitted, item.observed.mask, mean.leverage(), floor, made)
        residual = Feature(made[0], mean.freedom, mean.complexity, made[2])
        features.append([residual, size := Feature(made[1], scale.freedom, mean.complexity)])
        if scale.freedom:
            present = item.observed.mask > 0
            size.explained = 1 - float(scale.residual[present].var() / (scale.residual + scale.fitted)[present].var())
        # Scaling and clipping can bring back a mean that depends on Z, but only where the noise itself depends on it.
        uneven = item.atom > _SMALL_ATOM or scale.freedom > 2 * len(design.z.points)
        changed = uneven or scale.freedom or np.count_nonzero(np.abs(made[0]) == _CLIP) > _FEW_CLIPPED * design.n
        if changed:
            refits.append((residual, item.observed, None))
        if changed or design.n < _SURELY_EVEN:
            refits.append((size, item.observed, hints if uneven else None))
    if refits:
        again, patterns, wanted = zip(*refits, strict=True)
        targets = Targets(design, np.array([feature.values for feature in again]), patterns)
        for feature, adjusted in zip(again, targets.adjust(range(len(again)), wanted, optional=True), strict=True):
            feature.values[:], feature.freedom = adjusted.residual, max(feature.freedom, adjusted.freedom)
            feature.set_aside(adjusted.weights)
    for item, pair in zip(numbers, features, strict=True):
        for feature in pair:
            feature.set_aside(item.parts[0].weights)
    return features


def _hints(mean: Adjusted) -> Hints:
    """The noise is likeliest to change along the mean."""
    spread = math.sqrt(mean.residual @ mean.residual / len(mean.residual))
    return Hints([as_index(mean.fitted, spread), *mean.indices], skewed=True)


@kernel
def _absolute(residual: Floats, out: Floats) -> None:
    total = 0.0
    for i in range(len(residual)):
        total += residual[i] * residual[i]
    scale = np.float32(1 / np.sqrt(total / len(residual) + 1e-30))
    for i in range(len(residual)):
        out[i] = min(abs(residual[i]) * scale, np.float32(1.5 * _CLIP))


@kernel
def _even_out(residual: Floats, scale: Floats, mask: Floats, leverage: Floats, floor: float, out: Floats) -> None:
    """Write the scaled, clipped residual, its square, and the variance that remains, to the rows of `out`."""
    rows, total = 0.0, 0.0
    for i in range(len(residual)):
        rows += mask[i]
        total += scale[i] * mask[i]
    least, tiny = np.float32(floor * total / rows), np.float32(0.15 * total / rows)
    even, size, variance = out[0], out[1], out[2]
    total = 0.0
    for i in range(len(residual)):
        weight = np.float32(1) / max(scale[i], least)
        even[i] = residual[i] * weight
        variance[i] = (max(scale[i], tiny) * weight) ** 2 * mask[i]
        total += even[i] * even[i]
    unit, clip, largest = np.float32(np.sqrt(rows / (total + 1e-30))), np.float32(_CLIP), np.float32(_LARGEST_SIZE**2)
    for i in range(len(residual)):
        even[i] = max(min(even[i] * unit, clip), -clip)
        size[i] = min(even[i] * even[i], largest)
    if len(leverage):
        # A row that the fit leans on has a small residual in every column, which would look like shared spread.
        mean = leverage.mean()
        for i in range(len(residual)):
            size[i] += (leverage[i] - mean) / (1 - mean) * mask[i]
