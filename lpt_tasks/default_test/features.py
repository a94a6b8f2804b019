"""Columns as features that are centred in every bin, ready to be multiplied with those of any other column.

A number gives its residual and the residual's size. A flag gives its residual, and a category that of each indicator.
Each is a function of one column and Z, so under the null it is independent of any other column's, given Z.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..columns.typed import Column
from ..jit import kernel
from .adjust import Targets
from .adjusted import Adjusted
from .coverage import Coverage
from .cumulants import power_sums
from .design import Design
from .neighbours import neighbour_sums
from .refine import Aim, as_index
from .targets import Prepared, prepare

_SMALL_ATOM, _FEW_CLIPPED = 0.02, 0.002  # shares of the rows
_SURELY_EVEN = 8000  # rows, from which a scale that looks constant is near enough to it
_CLIP = 4.0  # standard deviations
_LARGEST_SIZE = 2.8  # the same, for the residual that is squared


@dataclass(frozen=True)
class Features:
    """The features of a block of columns. Those of column c are rows `first[c]` to `first[c + 1]`."""

    values: Floats  # (features, n)
    nearby: Floats  # the same, summed over each row's neighbours; empty where all bins are exact
    nearby_squares: Floats  # by feature and bin
    first: Ints
    sized: Bools  # whether a column's last feature is a size
    sums: Floats  # power sums, by feature and bin
    freedom: Floats  # by feature: what the fits took from inside the bins
    complexity: Floats  # by feature: the part of that which went into following Z's shape
    variance: Floats  # (residuals, n): the modelled variance of each row, and 0 where it is missing
    modelled: Ints  # by feature, its row of `variance`: a size has that of its residual
    masks: Floats | None  # (columns, n), if any value is missing
    serial: Floats  # by column: the correlation of consecutive rows' residuals
    rows: Ints  # by column
    status: list[str]

    @property
    def spans(self) -> Ints:
        """By column: its first feature, the end of its features, and how many are residuals."""
        return np.column_stack((self.first[:-1], self.first[1:], np.diff(self.first) - self.sized))

    @property
    def nbytes(self) -> int:
        return sum(
            array.nbytes
            for array in (self.values, self.nearby, self.sums, self.variance, self.masks)
            if array is not None
        )


def features_of(design: Design, columns: Sequence[Column], complete: Coverage) -> Features:
    prepared = prepare(design, columns, complete)
    usable = [item.status == "ok" for item in prepared]
    sized = np.array([ok and item.is_number for ok, item in zip(usable, prepared, strict=True)])
    counts = [len(item.parts) + item.is_number if ok else 1 for ok, item in zip(usable, prepared, strict=True)]
    first = np.concatenate(([0], np.cumsum(counts)))
    values, freedom = np.zeros((first[-1], design.n), np.float32), np.zeros(first[-1])
    complexity, numbers = np.zeros(first[-1]), np.flatnonzero(sized)
    modelled = np.cumsum(~np.isin(np.arange(first[-1]), first[numbers] + 1)) - 1
    variance = np.zeros((modelled[-1] + 1, design.n), np.float32)
    shapes = _shapes(design, [prepared[c] for c in numbers], variance, modelled[first[numbers]])
    for c, (residual, size) in zip(numbers.tolist(), shapes, strict=True):
        values[first[c]], values[first[c] + 1] = residual.residual, size.residual
        freedom[first[c] : first[c] + 2] = residual.freedom, size.freedom
        complexity[first[c] : first[c] + 2] = prepared[c].parts[0].complexity
    for c in np.flatnonzero(np.array(usable) & ~sized).tolist():
        for f, part in enumerate(prepared[c].parts, first[c]):
            values[f], freedom[f], complexity[f] = part.residual, part.freedom, part.complexity
            chance = np.clip(part.fitted, 0, 1)
            spread = chance * (1 - chance)
            variance[modelled[f]] = (spread + 0.05 * spread.mean()) * prepared[c].coverage.mask
            if part.trust is not None:
                values[f] *= part.trust
                variance[modelled[f]] *= part.trust
    for c, item in enumerate(prepared):
        for row in values[first[c] : first[c + 1]]:
            design.bins.centre(row, item.coverage.mask)
    sums = power_sums(values, design.starts)
    inside = np.add.reduceat(sums[0].sum(axis=1), first[:-1])
    status = [
        "determined" if item.status == "ok" and s < 1e-9 else item.status
        for item, s in zip(prepared, inside, strict=True)
    ]
    missing = not all(item.coverage.complete for item in prepared)
    masks = np.array([item.coverage.mask for item in prepared]) if missing else None
    rows = np.array([item.coverage.rows for item in prepared])
    nearby, nearby_squares = (
        neighbour_sums(values, design.neighbours, design.starts) if design.untied_share else (values[:0],) * 2
    )
    serial = np.array([_serial(values[f], *design.consecutive) for f in first[:-1]])
    return Features(
        values,
        nearby,
        nearby_squares,
        first,
        sized,
        sums,
        freedom,
        complexity,
        variance,
        modelled,
        masks,
        serial,
        rows,
        status,
    )


def _shapes(design: Design, numbers: list[Prepared], variance: Floats, slots: Ints) -> list[tuple[Adjusted, Adjusted]]:
    """Each number's residual, evened out in scale and clipped, and its square, both adjusted for Z again."""
    if not numbers:
        return []
    means = [item.parts[0] for item in numbers]
    coverages = [item.coverage for item in numbers]
    aims = [Aim([as_index(mean.fitted, _spread(mean)), *mean.indices], skewed=True) for mean in means]
    sizes = np.empty((len(numbers), design.n), np.float32)
    for row, mean in zip(sizes, means, strict=True):
        _absolute(mean.residual, row)
    scales = Targets(design, sizes, coverages).adjust(range(len(numbers)), aims, cautious=True, optional=True)
    shapes = np.empty((2 * len(numbers), design.n), np.float32)
    for c, (item, mean, scale) in enumerate(zip(numbers, means, scales, strict=True)):
        # Where a column sits at one value its residuals are pure misfit, and must not be scaled up.
        floor = 0.5 + 2 * item.atom
        leverage = mean.leverage()
        _even_out(
            mean.residual,
            scale.fitted,
            item.coverage.mask,
            leverage,
            floor,
            shapes[2 * c : 2 * c + 2],
            variance[slots[c]],
        )
    # Scaling and clipping can bring back a mean that depends on Z, but only where the noise itself depends on it.
    again = [Adjusted(row, row) for row in shapes]
    refits: dict[int, Aim | None] = {}
    for c, (item, scale, aim) in enumerate(zip(numbers, scales, aims, strict=True)):
        uneven = item.atom > _SMALL_ATOM or scale.freedom > 2 * len(design.z.points)
        if uneven or scale.freedom or np.count_nonzero(np.abs(shapes[2 * c]) == _CLIP) > _FEW_CLIPPED * design.n:
            refits[2 * c] = None
        if 2 * c in refits or design.n < _SURELY_EVEN:
            refits[2 * c + 1] = aim if uneven else None
    if refits:
        targets = Targets(design, shapes[list(refits)], [coverages[row // 2] for row in refits])
        for place, adjusted in zip(
            refits, targets.adjust(range(len(refits)), list(refits.values()), optional=True), strict=True
        ):
            again[place] = adjusted
    for slot, mean, scale, residual, size in zip(slots, means, scales, again[::2], again[1::2], strict=True):
        if mean.trust is not None:
            for values in (residual.residual, size.residual, variance[slot]):
                values *= mean.trust
        residual.freedom = max(residual.freedom, mean.freedom)
        size.freedom = max(size.freedom, scale.freedom)
    return list(zip(again[::2], again[1::2], strict=True))


def _spread(mean: Adjusted) -> float:
    return float(np.sqrt(mean.residual @ mean.residual / len(mean.residual)))


@kernel
def _absolute(residual: Floats, out: Floats) -> None:
    total = 0.0
    for i in range(len(residual)):
        total += residual[i] * residual[i]
    scale = np.float32(1 / np.sqrt(total / len(residual) + 1e-30))
    for i in range(len(residual)):
        out[i] = min(abs(residual[i]) * scale, np.float32(1.5 * _CLIP))


@kernel
def _even_out(
    residual: Floats, scale: Floats, mask: Floats, leverage: Floats, floor: float, out: Floats, variance: Floats
) -> None:
    """Write the scaled, clipped residual and its square to `out`, and the variance that remains to `variance`."""
    rows, total = 0.0, 0.0
    for i in range(len(residual)):
        rows += mask[i]
        total += scale[i] * mask[i]
    least, tiny = np.float32(floor * total / rows), np.float32(0.15 * total / rows)
    even, size = out[0], out[1]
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


@kernel
def _serial(values: Floats, before: Ints, after: Ints) -> float:
    products, squares = 0.0, 1e-30
    for i in range(len(before)):
        a, b = values[before[i]], values[after[i]]
        products += a * b
        squares += (a * a + b * b) / 2
    return products / squares
