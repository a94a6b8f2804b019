"""Each kernel against a plain twin."""

from itertools import pairwise, permutations, product

import numpy as np
import pytest

from lpt_tasks.nulls import cumulants


def centred(rng, starts, rows=1):
    values = rng.exponential(size=(rows, starts[-1])).astype(np.float32)
    for part in np.split(values, starts[1:-1], axis=1):
        part -= part.mean(axis=1, keepdims=True)
    return values


@pytest.mark.parametrize("sizes", [(2,), (3,), (4,), (7,), (2, 3, 5)])
def test_cumulants_are_those_of_every_permutation(sizes):
    starts = np.cumsum([0, *sizes])
    a, b = centred(np.random.default_rng(0), starts, 2).astype(float)
    each = [[b[i:j] @ order for order in permutations(a[i:j])] for i, j in pairwise(starts)]
    t = np.array([sum(choice) for choice in product(*each)])
    sums = [cumulants.power_sums(v[None].astype(np.float32), starts) for v in (a, b)]
    found = cumulants.cumulants(*sums, cumulants.bin_weights(np.array(sizes)), np.array([0, len(sizes)]))
    expected = [np.mean(t**2), np.mean(t**3), np.mean(t**4) - 3 * np.mean(t**2) ** 2]
    np.testing.assert_allclose(np.ravel(found), expected, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("rows", [2, 6])
def test_products_by_region_and_by_bin(rows):
    bounds = np.array([0, 5, 5, 12, 40])
    values = np.random.default_rng(0).standard_normal((rows, 40)).astype(np.float32)
    expected = np.array([part @ part.T for part in np.split(values, bounds[1:-1], axis=1)])
    np.testing.assert_allclose(cumulants.by_region(values, values, bounds).transpose(2, 0, 1), expected, atol=1e-5)
    found = cumulants.cross_products(values, bounds, np.array([0, 1, 3])).reshape(3, rows, rows)
    np.testing.assert_allclose(found, expected[[0, 1, 3]], atol=1e-5)
