"""Each kernel against a plain twin."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from lpt_tasks.adjustment.design import scan
from lpt_tasks.adjustment.design.basis import _spread_out
from lpt_tasks.adjustment.design.cells import Cells
from lpt_tasks.adjustment.design.design import Design, _counting_order
from lpt_tasks.adjustment.design.neighbours import nearest_in_bins, neighbour_sums
from lpt_tasks.adjustment.design.scores import Margin
from lpt_tasks.adjustment.regression.observed import Observed
from lpt_tasks.adjustment.regression.ridge import DegreesOfFreedom
from lpt_tasks.columns.typed import Column


def centred(rng, starts, rows=1):
    values = rng.exponential(size=(rows, starts[-1])).astype(np.float32)
    for part in np.split(values, starts[1:-1], axis=1):
        part -= part.mean(axis=1, keepdims=True)
    return values


def test_centring_skips_missing_rows():
    rng = np.random.default_rng(0)
    cells = Cells(np.arange(0, 61, 10), np.array([0, 0, 1, 0, 2, 1]))
    values, mask = rng.standard_normal(60).astype(np.float32), (rng.random(60) < 0.7).astype(np.float32)
    cell = cells.of_rows()
    expected = [(v - values[(cell == c) & (mask > 0)].mean()) * m for v, c, m in zip(values, cell, mask, strict=True)]
    assert cells.centre(values, mask) == mask.sum() - 3
    np.testing.assert_allclose(values, expected, atol=1e-6)


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_scan_finds_the_best_step_in_each_part_of_each_axis():
    rng = np.random.default_rng(0)
    values, parents = rng.standard_normal((2, 2, 3000), np.float32)
    codes, residual = scan.bucketed(values), (rng.standard_normal(3000) + 0.4 * np.sign(values[0])).astype(np.float32)
    v = (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)
    assert np.mean(codes == (64 * (1 + v / np.sqrt(1.5 + v * v))).astype(int)) > 0.999

    def score(parent, row, b, width):
        sides = [(row >= low) & (row < low + width) for low in np.array([b - width, b])]
        (s0, w0), (s1, w1) = (((parent * residual)[side].sum(), (parent**2)[side].sum()) for side in sides)
        return (s1 / w1 - s0 / w0) ** 2 / (1 / w0 + 1 / w1) if min(w0, w1) > 1e-4 * parent @ parent else 0

    found, _ = scan.scan(codes, parents, residual, np.ones(3000, np.float32))
    for p, axis in product(range(2), repeat=2):
        row = codes[axis].astype(int)
        best = [(b in row) * max(score(parents[p], row, b, width) for width in (2, 8, 32)) for b in range(128)]
        np.testing.assert_allclose(found[p, axis], np.reshape(best, (4, 32)).max(axis=1), rtol=2e-2)


@pytest.mark.slow
def test_the_threshold_of_a_clean_jump_lies_between_its_two_rows():
    values = np.random.default_rng(0).standard_normal((1, 2000), np.float32)
    codes, above = scan.bucketed(values)[0], values[0] > 0.3
    found = scan.threshold(values[0], codes, above.astype(np.float32), np.ones(2000, np.float32), codes[above].min())
    assert np.array_equal(values[0] > found, above)


@pytest.mark.slow
def test_forward_selection_is_greedy_least_squares():
    rng = np.random.default_rng(0)
    terms, chosen = rng.standard_normal((12, 200)).cumsum(axis=0), []
    target = terms[2] - terms[7] + rng.standard_normal(200)

    def rest(rows):
        return np.linalg.lstsq(terms[rows].T, target)[1][0] if rows else target @ target

    while True:
        best = min(set(range(12)) - set(chosen), key=lambda k: rest([*chosen, k]))
        if rest(chosen) - rest([*chosen, best]) <= 9:
            break
        chosen.append(best)
    assert scan.select(terms @ terms.T, terms @ target, np.full(12, 1e-6), 9.0, 12).tolist() == chosen != []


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
    observed, target = (
        Observed(design, mask),
        (np.sin(design.z.points[0]) + rng.standard_normal(400)).astype(np.float32),
    )
    freedom, ridge = observed.centre(target), observed.ridge
    matrix = design.basis.matrix.T.copy()
    for row in matrix:
        observed.centre(row)
    matrix = matrix.T.astype(float)
    penalty, error = ridge.choose(ridge.coordinates(target), float(target @ target), DegreesOfFreedom.of(freedom))
    hat = matrix @ np.linalg.solve(matrix.T @ matrix + np.diag(penalty / design.basis.prior**2), matrix.T)
    coefficients = ridge.coefficients(ridge.shrinkage(penalty) * ridge.coordinates(target))
    np.testing.assert_allclose(matrix @ coefficients, hat @ target, atol=2e-3)
    assert error == pytest.approx(
        np.sum((target - hat @ target) ** 2) * freedom / (freedom - hat.trace()) ** 2, rel=1e-3
    )


def test_sums_and_centring_of_whole_columns():
    matrix = np.random.default_rng(0).standard_normal((60, 4)).astype(np.float32)
    cells = Cells(np.arange(0, 61, 10), np.array([0, 0, 1, 0, 2, 1]))
    member = cells.of_rows() == np.arange(3)[:, None]
    np.testing.assert_allclose(cells.sums(matrix), member @ matrix, atol=1e-5)
    expected = matrix - (member @ matrix / member.sum(axis=1, keepdims=True))[cells.of_rows()]
    cells.centre_columns(matrix)
    np.testing.assert_allclose(matrix, expected, atol=1e-5)


def test_the_counting_sort_is_a_stable_argsort():
    keys = np.random.default_rng(0).integers(9, size=200)
    assert np.array_equal(_counting_order(keys, 9), np.argsort(keys, kind="stable"))


def test_each_centre_is_the_point_farthest_from_those_before():
    points, centres = np.random.default_rng(0).standard_normal((80, 3)), [np.zeros(3)]
    for _ in range(7):
        nearest = np.linalg.norm(points[:, None] - np.array(centres), axis=2).min(axis=1)
        centres.append(points[nearest.argmax()])
    found, radius = _spread_out(np.ascontiguousarray(points.T), 7)
    assert np.array_equal(found, centres[:7]) and radius == pytest.approx(nearest.max())


def test_scores_are_interpolated_between_the_knots():
    values = np.random.default_rng(0).exponential(size=3000)
    margin = Margin.of(values)
    unit = margin.unit(1.2 * values - 0.1)
    np.testing.assert_allclose(margin.normal_scores(unit), np.interp(unit, margin.knots, margin.scores), atol=1e-9)
