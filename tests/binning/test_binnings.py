import numpy as np
import pytest
from scipy.spatial.distance import pdist

from lpt_tasks.binning import anneal
from lpt_tasks.binning.equal_size import equal_size_bins
from lpt_tasks.binning.public import make_bins
from lpt_tasks.theory.experiments.trials import annulus_points


def diameter(points):
    return pdist(points).max(initial=0)


def total_diameter(z, labels):
    return sum(diameter(z[labels == k]) for k in range(labels.max() + 1))


@pytest.mark.parametrize(("n", "size", "left_out"), [(20, 2, 0), (21, 2, 1), (23, 4, 0), (27, 8, 3), (3, 8, 0)])
def test_sorted_bins_are_runs_of_the_order_statistics(n, size, left_out):
    z = np.random.default_rng(n).normal(size=n)
    expected = np.arange(n) // size
    expected[n - left_out :] = -1
    assert np.array_equal(make_bins(z, binning="sorted", bin_size=size)[np.argsort(z)], expected)


@pytest.mark.parametrize("digits", [0, 9])
def test_the_k_d_kernel_equals_its_plain_twin(digits):
    points, size = np.random.default_rng(0).normal(size=(503, 3)).round(digits), 5

    def leaves(rows):
        if len(rows) <= size:
            return [rows]
        axis, cut = np.ptp(points[rows], axis=0).argmax(), -(-len(rows) // size) // 2 * size
        rows = sorted(rows, key=lambda row: (points[row, axis], row))
        return leaves(rows[:cut]) + leaves(rows[cut:])

    labels = equal_size_bins(points, np.zeros(503, int), size)
    assert [np.flatnonzero(labels == k).tolist() for k in range(101)] == list(map(sorted, leaves(list(range(503)))))


@pytest.mark.slow
def test_the_annealing_kernel_equals_its_plain_twin():
    rng, n, size = np.random.default_rng(0), 41, 5
    points, members = rng.normal(size=(n, 2)), rng.permutation(n)
    expected, diameters, ends = members.copy(), np.empty(9), np.empty((9, 2), int)
    anneal._measure(points, members, size, diameters, ends)

    def measured(order):
        return np.array([diameter(points[order[start : start + size]]) for start in range(0, n, size)])

    for _ in range(15):
        partners, allowances = rng.integers(n, size=n), rng.exponential(0.2, n)
        anneal._sweep(points, members, size, diameters, ends, partners, allowances)
        for row, partner in enumerate(partners):
            i, j, swapped = list(expected).index(row), list(expected).index(partner), expected.copy()
            swapped[[i, j]] = partner, row
            if i // size != j // size and measured(swapped).sum() - measured(expected).sum() < allowances[row]:
                expected = swapped
        assert np.array_equal(members, expected)
        assert diameters == pytest.approx(measured(expected))


def test_annealing_brings_the_annulus_under_a_total_diameter_of_23():
    samples = [annulus_points(1000, np.random.default_rng(seed)) for seed in range(5)]
    totals = [total_diameter(z, make_bins(z, binning="anneal", bin_size=8, scale="none")) for z in samples]
    assert np.mean(totals) <= 23


@pytest.mark.parametrize(("n", "size", "columns"), [(9003, 8, 2), (501, 2, 3), (900, 60, 2), (400, 4, 10)])
def test_annealing_keeps_the_sizes_of_sorted_bins_and_tightens_them(n, size, columns):
    z = np.random.default_rng(1).normal(size=(n, columns))
    start, annealed = (make_bins(z, binning=name, bin_size=size, scale="none") for name in ("sorted", "anneal"))
    assert np.array_equal(np.bincount(annealed + 1), np.bincount(start + 1))
    assert total_diameter(z, annealed) < total_diameter(z, start)


def test_kmeans_finds_separate_clusters_of_unequal_size():
    rng, cluster = np.random.default_rng(2), np.repeat([0, 1, 2], [20, 40, 90])
    labels = make_bins(np.eye(3)[cluster] + rng.normal(size=(150, 3)) / 50, binning="kmeans", bin_size=50)
    assert len(set(zip(cluster, labels, strict=True))) == len(set(labels)) == 3


@pytest.mark.parametrize("n", [200, 1500])
def test_kmeans_wastes_no_row_and_splits_no_tie(n):
    z = np.random.default_rng(3).standard_cauchy((n, 2))
    z[:50], z[50] = 0, 1e12
    labels = make_bins(z, binning="kmeans", bin_size=2)
    assert (labels >= 0).all()
    assert len(set(labels[:50])) == 1
    assert labels.max() > n / 8


@pytest.mark.parametrize("offset", [0, 1e15])
def test_a_grid_by_width_has_its_edges_at_multiples_of_the_width(offset):
    z = np.array([-0.25, -0.125, 0, 0.375, 0.5, 1.0, 1.25]) + offset
    assert make_bins(z, binning="grid", bin_width=0.5).tolist() == [0, 0, 1, 1, -1, 2, 2]


@pytest.mark.parametrize("scale", ["standard", "rank"])
def test_a_scaled_grid_measures_its_width_on_that_scale(scale):
    z = np.random.default_rng(5).normal(size=500) * 1000
    position = (z - np.sort(z)[249]) / z.std() if scale == "standard" else (np.argsort(np.argsort(z)) + 0.5) / 500
    expected = make_bins(position, binning="grid", bin_width=0.25)
    assert np.array_equal(make_bins(z, binning="grid", bin_width=0.25, scale=scale), expected)


@pytest.mark.parametrize("size", [4, 12])
def test_a_grid_by_occupancy_has_that_many_rows_in_an_occupied_cell(size):
    labels = make_bins(annulus_points(3000, np.random.default_rng(4)), binning="grid", bin_size=size)
    assert 3000 / (labels.max() + 1 + (labels < 0).sum()) == pytest.approx(size, rel=0.02)


@pytest.mark.parametrize("binning", ["sorted", "anneal", "kmeans", "grid"])
@pytest.mark.parametrize("outlier", [1e4, -1e12, 1e200])
def test_one_outlier_does_not_make_the_bins_ignore_its_column(binning, outlier):
    z = np.random.default_rng(6).random((400, 2))
    labels = make_bins(np.vstack([z, [[outlier, 0.5]]]), binning=binning)[:-1]
    # A hundred cells on the unit square are 0.1 wide. Bins that ignore a column span about 0.6 of it.
    assert np.mean([np.ptp(z[labels == k], axis=0) for k in set(labels) - {-1}], axis=0).max() < 0.15


def test_a_grid_on_too_many_columns_leaves_rows_out_and_does_not_ignore_z():
    assert (make_bins(np.random.default_rng(7).normal(size=(500, 30)), binning="grid") == -1).all()
