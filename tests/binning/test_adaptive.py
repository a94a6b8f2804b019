import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lpt_tasks import make_bins
from lpt_tasks.binning.adaptive import kd_leaves


def partition(labels, ids):
    return {frozenset(ids[labels == label]) for label in set(labels) - {-1}}


@given(st.integers(0, 10**6), st.integers(2, 200), st.integers(1, 3), st.sampled_from([0, 1, 6]), st.integers(2, 9))
def test_ties_stay_whole_and_alone_whatever_the_row_order(seed, n, d, decimals, size):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((n, d)).round(decimals)
    labels, order = make_bins(z, bin_size=size), rng.permutation(n)
    assert partition(labels, np.arange(n)) == partition(make_bins(z[order], bin_size=size), order)
    for row in range(n):
        tied = (z == z[row]).all(axis=1)
        if tied.sum() > 1:
            assert np.array_equal(labels == labels[row], tied)


def test_bins_of_one_number_are_intervals_of_the_size_asked_for():
    z = np.random.default_rng(0).standard_normal(600)
    in_order = make_bins(z, bin_size=6)[np.argsort(z)].reshape(100, 6)
    assert (in_order == in_order[:, :1]).all() and len(set(in_order[:, 0])) == 100


def test_the_leading_bits_of_a_leaf_name_its_ancestors():
    points = np.random.default_rng(0).standard_normal((2, 256))
    fine, coarse = (kd_leaves(points, np.ones(256), np.array([0, 256]), 0.0, leaves) for leaves in (32, 4))
    assert np.array_equal(fine // 8, coarse) and set(np.bincount(fine)) == {8}


def test_the_k_d_kernel_equals_its_plain_twin():
    points = np.random.default_rng(0).standard_normal((3, 256))

    def leaves(rows):
        if len(rows) == 8:
            return [sorted(rows)]
        rows = rows[np.argsort(points[points[:, rows].var(axis=1).argmax(), rows])]
        return leaves(rows[: len(rows) // 2]) + leaves(rows[len(rows) // 2 :])

    labels = kd_leaves(points, np.ones(256), np.array([0, 256]), 0.0, 32)
    assert [np.flatnonzero(labels == leaf).tolist() for leaf in range(32)] == leaves(np.arange(256))
