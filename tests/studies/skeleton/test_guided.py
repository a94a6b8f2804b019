import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks.dags import random_dag
from lpt_tasks import InputError, skeleton
from lpt_tasks.engine.deadline import Deadline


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


def test_two_copies_among_a_targets_neighbours_do_not_explain_each_other_away(around):
    with pytest.warns(UserWarning, match="'copy' and 'weak' hold the same information") as notes:
        result = skeleton(around | {"copy": (0.17 * around["weak"]).round(3)}, target="y")
    assert {"weak", "copy"} <= set(result.edges.filter(status="ok")["x"]) and "'y' is determined" not in str(notes[0])


def test_a_target_that_cannot_be_explained_is_refused(around):
    with pytest.raises(InputError, match="The target 'one' is constant"):
        skeleton(around | {"one": np.ones(3000)}, target="one")


def test_the_order_of_rows_decides_neither_trials_nor_half_samples():
    table = pl.DataFrame(random_dag(8, 24_000, np.random.default_rng(3))[0])
    first, second = (skeleton(rows, subsamples=1) for rows in (table, table.reverse()))
    assert first.tests["n"].n_unique() == 2
    assert_frame_equal(first.pairs, second.pairs, rel_tol=1e-2, abs_tol=1e-5)
