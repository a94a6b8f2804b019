import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks.inputs.dags import random_dag
from lpt_tasks import InputError, skeleton
from lpt_tasks.engine.deadline import Deadline
from lpt_tasks.studies.skeleton.inquiry import Inquiry


def edges(result):
    return set(result.edges["x", "y"].rows())


def test_effects_that_cancel_keep_their_edge_where_other_columns_show_it():
    """a -> m -> b and a -> b sum to nothing, so PC separates a from b at once."""
    u, v, a, m, b = np.random.default_rng(0).standard_normal((5, 5000))
    m = m + a + u
    table = {"u": u, "v": v, "a": a, "m": m, "b": b + m - a + v}
    true = {("a", "m"), ("m", "u"), ("b", "m"), ("a", "b"), ("b", "v")}
    assert edges(skeleton(table, alpha=0.001)) == true
    assert ("a", "b") not in edges(skeleton(table, alpha=0.001, search="pc"))


@pytest.mark.slow
def test_a_column_with_many_parents_is_explained_unless_the_depth_is_limited():
    rng = np.random.default_rng(0)
    root = rng.standard_normal(3000)
    middle = {f"m{i}": root + rng.standard_normal(3000) for i in range(6)}
    table = {"root": root, **middle, "sum": sum(middle.values()) + rng.standard_normal(3000)}
    assert ("root", "sum") not in edges(skeleton(table, alpha=0.001))
    with pytest.warns(UserWarning, match="stopped at depth 3"):
        shallow = skeleton(table, alpha=0.001, max_depth=3)
    assert ("root", "sum") in edges(shallow) and shallow.tests["given"].list.len().max() == 3


def test_in_a_long_table_few_rows_may_keep_an_edge_but_only_all_remove_one():
    a, b, c, d = np.random.default_rng(0).standard_normal((4, 20_000))
    result = skeleton({"a": a, "b": a + b, "c": 3 * a + 2 * b + c, "d": 3 * a + 2 * b + c + d}, alpha=0.001)
    short = result.tests.filter(pl.col("n") < 20_000)
    assert edges(result) == {("a", "b"), ("a", "c"), ("b", "c"), ("c", "d")}
    assert short.height and short["significant"].all()


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_a_search_stopped_in_any_round_decides_nothing_wrongly(monkeypatch, rounds):
    columns = random_dag(10, 1000, np.random.default_rng(0))[0]
    whole, started = skeleton(columns).pairs, []

    def slices(_, batches, __):
        started.extend(batches[:1])
        yield batches if len(started) < rounds else batches[: len(batches) // 2] * (len(started) == rounds)

    monkeypatch.setattr(Deadline, "slices", slices)
    with pytest.warns(UserWarning, match="are undecided"):
        decided = skeleton(columns, time_limit=1e6).pairs.filter(status="ok")
    assert decided.join(whole, ["x", "y", "present"], how="anti").is_empty()
    assert (decided.height > 10) == (rounds > 1)


@pytest.fixture
def around():
    """strong -> y <- weak; far -> strong; y -> child <- spouse; and twenty columns of noise."""
    rng = np.random.default_rng(0)
    far, weak, spouse, *errors = rng.standard_normal((26, 3000))
    strong = far + errors.pop()
    y = strong + 0.3 * weak + errors.pop()
    table = {"far": far, "strong": strong, "weak": weak, "y": y, "spouse": spouse + far}
    return table | {"child": y / 3 + table["spouse"] + errors.pop()} | {f"noise{i}": e for i, e in enumerate(errors)}


@pytest.mark.parametrize("search", ["auto", "pc"])
def test_a_target_gets_its_neighbours_ranked_and_the_rest_explained(around, search):
    result = skeleton(around, target="Y", search=search)
    assert result.pairs.height == 25 and set(result.pairs["y"]) == {"y"}
    assert result.edges["x"][0] == "strong" and set(result.edges["x"]) == {"strong", "weak", "child"}
    assert "strong" in result.pairs.filter(x="far")["separating_set"].item()
    others = np.column_stack([around["strong"], around["child"]])
    left = [v - others @ np.linalg.lstsq(others, v)[0] for v in (around["weak"], around["y"])]
    assert result.edges.filter(x="weak")["effect"].item() == pytest.approx(np.corrcoef(left)[0, 1], abs=0.04)


def test_of_two_copies_among_a_targets_neighbours_one_stays_and_explains_the_other(around):
    with pytest.warns(UserWarning, match="'copy' and 'weak' hold the same information") as notes:
        result = skeleton(around | {"copy": (0.17 * around["weak"]).round(3)}, target="y")
    assert len({"weak", "copy"} & set(result.edges.filter(status="ok")["x"])) == 1
    assert "'y' is determined" not in str(notes[0])


def test_a_target_that_cannot_be_explained_is_refused(around):
    with pytest.raises(InputError, match="The target 'one' is constant"):
        skeleton(around | {"one": np.ones(3000)}, target="one")


@pytest.mark.slow
def test_the_order_of_rows_decides_neither_trials_nor_half_samples():
    table = pl.DataFrame(random_dag(8, 24_000, np.random.default_rng(3))[0])
    first, second = (skeleton(rows, subsamples=1) for rows in (table, table.reverse()))
    assert first.tests["n"].n_unique() == 2
    assert_frame_equal(first.pairs.drop("sentence"), second.pairs.drop("sentence"), rel_tol=1e-2, abs_tol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("levels", [2, 5, 8])
def test_a_category_explains_the_numbers_that_it_causes(levels):
    false = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        code = rng.integers(levels, size=2000)
        x, y = rng.normal(size=levels)[code] + rng.normal(size=(2, 2000))
        false += ("x", "y") in edges(skeleton({"c": [f"k{i}" for i in code], "x": x, "y": y}, alpha=0.001))
    assert false <= 1  # two of eight at this level: under 1 in 30,000


def test_two_causes_that_act_only_together_explain_their_effects():
    a, b, u, v = np.random.default_rng(0).normal(size=(4, 3000))
    assert ("x", "y") not in edges(skeleton({"a": a, "b": b, "x": a * b + u, "y": a * b + v}, alpha=0.001))


@pytest.mark.slow
@pytest.mark.parametrize("search", ["auto", "pc"])
def test_of_two_measures_of_a_targets_cause_one_is_named(search):
    for seed in range(8):
        cause, u, v, w, *noise = np.random.default_rng(seed).normal(size=(24, 1000))
        table = {"m1": cause + u / 7, "m2": cause + v / 7, "y": cause + w} | {f"n{i}": v for i, v in enumerate(noise)}
        assert edges(skeleton(table, target="y", search=search)) & {("m1", "y"), ("m2", "y")}


@pytest.mark.parametrize("search", ["auto", "pc"])
def test_a_target_is_not_tested_given_a_later_tier(search):
    x, u, v = np.random.default_rng(0).normal(size=(3, 2000))
    table = {"x": x, "m": x + u, "y": x + u + v}
    assert ("x", "y") in edges(skeleton(table, target="y", tiers=[["x", "y"], ["m"]], search=search))


def test_a_plain_relation_is_never_left_without_a_path():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        a, b, c = rng.dirichlet([3] * 3, 1000).T * 100
        table = {"a": a.round(), "b": b.round(), "c": c.round(), "y": a + 6 * rng.normal(size=1000)}
        found = skeleton(table, search="pc").edges.filter(y="y")
        assert found["x"].to_list() == ["a"]
        assert found["status"][0] == "ok" or "explains the others away" in found["warnings"][0][-1]


def test_a_near_copy_with_many_gaps_removes_no_edge():
    x, u, v, e = np.random.default_rng(0).normal(size=(4, 2000))
    w = np.where(np.arange(2000) < 300, x + 0.3 * u, np.nan)
    table = {"x": x, "w": w, "y": 0.5 * x + v, "z": 0.5 * x + v + e}
    assert ("x", "y") in edges(skeleton(table, search="pc"))


def test_an_order_that_the_time_limit_cut_short_decides_no_edge(monkeypatch):
    z, *noise = np.random.default_rng(0).normal(size=(6, 1000))
    propose = Inquiry._propose

    def late(self):
        monkeypatch.setattr(Deadline, "seconds_left", 0.0)
        return propose(self)

    monkeypatch.setattr(Inquiry, "_propose", late)
    with pytest.warns(UserWarning, match="longer limit"):
        found = skeleton({"z": z} | {f"a{i}": z + u for i, u in enumerate(noise)}, time_limit=1000)
    assert set(found.edges["status"]) == {"untested"}


def test_a_species_is_told_by_its_petals():
    from sklearn.datasets import load_iris

    table = load_iris(as_frame=True).frame
    assert skeleton(table, target="target", categorical="target").edges["x"][0].startswith("petal")


def test_columns_of_a_few_days_are_not_each_others_parents_by_chance():
    rng = np.random.default_rng(0)
    day = rng.integers(60, size=6000)
    table = {f"w{i}": values[day] for i, values in enumerate(rng.normal(size=(10, 60)))}
    found = skeleton(table | {"day": day}, cluster="day", alpha=0.001)
    assert (found.edges.height <= 1, found.tests.height <= 50) == (True, True)  # 45 pairs; two edges: 1 in 1,000


def test_a_consequence_of_a_neighbour_is_separated_by_its_own_causes():
    """Given `child` alone, `y` tells something about `other`, and so about `grandchild`."""
    y, other, u, v = np.random.default_rng(0).normal(size=(4, 5000))
    child = y + other + u
    table = {"y": y, "other": other, "child": child, "grandchild": child + other + v}
    assert edges(skeleton(table, target="y", alpha=0.001)) == {("child", "y")}
