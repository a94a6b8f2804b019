"""Each kernel beside a plain twin."""

import numpy as np
import pytest

from lpt_tasks.studies.skeleton.guide.additive import _penalty, _select, _sweep
from lpt_tasks.studies.skeleton.guide.sketch import features_of, log_determinant
from lpt_tasks.studies.skeleton.guide.tables import Tables

COVARIANCE = np.cov(np.random.default_rng(0).standard_normal((7, 40)))


def test_features_and_their_log_determinant():
    chosen = features_of(np.array([0, 2, 3, 7]), np.array([0, 2]))
    assert chosen.tolist() == [0, 1, 3, 4, 5, 6]
    expected = np.linalg.slogdet(COVARIANCE[np.ix_(chosen, chosen)])[1]
    assert [log_determinant(sign * COVARIANCE, chosen) for sign in (1, -1)] == pytest.approx([expected] * 2)


def test_a_sweep_regresses_and_a_second_undoes_it():
    _sweep(swept := COVARIANCE.copy(), 0, 2)
    left = COVARIANCE[2:, 2:] - COVARIANCE[2:, :2] @ np.linalg.solve(COVARIANCE[:2, :2], COVARIANCE[:2, 2:])
    assert swept[2:, 2:] == pytest.approx(left)
    _sweep(swept, 0, 2)
    assert swept == pytest.approx(COVARIANCE)


def test_the_selection_finds_the_parents_with_the_gain_of_their_regression():
    values = np.random.default_rng(0).standard_normal((7, 2000))
    values[6] += values[0] + values[4] + values[5]  # the main of the first candidate, and both terms of the third
    covariance, price = np.cov(values), np.log(2000) / 2000
    arguments = np.array([0, 2, 4, 6, 7]), np.ones(4, int), np.array([6]), np.arange(3), np.zeros(3), price
    gain, chosen = _select(covariance, *arguments, 12)
    kept = [0, 4, 5]
    explained = covariance[6, kept] @ np.linalg.solve(covariance[np.ix_(kept, kept)], covariance[6, kept])
    assert chosen.tolist() == [True, False, True] and _select(covariance, *arguments, 1)[1].sum() == 1
    assert gain == pytest.approx(-np.log(1 - explained / covariance[6, 6]) - price * (_penalty(1, 0) + _penalty(2, 0)))


def test_the_score_of_a_table_is_the_chance_of_its_rows_one_after_another():
    cells, values = np.random.default_rng(0).integers(3, size=(2, 50))
    seen, total = np.zeros((3, 3)), 0.0
    for cell, value in zip(cells, values, strict=True):  # the prior is worth 3 rows, spread over 9 entries
        total += np.log((seen[cell, value] + 1 / 3) / (seen[cell].sum() + 1))
        seen[cell, value] += 1
    assert Tables({0: cells, 1: values})._bdeu(1, frozenset([0])) == pytest.approx(2 * total)
