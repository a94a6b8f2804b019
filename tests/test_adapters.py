import pickle

import numpy as np
import pandas as pd
import pytest

from lpt_tasks.adapters import causal_learn_test, pgmpy_test


@pytest.fixture
def chain():
    """a - b - c, where b is U-shaped in a, which a linear test misses."""
    a, b, c = np.random.default_rng(0).standard_normal((3, 1000))
    return pd.DataFrame({"a": a, "b": a**2 + b, "c": a**2 + b + c})


def test_causal_learn_searches_with_our_test(chain):
    from causallearn.search.ConstraintBased.PC import pc

    graph = pc(chain.to_numpy(), alpha=0.001, indep_test=causal_learn_test(), show_progress=False).G.graph
    assert (graph != 0).astype(int).tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def test_pgmpy_searches_with_our_test(chain):
    from pgmpy.causal_discovery import PC

    found = PC(ci_test=pgmpy_test(chain), significance_level=0.001, show_progress=False).fit(chain)
    assert {frozenset(edge) for edge in found.causal_graph_.edges} == {frozenset("ab"), frozenset("bc")}


def test_a_test_that_cannot_be_run_keeps_the_edge(chain):
    assert not pgmpy_test(chain.assign(twin=chain["b"]))("a", "b", ["twin"], significance_level=0.01)


@pytest.mark.parametrize("options", [{"orient_rule": "pvalue"}, {"orient_rule": "effect"}, {"n_jobs": 2}])
def test_pgmpy_orients_a_collider_by_any_rule_and_in_parallel(options):
    from pgmpy.causal_discovery import PC

    a, b, noise = np.random.default_rng(0).standard_normal((3, 1000))
    table = pd.DataFrame({"a": a, "b": b, "c": a + b + noise})
    found = PC(ci_test=pgmpy_test(table), significance_level=0.001, show_progress=False, **options).fit(table)
    assert set(found.causal_graph_.edges) == {("a", "c"), ("b", "c")}


def test_a_result_of_causal_learn_can_be_pickled(chain):
    from causallearn.search.ConstraintBased.PC import pc

    found = pc(chain.to_numpy(), 0.001, causal_learn_test(), show_progress=False)
    again = pickle.loads(pickle.dumps(found))
    assert (again.G.graph == found.G.graph).all() and again.test(0, 2, [1]) == found.test(0, 2, [1])


def test_fci_marks_a_hidden_confounder_with_two_arrowheads():
    from causallearn.search.ConstraintBased.FCI import fci

    a, d, hidden, b, c = np.random.default_rng(0).standard_normal((5, 2000))
    table = np.column_stack([a, b + a + hidden, c + d + np.abs(2 * hidden), d])
    found = fci(table, causal_learn_test(), alpha=0.001, show_progress=False, node_names=list("abcd"))[1]
    assert sorted(map(str, found)) == ["a o-> b", "b <-> c", "d o-> c"]
