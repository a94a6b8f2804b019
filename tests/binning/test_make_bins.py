import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lpt_tasks.binning.public import make_bins
from lpt_tasks.core.errors import InputError

SIZED = ["auto", "sorted", "anneal", "kmeans", "grid"]
sized = pytest.mark.parametrize("binning", SIZED)
Z = np.random.default_rng(0).normal(size=(203, 2))


def partition(labels):
    return {frozenset(np.flatnonzero(labels == k).tolist()) for k in range(labels.max(initial=-1) + 1)}


@given(
    binning=st.sampled_from([*SIZED, "exact"]),
    scale=st.sampled_from(["auto", "rank", "standard", "none"]),
    n=st.integers(0, 60),
    columns=st.integers(1, 3),
    size=st.integers(2, 70),
    digits=st.integers(-1, 3),
)
def test_labels_count_from_zero_and_no_bin_holds_one_row(binning, scale, n, columns, size, digits):
    z = np.random.default_rng(n).normal(size=(n, columns)).round(digits)
    labels = make_bins(z, binning=binning, bin_size=size, scale=scale)
    assert labels.shape == (n,)
    assert (labels >= -1).all()
    assert (np.bincount(labels[labels >= 0]) >= 2).all()
    assert np.array_equal(labels, make_bins(z, binning=binning, bin_size=size, scale=scale))


@sized
def test_neither_row_order_nor_column_order_decides_a_bin(binning):
    order = np.random.default_rng(1).permutation(len(Z))
    labels = make_bins(Z, binning=binning)
    assert np.array_equal(make_bins(Z[order], binning=binning), labels[order])
    assert np.array_equal(make_bins(Z[:, ::-1], binning=binning), labels)


@pytest.mark.parametrize("binning", ["sorted", "anneal"])
@pytest.mark.parametrize("columns", [1, 2])
def test_ties_break_by_the_seed_and_not_by_position(binning, columns):
    z = np.tile(np.arange(2000)[:, None] // 1000, columns)
    first, second = (make_bins(z, binning=binning, bin_size=2, seed=seed) for seed in (0, 1))
    assert partition(first) != partition(second)
    pairs = np.array([sorted(pair) for pair in partition(first)])
    assert (z[pairs[:, 0]] == z[pairs[:, 1]]).all()
    # Two of 1,000 positions lie 334 apart on average, with a standard deviation of 236.
    assert np.diff(pairs).mean() == pytest.approx(334, abs=4 * 236 / np.sqrt(1000))


@pytest.mark.parametrize("binning", [*SIZED, "exact", np.arange(203) // 20])
def test_a_category_is_an_exact_stratum(binning):
    level = np.random.default_rng(2).choice(["a", "b", "c"], len(Z))
    bins = partition(make_bins(pl.DataFrame({"a": Z[:, 0].round(), "b": Z[:, 1].round(), "c": level}), binning=binning))
    assert len(bins) > 10
    assert all(len(set(level[list(rows)])) == 1 for rows in bins)


@sized
@pytest.mark.parametrize("scale", ["rank", "standard", "none"])
def test_offsets_and_units_lose_nothing(binning, scale):
    z = np.round(Z * 8000) / 8
    labels = make_bins(z, binning=binning, scale=scale)
    for same in (z + 1e15, z * 2.0**-1000, z * 2.0**1010):
        assert np.array_equal(make_bins(same, binning=binning, scale=scale), labels)


@sized
def test_a_constant_column_changes_nothing(binning):
    padded = np.column_stack([Z, np.full(len(Z), 3.0)])
    assert np.array_equal(make_bins(padded, binning=binning), make_bins(Z, binning=binning))


@sized
def test_rows_with_missing_z_are_left_out(binning):
    labels = make_bins(np.vstack([[[np.nan, 0], [0, np.inf]], Z]), binning=binning)
    assert np.array_equal(labels, [-1, -1, *make_bins(Z, binning=binning)])


def test_only_unscaled_bins_depend_on_a_columns_unit():
    def unchanged(z, scale):
        return partition(make_bins(z, binning="sorted", scale=scale)) == partition(
            make_bins(Z, binning="sorted", scale=scale)
        )

    assert [unchanged(Z * [1, 64], scale) for scale in ("rank", "standard", "none")] == [True, True, False]
    assert [unchanged(np.exp(3 * Z), scale) for scale in ("rank", "standard")] == [True, False]


def test_exact_strata_are_the_groups_of_equal_rows():
    z = [[0.5, 1], [0.5, 2], [0.5, 1], [0.0, 2], [-0.0, 2], [0.5, 1]]
    assert make_bins(np.array(z), binning="exact").tolist() == [1, -1, 1, 0, 0, 1]


@pytest.mark.parametrize(
    "labels",
    [
        [7, 7, -1, -1, 9, 9, 3],
        ["a", "a", None, None, "b", "b", "c"],
        np.array([-2.5, -2.5, np.nan, np.nan, 1, 1, 2]),
        pl.Series(["a", "a", None, None, "b", "b", "c"]),
        pd.Series(["a", "a", None, None, "b", "b", "c"], dtype="string"),
    ],
)
def test_the_users_labels_may_be_of_any_kind(labels):
    assert make_bins(np.arange(7.0), binning=labels).tolist() == [0, 0, -1, -1, 1, 1, -1]


@pytest.mark.parametrize(
    ("z", "settings", "message"),
    [
        (Z, {"binning": [0, 1]}, "one label for each of 203 rows"),
        (Z, {"binning": "kmean"}, "the nearest is 'kmeans'"),
        (Z, {"bin_size": 1}, "'bin_size' must be"),
        (Z, {"binsize": 4}, "the nearest is 'bin_size'"),
        (Z * 1e300, {"binning": "grid", "bin_width": 1e-300}, "'bin_width' is too small"),
        (None, {}, "has no columns"),
    ],
)
def test_bad_input_is_refused(z, settings, message):
    with pytest.raises(InputError, match=message):
        make_bins(z, **settings)
