import io
from functools import partial

import networkx as nx
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import lpt_tasks
from benchmarks.inputs.dags import f1, random_dag
from lpt_tasks import InputError

EDGES = {("a", "c"), ("b", "c"), ("c", "d")}


@pytest.fixture
def frame():
    """a -> c <- b, c -> d; b is a label, and a has gaps."""
    rng = np.random.default_rng(0)
    a, e, f = rng.standard_normal((3, 1500))
    b = rng.integers(3, size=1500)
    c = a + np.array([1, -1, 0])[b] + e
    return pl.DataFrame(
        {"a": np.where(rng.random(1500) < 0.1, np.nan, a), "b": np.array(list("pqr"))[b], "c": c, "d": np.abs(c) + f}
    )


@pytest.fixture(params=["auto", "pc"])
def skeleton(request):
    return partial(lpt_tasks.skeleton, search=request.param)


def edges(result):
    return set(result.edges["x", "y"].rows())


def row(result, x, y):
    return result.pairs.filter(x=x, y=y).row(0, named=True)


def test_mixed_columns_give_the_graph_with_its_separating_sets(skeleton, frame):
    result = skeleton(frame, alpha=0.001, orient=True, subsamples=3)
    assert sorted(str(result).splitlines()) == ["a -> c", "b -> c", "c -> d"]
    assert [row(result, *pair)["separating_set"] for pair in ("ab", "ad", "ac")] == [[], ["c"], None]
    assert result.edges["stability"].to_list() == [1, 1, 1] and row(result, "a", "d")["stability"] == 0
    assert row(result, "a", "c")["p_value"] == result.tests.filter(x="a", y="c")["p_value"].max()


@pytest.mark.slow
def test_nonlinear_graphs_are_recovered_in_any_column_order_and_with_any_workers(skeleton):
    columns, true = random_dag(12, 2000, np.random.default_rng(0))
    result = skeleton(columns, workers=1, max_depth=None)
    assert f1(edges(result), true) >= 0.9
    reordered = skeleton(dict(reversed(columns.items())), workers=2, max_depth=None)
    assert_frame_equal(reordered.pairs, result.pairs, check_exact=True)


def test_background_knowledge_is_obeyed(skeleton, frame):
    result = skeleton(frame, alpha=0.001, forbidden=[("C", "a")], required=[("a", "b")], tiers=["d", "c"], orient=True)
    assert [row(result, *pair)["status"] for pair in ("ac", "ab")] == ["forbidden", "required"]
    assert row(result, "c", "d")["orientation"] == "<-" and result.tests.filter(x="a", y="c").is_empty()


@pytest.mark.slow
def test_the_correction_removes_edges_that_are_chance(skeleton):
    noise = pl.DataFrame(np.random.default_rng(0).standard_normal((300, 25)))
    plain, corrected = (skeleton(noise, alpha=0.05, max_depth=None, correction=c) for c in ("none", "by"))
    assert len(plain.edges) > 3 and corrected.edges.is_empty()
    dropped = corrected.pairs.filter(status="corrected")
    assert set(dropped["x", "y"].rows()) == edges(plain) and dropped["separating_set"].is_null().all()


@pytest.mark.slow
def test_redundant_columns_are_named_and_remove_no_edge(skeleton, frame):
    with pytest.warns(UserWarning, match="'c' and 'twin' hold the same information"):
        result = skeleton(frame.with_columns(twin="c"), alpha=0.001)
    assert edges(result) >= EDGES and row(result, "c", "twin")["status"] == "untested"
    assert "could not be run" in row(result, "c", "twin")["warnings"][-1]
    with pytest.warns(UserWarning, match="is determined by"):
        skeleton(frame.with_columns(total=pl.col("c") + pl.col("d")))


def test_exports_hold_the_graph_and_keep_names_as_text(skeleton, frame):
    odd = 'c "quoted" <b> \\'
    plain, oriented = (skeleton(frame.rename({"c": odd}), alpha=0.001, orient=orient) for orient in (False, True))
    assert not plain.to_networkx().is_directed() and plain.to_networkx().degree[odd] == 3
    graph = nx.read_graphml(io.BytesIO(oriented.to_graphml().encode()))
    assert set(graph.edges) == set(oriented.to_networkx().edges) == {("a", odd), ("b", odd), (odd, "d")}
    assert '  "a" -> "c \\"quoted\\" <b> \\\\";' in oriented.to_dot().splitlines() and " -- " in plain.to_dot()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"forbidden": [("a", "cc")]}, "the nearest is 'c'"),
        ({"forbidden": [("a", "b")], "required": [("b", "a")]}, "both forbidden and required"),
        ({"tiers": [["a"], ["a", "b"]]}, "more than one tier"),
        ({"columns": "a"}, "at least two columns"),
    ],
)
def test_bad_settings_name_their_cause(skeleton, frame, settings, message):
    with pytest.raises(InputError, match=message):
        skeleton(frame, **settings)


@pytest.mark.slow
def test_a_test_too_weak_to_see_a_relation_does_not_remove_it(skeleton):
    for rng in np.random.default_rng(0).spawn(8):
        x, y, w = rng.standard_normal((3, 2000))
        edges = skeleton({"x": x, "y": y + 0.5 * x, "w": np.where(np.arange(2000) < 25, w + 3 * x, np.nan)}).edges
        assert edges.filter(x="x", y="y")["present"].item()


def test_a_column_that_others_determine_but_for_rounding_separates_nothing(skeleton):
    rng = np.random.default_rng(0)
    a, b, c = (100 * rng.dirichlet([3, 3, 3], 1000)).round(2).T
    edges = skeleton({"a": a, "b": b, "c": c, "y": a + 6 * rng.standard_normal(1000)}).edges
    assert edges.filter(x="a", y="y")["present"].item()


@pytest.mark.slow
def test_every_removed_pair_has_a_set_that_was_really_tested(skeleton):
    result = skeleton(random_dag(12, 1000, np.random.default_rng(1))[0])
    removed = result.pairs.filter(~pl.col("present")).select("x", "y", given="separating_set")
    tested = removed.join(result.tests, ["x", "y", "given"])
    assert tested.height == removed.height > 30 and (tested["p_value"] > 0.01).all()


def test_a_time_limit_marks_what_is_undecided_and_removes_none_of_it(skeleton, frame):
    with pytest.warns(UserWarning, match="6 pairs are undecided"):
        result = skeleton(frame, time_limit=1e-9)
    assert result.tests.is_empty() and result.edges["status"].to_list() == ["untested"] * 6
    assert_frame_equal(skeleton(frame, time_limit=1e6).pairs, skeleton(frame).pairs)
