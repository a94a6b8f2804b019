import json

import networkx as nx

from tests.flows.tables import query

SKELETON = "skeleton shop.duckdb --table sales --columns z,a,b,c --direct"
EDGES = {("a", "b"), ("a", "z"), ("c", "z")}  # b is a plus noise


def test_the_edges_are_listed_and_every_pair_is_stored(lpt, shop):
    out = lpt(SKELETON).out
    assert all(f"{x} -- {y}" in out for x, y in EDGES)
    assert "a -- c" not in out
    assert query(shop, "SELECT count(*) FROM lpt.edges") == [(6,)]
    assert query(shop, "SELECT separating_set FROM lpt.edges WHERE (x, y) = ('a', 'c')") == [(["z"],)]


def test_the_graph_formats_hold_the_edges(lpt, shop):
    graph = nx.parse_graphml(lpt(f"{SKELETON} --format graphml").out)
    assert {tuple(sorted(edge)) for edge in graph.edges()} == EDGES
    dot = lpt(f"{SKELETON} --format dot").out
    assert dot.count('" -') == len(EDGES)


def test_the_options_reach_the_search(lpt, shop):
    options = "--forbidden a,b --required a,c --tiers z --tiers a,b,c --orient --subsamples 3 --max-depth 1"
    edges = {(row["x"], row["y"]): row for row in json.loads(lpt(f"{SKELETON} {options} --format json").out)}
    assert (edges["a", "b"]["status"], edges["a", "b"]["present"]) == ("forbidden", False)
    assert (edges["a", "c"]["status"], edges["a", "c"]["present"]) == ("required", True)
    assert (edges["c", "z"]["orientation"], edges["c", "z"]["stability"]) == ("<-", 1)
    assert query(shop, "SELECT max(len(given)) FROM lpt.results") == [(1,)]
    assert "z -> c" in lpt(f"{SKELETON} {options}").out
