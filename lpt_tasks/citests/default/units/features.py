"""Features that are ready to be summed unit by unit."""

from __future__ import annotations

import numpy as np

from ....adjustment.design.design import Design
from ....adjustment.regression.groups import intraclass
from ....core.arrays import Floats, Ints
from ..features import Features
from .layout import UnitLayout

_LANES = 16  # the kernel's inner loop is quickest on a multiple of this many features
_FEW_UNITS = 200
_LARGEST_SHARE = 0.01  # of the weight, that one of very many units may have
_CYCLE_STEPS = 4096
_DETERMINED = 1e-4  # of a column's variance, under which nothing is left


class UnitFeatures:
    """`values` has a row for each row of the design, and a column for each feature."""

    def __init__(
        self, layout: UnitLayout, design: Design, rows: Features, whole: tuple[Design, Features] | None
    ) -> None:
        """`rows` is adjusted for the Z that varies within a level, and `whole`, if there is other Z, for all of it."""
        self.plain, self.status, count = rows, list(rows.status), len(rows.values)
        self.taken = np.zeros(count)  # degrees of freedom among the units
        # Where the levels are the units: the square of each one's mean, and its expected share of those.
        few = layout.level is not None and not layout.past and layout.flips[0].max() < _FEW_UNITS
        self.means = np.zeros((2, count, int(layout.flips[0].max()) + 1 if few else 0))
        values = rows.values if layout.level is None else np.empty_like(rows.values)
        for c, (first, end, mains) in enumerate(rows.spans if layout.level is not None else ()):
            mask = design.everywhere if rows.masks is None else rows.masks[c]
            for f in range(first, end):
                own = inside = rows.values[f]
                # Where the two fits see other levels, because they use other rows, the first has to do.
                if whole and whole[1].spans[c, 1] - whole[1].spans[c, 0] == end - first:
                    spread = np.zeros(design.table_rows, np.float32)
                    spread[whole[0].rows] = whole[1].values[whole[1].spans[c, 0] + f - first]
                    inside = spread[design.rows]
                elif whole and whole[1].status[c] != "ok":
                    inside = 0 * inside
                if periods := layout.periods:  # again, for what the fit to Z brought back
                    rest = own - periods.predicted(own, mask, design.rows)
                    rest *= rest @ rest > _DETERMINED * (own @ own)
                    inside = rest if inside is own else inside - periods.predicted(inside, mask, design.rows)
                    own = rest
                values[f] = self._two_levels(layout, design, f, own, inside, mask)
            if self.status[c] == "ok" and not np.square(values[first : first + mains]).sum() > 0:
                self.status[c] = "determined"
        self.squares = np.einsum("fi,fi->f", values, values).astype(np.float64)
        self.values: Floats = np.zeros((design.n, -(-count // _LANES) * _LANES if count > 4 else count), np.float32)
        for start in range(0, design.n, 4096):  # a transpose in pieces that stay in the cache
            self.values[start : start + 4096, :count] = values[:, start : start + 4096].T
        self.cycles = _cycles(values[rows.first[:-1]], layout.past.steps[design.rows]) if layout.past else None
        masks = design.everywhere[None] if rows.masks is None else rows.masks
        self.units = np.array(
            [[np.count_nonzero(np.bincount(flip[design.rows], mask)) for flip in layout.flips] for mask in masks]
        )
        self.units = np.broadcast_to(self.units, (len(rows.spans), len(layout.flips)))

    def _two_levels(
        self, layout: UnitLayout, design: Design, f: int, values: Floats, inside: Floats, mask: Floats
    ) -> Floats:
        """The differences inside each unit, plus its adjusted mean, weighted so that no large unit drowns the rest."""
        assert layout.level is not None and layout.between is not None
        level = layout.level[design.rows]
        sizes = np.bincount(level, mask, len(layout.between.strata))
        sums = np.bincount(level, values, len(sizes))
        means = sums / np.maximum(sizes, 1)
        own = means if inside is values else np.bincount(level, inside, len(sizes)) / np.maximum(sizes, 1)
        share = max(intraclass(values, mask, level)[1], 0.0)
        weights = 1 / (1 + np.maximum(sizes - 1, 0) * share**2)  # the best, for two columns like this one
        weights *= _within_share(sizes * weights)
        rest, self.taken[f] = layout.between.residuals(means, sizes * weights + 1e-30 * (sizes > 0))
        total = float(values @ values)
        # The fit to all of Z rescales its residuals, which must keep their share of the variance.
        within, found = max(total - float(sums @ means), 0.0), float(inside @ inside - sizes @ own**2)
        scale = np.sqrt(within / found) if min(within, found) > _DETERMINED * total else 0.0
        if not scale and sizes @ rest**2 < _DETERMINED * total:
            return 0 * values
        roots = np.sqrt(weights / weights.mean())
        if self.means.size:
            expected = weights * (1 + (sizes - 1) * share) * (sizes > 0)
            self.means[:, f] = sizes * np.square(rest * roots), expected / expected.sum()
        shift, factor = ((rest - scale * own) * roots).astype(np.float32), (scale * roots).astype(np.float32)
        return np.asarray((inside * factor[level] + shift[level]) * mask)


def _within_share(weights: Floats) -> Floats:
    """Factors that keep each unit under twice the mean weight, or a small share. A flip cannot confirm itself."""
    share, capped = max(2 / max(int(np.count_nonzero(weights)), 1), _LARGEST_SHARE), weights
    for _ in range(30):
        if capped.max() <= 1.05 * (cap := share * capped.sum()):
            break
        capped = np.minimum(weights, cap)
    return np.asarray((capped + 1e-30) / (weights + 1e-30))


def _cycles(values: Floats, steps: Ints) -> Floats:
    """Each row's periodogram, scaled to a mean of 1. That of a whitened series without seasons is flat."""
    early = np.flatnonzero(steps < _CYCLE_STEPS)
    power = np.abs(np.fft.rfft([np.bincount(steps[early], row[early]) for row in values])) ** 2
    return np.asarray(power / (power.mean(axis=1, keepdims=True) + 1e-30))
