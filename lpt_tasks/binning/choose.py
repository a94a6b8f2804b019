"""Choosing the binning that the settings name, and applying it to the columns of Z."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..columns.typed import Column
from ..core.arrays import Floats, Ints
from ..core.seeds import stream
from ..settings.analysis import BinSettings, MethodSettings
from .anneal import annealed_bins
from .equal_size import roughly_equal_bins, sorted_bins
from .grid import grid_by_occupancy, grid_by_width
from .kmeans import kmeans_bins
from .labels import LEFT_OUT, read_labels, refine, tidy
from .scaling import scaled

# Bins of m rows keep sqrt(1 - 1/m) of the oracle's signal, 87% at 4, while the bias from Z grows with their width.
DEFAULT_BIN_SIZE = 4

# (points, strata, bin size, generator) -> labels
Binning = Callable[[Floats, Ints, int, np.random.Generator], Ints]


def _adaptive(points: Floats, strata: Ints, size: int, rng: np.random.Generator) -> Ints:
    from .adaptive import adaptive_bins

    return adaptive_bins(points, strata, size, rng) if points.shape[1] else strata


# Each binning, with the scale that "auto" means for it. K-means and the grid do not use ranks, which would hide the
# gaps that k-means looks for and make a fixed grid adaptive. Nor do they use the standard deviation: one outlier would
# inflate it and so compress the column, which the bins would then ignore.
_BINNINGS: dict[str, tuple[Binning, str]] = {
    "auto": (_adaptive, "rank"),
    "sorted": (sorted_bins, "rank"),
    "anneal": (annealed_bins, "rank"),
    "kmeans": (kmeans_bins, "robust"),
    "grid": (grid_by_occupancy, "robust"),
}


def bin_rows(z: Sequence[Column], n: int, settings: BinSettings) -> Ints:
    """A label from 0 for each of `n` complete rows, or -1 for a row that is left out."""
    name = settings.binning_name
    if n == 0:
        return np.empty(0, np.int64)
    z = sorted(z, key=lambda column: column.name)
    strata = refine(np.zeros(n, np.int64), (column.values for column in z if column.is_category))
    numbers = np.array([column.values for column in z if not column.is_category]).reshape(-1, n).T
    if name == "labels":
        users_labels = read_labels(settings.binning, n)
        return tidy(np.where(users_labels == LEFT_OUT, LEFT_OUT, refine(strata, [users_labels])))
    if name == "exact":
        return tidy(refine(strata, numbers.T))
    if settings.bin_width is not None:
        points = numbers if settings.scale in ("auto", "none") else scaled(_varying_columns(numbers), settings.scale)
        return tidy(grid_by_width(points, strata, settings.bin_width))
    binning, usual_scale = _BINNINGS[name]
    scale = usual_scale if settings.scale == "auto" else settings.scale
    return _bin_in_order(binning, numbers, scale, strata, _bin_size(settings), stream(settings.seed, "bins"))


def with_coded_labels[S: BinSettings](settings: S, n: int) -> S:
    """`settings` with the user's labels, if any, checked and turned into codes for `n` rows."""
    if settings.binning_name != "labels":
        return settings
    return settings.model_copy(update={"binning": read_labels(settings.binning, n)})


def on_rows[S: BinSettings](settings: S, rows: Ints) -> S:
    """Return `settings` with the user's coded labels, if any, restricted to `rows`."""
    if settings.binning_name != "labels":
        return settings
    return settings.model_copy(update={"binning": settings.binning[rows]})


def split_bins(labels: Ints, z: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Cut every bin into bins of about `size` rows that are close in `z`. With a size of 2, each has exactly two."""
    if np.bincount(labels + 1).max(initial=0) <= size:
        return labels
    finer = _bin_in_order(roughly_equal_bins, z, "rank", labels, size, rng)
    return tidy(np.where(labels == LEFT_OUT, LEFT_OUT, finer))


def _varying_columns(numbers: Floats) -> Floats:
    return numbers[:, (numbers != numbers[0]).any(axis=0)]


def _bin_size(settings: BinSettings) -> int:
    if settings.bin_size != "auto":
        return settings.bin_size
    bets_on_pairs = isinstance(settings, MethodSettings) and settings.statistic == "betting"
    return 2 if bets_on_pairs else DEFAULT_BIN_SIZE


def _bin_in_order(
    binning: Binning, numbers: Floats, scale: str, strata: Ints, size: int, rng: np.random.Generator
) -> Ints:
    """Run `binning` on the rows sorted by stratum and point. Ties are shuffled, so the input order has no effect."""
    n = len(strata)
    points = scaled(_varying_columns(numbers), scale)
    order = np.argsort(refine(strata, points.T) * n + rng.permutation(n))
    labels = np.empty(n, np.int64)
    labels[order] = binning(points[order], strata[order], min(size, n), rng)
    return tidy(labels)
