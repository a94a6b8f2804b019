"""Whether a column's residuals still show structure in Z."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.jit import kernel
from ..design.axes import bucketed, scan
from ..design.scores import standardised
from .observed import Observed

# Scores that pure noise seldom reaches. A plain axis gets the lower bar, as its terms are likely and cheap to try.
_NOISE_PLAIN, _NOISE_OTHER, _NOISE_WAVES = 15.0, 20.0, 10.0


@dataclass(frozen=True)
class Hints:
    """What is known of a target beforehand."""

    guides: Sequence[Floats] = ()  # functions of Z along which to look, beside its own fit
    skewed: bool = False  # whether its noise is far from symmetric, as that of a flag or a size is


def as_index(fitted: Floats, spread: float) -> Floats:
    """Fitted values, rounded. Their last digits carry the row's own value, which a search would gladly find."""
    return np.asarray(np.rint(fitted * np.float32(1000 / max(spread, 1e-20))))


@kernel
def lead_strength(found: Floats, plain: int, worth: float, harmless: float, stride: int) -> Floats:
    """How far the rows of a scan exceed what noise reaches and what is worth fitting. The first are `plain` axes."""
    # With more rows a missed term does less harm, so fewer false leads need be followed.
    patience, strength = min(max(worth / 6, 1.0), 1.4), np.empty(len(found))
    for axis in range(len(found)):
        bar = max(patience * (_NOISE_PLAIN if axis < plain else _NOISE_OTHER), worth / stride)
        strength[axis] = max(found[axis, 0] / bar, found[axis, 3] / max(patience * _NOISE_WAVES, harmless / stride))
    return strength


def looks_rough(observed: Observed, residual: Floats, indices: Callable[[int], list[Floats]], skewed: bool) -> bool:
    """A quick scan of a sample, confirmed on all rows. `indices(stride)` starts with the fitted values."""
    axes = observed.design.axes

    def stands_out(codes: Ints, counts: Floats, values: Floats, lopsided: bool, likely: int) -> bool:
        found = scan(codes, counts, values, lopsided)
        return bool(max(lead_strength(found, likely, observed.worth, observed.harmless, stride)) > 1)

    for stride in sorted({axes.stride, 1}, reverse=True):
        sampled = stride == axes.stride
        codes, mask = (axes.sampled_codes, observed.sampled_mask) if sampled else (axes.codes, observed.mask)
        counts, plain = observed.sampled_counts if sampled else observed.counts, codes[: axes.plain]
        values, along = np.ascontiguousarray(residual[::stride]), indices(stride)
        own = np.array([bucketed(index) for index in along])
        if not (
            stands_out(own, axes.count(own, mask), values, skewed, 0)
            or stands_out(plain if skewed else codes, counts, values, skewed, axes.plain)
            or (not skewed and stands_out(plain, counts, values * standardised(along[0]), True, axes.plain))
        ):
            return False
    return True
