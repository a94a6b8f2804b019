"""Everything that depends on Z alone, computed once for all the tests given that Z."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...binning.adaptive import kd_leaves
from ...binning.choose import bin_rows
from ...binning.labels import boundaries
from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ...core.codes import as_codes
from ...core.jit import kernel
from ...nulls.cumulants import bin_weights
from ...settings.analysis import MethodSettings
from .basis import Basis
from .cells import Cells
from .confounders import Confounders
from .neighbours import nearest_in_bins
from .scan import bucketed
from .scores import standardised

REGIONS = 32
FEWEST_ROWS = 4
# A group of tied rows with at least `_SPIKE_ROWS` rows and `_SPIKE_SHARE` of all rows, such as a spike at zero, gets
# its own mean, so that it cannot bend the smooth fit.
_SPIKE_ROWS, _SPIKE_SHARE = 8, 0.02
# Serial correlation is measured on at most this many pairs of consecutive rows.
_SERIAL_PAIRS = 20_000
_SAMPLE_ROWS = 100_000  # the rough size of `Design.variance_sample`
# Jumps and kinks are sought on this many times √n rows. A misfit biases a test once its sum of squares nears √n, and
# that many rows are enough to detect a misfit of that size.
_LEARNING_PER_ROOT = 50
# A column counts as bands of a number in Z only if a band averages more than this many of that number's values. With
# fewer, any column would look like bands.
_VALUES_PER_BAND = 3


@dataclass(frozen=True)
class FitRows:
    """The rows of a design on which a regression runs, with their cells, bins and basis."""

    rows: Ints | slice
    cells: Cells
    bins: Cells
    basis: Basis | None
    everywhere: Floats  # a mask of ones, for a column with no missing values


class Design:
    """The usable rows, sorted by region and bin, with what is needed to adjust a column for Z."""

    def __init__(
        self,
        z: Sequence[Column],
        n: int,
        *,
        bin_size: int | None = None,
        labels: Ints | None = None,
        adjust: bool = True,
        threads: int = 1,
    ) -> None:
        """`z` has `n` complete rows. `labels` replaces the default bins; -1 leaves a row out."""
        confounders = Confounders.of(z, n)
        labels = confounders.bins(bin_size) if labels is None else _split_by_strata(labels, confounders.strata)
        self.table_rows = n
        self.rows, self.starts, self.regions = _arrange(confounders, labels)
        self.n = len(self.rows)
        self.sizes = np.diff(self.starts)
        self.bins = Cells(self.starts, np.arange(len(self.sizes)))
        self.weights = bin_weights(self.sizes)
        self.everywhere = np.ones(self.n, np.float32)
        self.z = confounders.take(self.rows)
        self.basis: Basis | None = None
        self.cells = self.bins
        if not self.n:
            return
        ties = self.z.ties
        first = self.starts[:-1]
        tied = np.minimum.reduceat(ties, first) == np.maximum.reduceat(ties, first)
        self.tied = tied  # for each bin, whether all its rows have the same Z
        self.untied_rows = np.repeat(~tied, self.sizes)
        self.untied_share = float(self.untied_rows.mean())
        # The share of the rows that are tied with another row in Z, but whose bin also holds other values of Z.
        self.hidden_ties = float(np.mean(self.untied_rows & (np.bincount(ties)[ties] > 1)))
        if adjust and not tied.all():
            spike = tied & (self.sizes >= max(_SPIKE_ROWS, _SPIKE_SHARE * self.n))
            # Each spike is a cell of its own, under a negative code. The other bins of a stratum share one cell.
            cell = np.where(spike, -1 - np.arange(len(first)), self.z.strata[first])
            self.cells = Cells(self.starts, np.unique(cell, return_inverse=True)[1])
            self.basis = Basis.of(self.z, self.cells, self.bins, threads)

    @cached_property
    def axes(self) -> Floats:
        return self.z.axes.astype(np.float32)

    @cached_property
    def points(self) -> Floats:
        return self.z.points.astype(np.float32)

    @cached_property
    def factor_flags(self) -> list[Floats]:
        """For each factor, a standardised flag of its commonest level."""
        flags = (codes == np.bincount(codes).argmax() for codes in self.z.factors)
        return [standardised(flag.astype(np.float32)) for flag in flags]

    @cached_property
    def whole(self) -> FitRows:
        return FitRows(slice(None), self.cells, self.bins, self.basis, self.everywhere)

    @cached_property
    def learning(self) -> FitRows:
        """The rows on which jumps and kinks are sought: whole bins, evenly spread over Z."""
        rows, sizes = self.sample(_LEARNING_PER_ROOT * math.sqrt(self.n))
        if isinstance(rows, slice) or self.basis is None:
            return self.whole
        starts = np.append(0, np.cumsum(sizes))
        bins = Cells(starts, np.arange(len(sizes)))
        cell_of_bin = self.cells.of_rows()[rows[starts[:-1]]]
        cells = Cells(starts, as_codes(cell_of_bin))
        return FitRows(rows, cells, bins, self.basis.take(rows, cells, bins), np.ones(len(rows), np.float32))

    @cached_property
    def learning_axes(self) -> Floats:
        """The axes and the factors' flags, on the learning rows."""
        return np.array([axis[self.learning.rows] for axis in (*self.axes, *self.factor_flags)])

    @cached_property
    def buckets(self) -> Ints:
        """For each axis, the histogram bucket of each learning row, in which the scan for jumps sums residuals."""
        return bucketed(self.learning_axes[: len(self.axes)])

    @cached_property
    def groupings(self) -> Ints:
        return self.z.groupings()

    def has_bands(self, values: Floats, distinct: int) -> bool:
        """Return whether `values` are bands of a numeric column of Z, as age groups are bands of age.

        They are if each of the `distinct` values covers exactly one interval of that column.
        """
        for order, axis in self._sorted_axes:
            ordered = values[order]
            present = ~np.isnan(ordered)
            changes = np.diff(ordered[present]) != 0
            if np.count_nonzero(changes) == distinct - 1:
                axis_changes = np.diff(axis[present]) != 0
                splits_no_tie = axis_changes[changes].all()
                if splits_no_tie and np.count_nonzero(axis_changes) > _VALUES_PER_BAND * distinct:
                    return True
        return False

    @cached_property
    def _sorted_axes(self) -> list[tuple[Ints, Floats]]:
        """For each number that does not stratify, the order that sorts the rows by it, and its sorted values."""
        orders = [(np.argsort(self.z.points[j]), self.z.points[j]) for j in self.z.free]
        return [(order, axis[order]) for order, axis in orders]

    @cached_property
    def neighbours(self) -> Ints:
        """For each row, its nearest rows in the same bin. In a bin of ties a row lists itself."""
        return nearest_in_bins(self.axes, self.starts, self.tied)

    def sample(self, most: float) -> tuple[Ints | slice, Ints]:
        """Return the rows and the sizes of evenly spaced bins, for sums that need not be exact.

        The sample has roughly `most` rows, or up to twice that. All rows are returned if they are few, or if a bin is
        large.
        """
        stride = int(self.n // most) if self.sizes.max() < most / 20 else 1
        if stride < 2:
            return slice(None), self.sizes
        is_sampled_bin = np.arange(len(self.sizes)) % stride == 0
        rows = np.flatnonzero(np.repeat(is_sampled_bin, self.sizes))
        return rows, self.sizes[::stride]

    @cached_property
    def variance_sample(self) -> tuple[Ints | slice, Ints]:
        return self.sample(_SAMPLE_ROWS)

    @cached_property
    def consecutive(self) -> tuple[Ints, Ints]:
        """Return the positions in the design of pairs of consecutive rows of the table, as (earlier, later)."""
        position = np.full(self.table_rows, -1)
        position[self.rows] = np.arange(self.n)
        position = position[position >= 0]
        step = 1 + self.n // _SERIAL_PAIRS
        before, after = position[:-1:step], position[1::step]
        bin_of_row = self.bins.of_rows()
        # Pairs within one small bin are left out, because centring makes their residuals negatively correlated.
        in_different_bins = bin_of_row[before] != bin_of_row[after]
        in_large_bin = self.sizes[bin_of_row[before]] >= _SPIKE_ROWS
        kept = in_different_bins | in_large_bin
        return before[kept], after[kept]

    @property
    def nbytes(self) -> int:
        """Roughly how much memory the design holds."""
        bytes_per_row = 64 + 32 * len(self.z.points)
        basis_bytes = self.basis.matrix.nbytes if self.basis else 0
        return self.n * bytes_per_row + basis_bytes


def design_for(z: Sequence[Column], n: int, settings: MethodSettings, threads: int = 1) -> Design | None:
    """Return the design for `n` complete rows, or None if too few rows share bins to leave room for a fit to Z."""
    if n < FEWEST_ROWS:
        return None
    has_default_bins = settings.binning_name == "auto" and settings.scale == "auto"
    size = None if settings.bin_size == "auto" else settings.bin_size
    labels = None if has_default_bins else bin_rows(z, n, settings)
    design = Design(z, n, bin_size=size, labels=labels, adjust=settings.adjust is not False, threads=threads)
    # The degrees of freedom that any fit is expected to take: one for each slope, and half for each additive level.
    least_fit_df = 0.0
    if design.basis:
        additive_levels = sum(int(codes.max(initial=0)) for codes in design.z.additive)
        least_fit_df = len(design.z.free) + additive_levels / 2
    within_bin_df = design.n - len(design.sizes)
    has_room = design.n >= FEWEST_ROWS and 2 * least_fit_df + 1 < within_bin_df
    return design if has_room else None


def _split_by_strata(labels: Ints, strata: Ints) -> Ints:
    """Split the bins so that none crosses a stratum. A row that is left out (-1) gets a bin of its own."""
    labels = np.where(labels < 0, -1 - np.arange(len(labels)), labels * (strata.max() + 1) + strata)
    return np.unique(labels, return_inverse=True)[1]


def _arrange(z: Confounders, labels: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the usable rows sorted by region and bin, the first row of each bin, and the first bin of each region."""
    sizes = np.bincount(labels)
    kept = np.flatnonzero(sizes > 1)
    if not len(kept):
        return kept, np.zeros(1, np.int64), np.zeros(REGIONS + 1, np.int64)
    axes = [*z.axes, *(standardised(codes.astype(np.float64)) for codes in z.factors)]
    centres = np.array([np.bincount(labels, axis)[kept] / sizes[kept] for axis in axes])
    centres = centres.reshape(len(axes), len(kept))
    # Round the centres, so that floating-point error in their sums cannot separate equal centres.
    region = kd_leaves(centres.round(9), sizes[kept].astype(np.float64), np.array([0, len(kept)]), 0.0, REGIONS)
    by_region = np.argsort(region, kind="stable")
    rank = np.full(len(sizes), len(kept))  # the bins of one row come last, and are cut off below
    rank[kept[by_region]] = np.arange(len(kept))
    position = rank[labels]
    rows = _counting_order(position, len(kept) + 1)[: sizes[kept].sum()]
    bin_starts = boundaries(position[rows])
    region_starts = np.searchsorted(region[by_region], np.arange(REGIONS + 1))
    return rows, bin_starts, region_starts


@kernel
def _counting_order(keys: Ints, count: int) -> Ints:
    """A stable argsort of keys below `count`."""
    slots, order = np.zeros(count + 1, np.int64), np.empty(len(keys), np.int64)
    for key in keys:
        slots[key + 1] += 1
    for key in range(count):
        slots[key + 1] += slots[key]
    for i, key in enumerate(keys):
        order[slots[key]] = i
        slots[key] += 1
    return order
