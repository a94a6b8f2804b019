"""Each kernel against a plain twin."""

from itertools import pairwise, permutations, product

import numpy as np
import pytest
from scipy import stats

from lpt_tasks.columns.typed import Column
from lpt_tasks.default_test import axes, cumulants, tails, thin
from lpt_tasks.default_test.cells import Cells
from lpt_tasks.default_test.coverage import Coverage
from lpt_tasks.default_test.design import Design
from lpt_tasks.default_test.neighbours import nearest_in_bins, neighbour_sums
from lpt_tasks.default_test.ridge import Room
from lpt_tasks.default_test.scores import Margin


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
    np.testing.assert_allclose(cumulants.cross_products(values, bounds).reshape(expected.shape), expected, atol=1e-5)


@pytest.mark.parametrize(("rows", "n"), [(0, 50), (1, 7), (10, 5003), (60, 999)])
def test_thin_products(rows, n):
    rng = np.random.default_rng(0)
    few, long = rng.standard_normal((rows, n), np.float32), rng.standard_normal((n, 40), np.float32).T
    np.testing.assert_allclose(thin.inner(few, long), few @ long.T, atol=1e-3)
    np.testing.assert_allclose(thin.outer(few @ long.T, long), few @ long.T @ long, atol=1e-2)


@pytest.mark.parametrize(("a", "b"), [(8, 0), (10, 4), (30, -12)])
def test_tails_match_the_normal_inverse_gaussian(a, b):
    law = stats.norminvgauss(a, b)
    mean, variance, skewness, kurtosis = law.stats("mvsk")
    for z in (0.5, 2, 4):
        found = stats.norm.sf(tails.deviate(z, float(skewness), float(kurtosis), True))
        assert found == pytest.approx(law.sf(mean + z * np.sqrt(variance)), rel=0.06)


@pytest.mark.parametrize("rate", [0.05, 0.2, 1, 5, 50])
def test_far_tails_of_rare_coincidences_are_never_understated(rate):
    for count in range(int(stats.poisson.isf(1e-3, rate)) + 1, int(stats.poisson.isf(1e-12, rate))):
        assert tails.upper_tail((count - rate) / rate**0.5, rate**-0.5, 1 / rate) >= stats.poisson.sf(count - 1, rate)


@pytest.mark.parametrize("freedom", [1, 4, 32, 500])
def test_chi_squared_tail(freedom):
    for p in (0.5, 0.05, 1e-6, 1e-40):
        assert tails.chi_squared_tail(stats.chi2.isf(p, freedom), freedom) == pytest.approx(p, rel=0.2 / freedom**0.5)


def test_centring_skips_missing_rows():
    rng = np.random.default_rng(0)
    cells = Cells(np.arange(0, 61, 10), np.array([0, 0, 1, 0, 2, 1]))
    values, mask = rng.standard_normal(60).astype(np.float32), (rng.random(60) < 0.7).astype(np.float32)
    cell = cells.of_rows()
    expected = [(v - values[(cell == c) & (mask > 0)].mean()) * m for v, c, m in zip(values, cell, mask, strict=True)]
    assert cells.centre(values, mask) == mask.sum() - 3
    np.testing.assert_allclose(values, expected, atol=1e-6)


def test_neighbours_are_the_nearest_rows_of_the_bin():
    rng, starts = np.random.default_rng(0), np.array([0, 20, 50])
    points, values = rng.standard_normal((2, 50)).astype(np.float32), centred(rng, starts)
    distances = np.linalg.norm(points[:, :, None] - points[:, None], axis=0)
    distances[:20, 20:] = distances[20:, :20] = np.inf
    nearest = nearest_in_bins(points, starts, np.zeros(2, bool))
    assert np.array_equal(nearest, np.argsort(distances, axis=1)[:, 1:4])
    links = np.eye(50)[nearest].sum(axis=1)
    expected = (links + links.T) @ values[0] + (links + links.T).sum(axis=1) * values[0] / np.repeat([19, 29], [20, 30])
    sums, squares = neighbour_sums(values, np.array([0]), nearest, starts)
    np.testing.assert_allclose(sums[0], expected, atol=1e-5)
    np.testing.assert_allclose(squares[0], [20 * expected[:20].var(), 30 * expected[20:].var()], rtol=1e-4)


def test_the_scan_finds_the_best_step():
    rng = np.random.default_rng(0)
    codes = axes.bucketed(rng.standard_normal(3000).astype(np.float32))
    residual = (rng.standard_normal(3000) + np.where(codes < 70, -0.4, 0.4)).astype(np.float32)

    def score(b, width):
        left, right = (residual[(codes >= low) & (codes < low + width)] for low in np.array([b - width, b]))
        if not len(left) or not len(right):
            return 0
        local = (left @ left + right @ right) / (len(left) + len(right) - 1)
        return (right.mean() - left.mean()) ** 2 / (1 / len(left) + 1 / len(right)) / max(local, np.mean(residual**2))

    expected = max((score(b, width), b, width) for b in range(axes.BUCKETS) for width in (1, 2, 4, 8, 16))
    counts = axes.Axes.count(codes[None], np.ones(3000, np.float32))
    np.testing.assert_allclose(axes.scan(codes[None], counts, residual, True)[0, :3], expected, rtol=1e-3)


def test_normal_scores_follow_the_ranks_and_keep_ties_and_gaps():
    values = np.random.default_rng(0).lognormal(size=5000)
    values[:500], values[500:510] = 0, np.nan
    margin, present = Margin.of(values), ~np.isnan(values)
    scores = margin.normal_scores(margin.unit(values))
    expected = stats.norm.ppf((stats.rankdata(values[present]) - 0.5) / present.sum())
    assert np.isnan(scores[~present]).all() and scores[0] == pytest.approx(expected[0])
    assert np.corrcoef(scores[present], expected)[0, 1] > 0.998
    assert (margin.distinct, margin.atom) == (4491, 500 / 4990)


def test_the_ridge_for_missing_rows_is_a_plain_ridge_on_the_others():
    rng = np.random.default_rng(0)
    z = [Column("g", rng.integers(3, size=400).astype(float), ("a", "b", "c")), Column("z", rng.standard_normal(400))]
    design, mask = Design(z, 400), (rng.random(400) < 0.8).astype(np.float32)
    coverage, target = (
        Coverage(design, mask),
        (np.sin(design.z.points[0]) + rng.standard_normal(400)).astype(np.float32),
    )
    freedom, ridge = coverage.centre(target), coverage.ridge
    matrix = design.basis.matrix.T.copy()
    for row in matrix:
        coverage.centre(row)
    matrix = matrix.T.astype(float)
    penalty, error = ridge.choose(ridge.coordinates(target), float(target @ target), Room.of(freedom))
    hat = matrix @ np.linalg.solve(matrix.T @ matrix + np.diag(penalty / design.basis.prior**2), matrix.T)
    coefficients = ridge.coefficients(ridge.shrinkage(penalty) * ridge.coordinates(target))
    np.testing.assert_allclose(matrix @ coefficients, hat @ target, atol=2e-3)
    assert error == pytest.approx(
        np.sum((target - hat @ target) ** 2) * freedom / (freedom - hat.trace()) ** 2, rel=1e-3
    )
