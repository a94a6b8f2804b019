"""K-means bins, in which a row that would be alone joins its nearest neighbour's cluster."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ..core.arrays import Floats, Ints
from .equal_size import tiles
from .labels import boundaries, refine

# K-means takes rows × clusters steps, so larger problems are cut into k-d tiles of about this many clusters.
TILE_CLUSTERS = 256
# Points are rounded to this many digits of their extent. scikit-learn computes |a - b|² as |a|² - 2ab + |b|², which
# tells points apart only to about 1e-8 of their extent.
DIGITS = 6


def _cluster(points: Floats, counts: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Cluster distinct points, which stand for `counts` rows each."""
    from scipy.spatial import KDTree
    from sklearn.cluster import KMeans

    # The rows of a tie stay together, so a large tie is worth one cluster and no more.
    wanted = int(np.minimum(counts, size).sum()) // size
    if wanted < 2:
        return np.zeros(len(points), np.int64)
    centred = points - np.median(points, axis=0)
    rounded = np.round(centred / np.abs(centred).max(), DIGITS)
    clusters = min(wanted, len(np.unique(rounded, axis=0)))
    seed = int(rng.integers(2**32))
    model = KMeans(clusters, n_init=1, random_state=seed).fit(rounded, sample_weight=counts)
    labels: Ints = model.labels_.astype(np.int64)
    # An outlier inflates the extent, so rounding can merge distinct points. A cluster that holds such points is
    # clustered again by itself.
    for label in np.flatnonzero(np.bincount(labels) >= 2 * size):
        rows = np.flatnonzero(labels == label)
        has_merged_points = len(np.unique(rounded[rows], axis=0)) < len(rows)
        if has_merged_points and len(rows) < len(points):
            labels[rows] = labels.max() + 1 + _cluster(points[rows], counts[rows], size, rng)
    alone = np.bincount(labels, counts)[labels] < 2
    if alone.any():
        _, nearest = KDTree(rounded[~alone]).query(rounded[alone])
        labels[alone] = labels[~alone][nearest]
    return np.unique(labels, return_inverse=True)[1]


def kmeans_bins(points: Floats, strata: Ints, size: int, rng: np.random.Generator) -> Ints:
    """About `size` rows to a bin, from rows sorted by stratum and then by point."""
    if not points.shape[1]:
        return strata
    import sklearn.cluster  # noqa: F401 (the thread limit reaches only libraries that are already loaded)
    from threadpoolctl import threadpool_limits

    # Keep one row of each group of ties, and count the rows that it stands for.
    ties = boundaries(refine(strata, points.T))
    points, strata = points[ties[:-1]], strata[ties[:-1]]
    counts = np.diff(ties)
    labels = np.empty(len(points), np.int64)
    edges = boundaries(strata)
    with threadpool_limits(1, "openmp"):  # the order of sums, and so the clusters, would vary with the threads
        for start, stop in pairwise(edges):
            tile_count = math.ceil((stop - start) / (TILE_CLUSTERS * size))
            tile_size = math.ceil((stop - start) / tile_count)
            next_label = start
            for tile in tiles(points[start:stop], strata[start:stop], tile_size):
                rows = start + tile
                labels[rows] = next_label + _cluster(points[rows], counts[rows], size, rng)
                next_label += len(rows)
    return np.repeat(labels, counts)
