"""PC-stable and the orientation, with d-separation in place of a test."""

from itertools import combinations, product

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lpt_tasks.studies.skeleton.graph import Answer, Graph
from lpt_tasks.studies.skeleton.knowledge import Knowledge, pair
from lpt_tasks.studies.skeleton.orient import orient
from lpt_tasks.studies.skeleton.searches.pc import pc_stable


def random_dag(seed, nodes):
    rng = np.random.default_rng(seed)
    names = [f"v{i}" for i in rng.permutation(nodes)]
    possible = list(combinations(names, 2))
    dag = nx.DiGraph([possible[i] for i in rng.permutation(len(possible))[: rng.integers(10)]])
    dag.add_nodes_from(names)
    return dag


def answered(oracle, names, alpha, depth, known):
    graph = Graph(combinations(sorted(names), 2), alpha, depth, known)
    for triples in pc_stable(graph):
        for triple, p_value in zip(triples, oracle(triples), strict=True):
            graph.record(triple, Answer(p_value))
    return graph


def run(dag, known=None, depth=None, asked=None):
    def oracle(triples):
        if asked is not None:
            asked.extend(triples)
        return [float(nx.is_d_separator(dag, x, y, set(z))) for x, y, z in triples]

    return answered(oracle, list(dag), 0.01, depth, known or Knowledge())


def cpdag(dag, known):
    """The marks on which all graphs with the same skeleton and colliders, and that respect the tiers, agree."""
    edges, members = [pair(*edge) for edge in dag.edges], []
    for flips in product([False, True], repeat=len(edges)):
        other = nx.DiGraph([edge[::-1] if flip else edge for edge, flip in zip(edges, flips, strict=True)])
        allowed = nx.is_directed_acyclic_graph(other) and not any(known.is_later(*edge) for edge in other.edges)
        if allowed and colliders(other) == colliders(dag):
            members.append(flips)
    marks = {(False,): "->", (True,): "<-", (False, True): "--"}
    return {edge: marks[tuple(sorted(set(flips)))] for edge, *flips in zip(edges, *members, strict=True)}


def colliders(dag):
    return {(pair(a, c), b) for a, b, c in nx.dag.v_structures(dag)}


@given(st.integers(0, 10**6), st.integers(2, 7), st.booleans())
def test_an_oracle_recovers_the_cpdag_and_no_test_is_repeated(seed, nodes, tiers):
    dag, asked = random_dag(seed, nodes), []
    known = Knowledge(tier={name: i // 3 for i, name in enumerate(nx.topological_sort(dag))} if tiers else {})
    assert orient(run(dag, known, asked=asked)) == cpdag(dag, known)
    assert len(asked) == len(set(asked))


def test_known_pairs_are_never_tested():
    dag, asked = nx.DiGraph(["ab", "bc", "cd"]), []
    graph = run(dag, Knowledge(forbidden=frozenset([("a", "b")]), required=frozenset([("a", "d")])), asked=asked)
    assert not {("a", "b"), ("a", "d")} & {triple[:2] for triple in asked}
    assert ("a", "d") in graph.edges and ("a", "b") not in graph.edges


def test_the_depth_limits_the_conditioning_sets():
    diamond = nx.DiGraph(["ab", "ac", "bd", "cd"])
    shallow, deep = run(diamond, depth=1), run(diamond, depth=2)
    assert ("a", "d") in shallow.edges and shallow.cut_short
    assert deep.separators(("a", "d")) == [("b", "c")] and not deep.cut_short


def test_a_hidden_confounder_shows_as_a_conflict():
    dag = nx.DiGraph(["ab", "hb", "hc", "dc"])
    graph = answered(
        lambda ts: [float(nx.is_d_separator(dag, x, y, set(z))) for x, y, z in ts], "abcd", 0.01, None, Knowledge()
    )
    assert orient(graph) == {("a", "b"): "->", ("b", "c"): "conflict", ("c", "d"): "<-"}
