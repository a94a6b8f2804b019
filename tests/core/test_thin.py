"""Each kernel against a plain twin."""

import numpy as np
import pytest

from lpt_tasks.core import thin


@pytest.mark.parametrize(("rows", "n"), [(0, 50), (1, 7), (10, 5003), (60, 999)])
def test_thin_products(rows, n):
    rng = np.random.default_rng(0)
    few, long = rng.standard_normal((rows, n), np.float32), rng.standard_normal((n, 40), np.float32).T
    np.testing.assert_allclose(thin.inner(few, long), few @ long.T, atol=1e-3)
    np.testing.assert_allclose(thin.linear_combinations(few @ long.T, long), few @ long.T @ long, atol=1e-2)
