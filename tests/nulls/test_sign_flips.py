"""Each kernel against a plain twin."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from lpt_tasks.nulls.sign_flips import REGIONS, by_group, group_sums, two_sided


def test_sums_by_group_and_region():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((301, 3), np.float32), rng.standard_normal((301, 5), np.float32)
    groups, regions = rng.integers(7, size=301), rng.integers(REGIONS, size=301)
    order = np.lexsort((regions, groups))
    cells = np.array(
        [[x[rows].T @ y[rows] for r in range(REGIONS) for rows in [(groups == g) & (regions == r)]] for g in range(7)]
    )
    s = cells.sum(axis=1)
    a, b = (np.array([np.square(side[groups == g]).sum(axis=0) for g in range(7)]) for side in (x, y))
    a, b = np.broadcast_to(a[:, :, None], s.shape), np.broadcast_to(b[:, None], s.shape)
    expected = (
        cells.sum(axis=0),
        np.square(cells).sum(axis=0),
        np.sum([s * s, s * a, s * b, a * a, a * b, b * b], axis=1),
    )
    for found, wanted in zip(group_sums(x, y, order, groups[order], regions[order]), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(by_group(x, y, groups), s.reshape(7, -1), atol=1e-4)


def test_the_tail_is_students_and_near_that_of_every_flip():
    sums = np.random.default_rng(0).standard_normal(14) + 0.5
    p = two_sided(sums.sum() / np.linalg.norm(sums), np.array(14.0))
    assert p == pytest.approx(stats.ttest_1samp(sums, 0).pvalue)
    flipped = np.abs(np.array(list(product([-1, 1], repeat=14))) @ sums)
    assert p == pytest.approx(np.mean(flipped >= abs(sums.sum())), rel=0.15)
    assert two_sided(np.sqrt(8.0), np.array(8.0)) == 2**-7
