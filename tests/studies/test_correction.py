import numpy as np
import pytest

from lpt_tasks.studies.correction import adjusted, threshold

P = np.array([0.04, np.nan, 0.01, 0.03, 0.005])
BH = np.array([0.04, np.nan, 0.02, 0.04, 0.02])


@pytest.mark.parametrize(
    ("correction", "expected"),
    [("none", P), ("bonferroni", 4 * P), ("holm", [0.06, np.nan, 0.03, 0.06, 0.02]), ("bh", BH), ("by", BH * 25 / 12)],
)
def test_adjusted_p_values_do_not_count_tests_without_one(correction, expected):
    np.testing.assert_allclose(adjusted(P, correction), expected)


@pytest.mark.parametrize("correction", ["none", "bonferroni", "holm", "bh", "by"])
def test_p_values_at_the_threshold_are_just_discoveries(correction):
    p = np.r_[np.full(3, threshold(3, 20, correction, 0.05)), np.ones(17)]
    assert adjusted(p, correction)[0] == pytest.approx(0.05)
