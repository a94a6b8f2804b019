"""The signed measure in the view `history`."""

import numpy as np
import polars as pl
import pytest

from lpt_tasks.store.runs import Store
from lpt_tasks.studies.screen.settings import ScreenSettings
from lpt_tasks.studies.screen.study import ScreenStudy
from lpt_tasks.studies.skeleton.settings import SkeletonSettings
from lpt_tasks.studies.skeleton.study import SkeletonStudy
from tests.store.made_up import complete, query
from tests.studies.evaluated import evaluated

pytestmark = pytest.mark.slow

RUNS = 6


def rows(k):
    """In every other run, b is mainly a curve of a. Two shops are equally far from the third, in turn a little more."""
    rng = np.random.default_rng(k)
    a, noise, more_noise = rng.standard_normal((3, 2000))
    shop = rng.choice(["east", "north", "west"], 2000)
    c = (shop == "east") * (1 + 0.3 * (-1) ** k) - (shop == "west") * (1 - 0.3 * (-1) ** k) + more_noise
    return pl.DataFrame({"b": -0.4 * a + (k % 2) * a**2 + noise, "a": a, "shop": shop, "c": c})


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("correlations") / "store.duckdb")
    for k in range(RUNS):
        complete(store, evaluated(rows(k), ScreenStudy, ScreenSettings()), "screen")
        complete(store, evaluated(rows(k), SkeletonStudy, SkeletonSettings()), "search")
    return store


def history(store, job, pair, columns):
    return query(store, f"SELECT {columns} FROM lpt.history WHERE job = '{job}' AND pair = {pair} ORDER BY started_at")


@pytest.mark.parametrize("job", ["screen", "search"])
def test_the_correlation_keeps_its_sign_whatever_the_shape_and_has_a_usual_range_after_the_first_run(store, job):
    found = history(store, job, ["a", "b"], "shape, correlation < 0, estimate IS NOT NULL, usual_low < usual_high")
    shapes, *rest = zip(*found, strict=True)
    assert {*shapes} == {"linear", "curved"}
    assert rest == [(True,) * RUNS, (True,) * RUNS, (None, *[True] * (RUNS - 1))]


def test_a_label_is_followed_by_one_level_even_when_another_is_stronger(store):
    assert history(store, "screen", ["c", "shop"], "levels, correlation > 0") == [("shop = east", True)] * RUNS


def test_an_edge_keeps_the_columns_that_its_effect_accounts_for(store):
    assert query(store, "SELECT DISTINCT accounted_for FROM lpt.edges WHERE present AND x = 'a' AND y = 'b'") == [([],)]
