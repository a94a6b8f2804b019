from itertools import combinations

import pytest

from lpt_tasks.report.dashboard.layout import place_nodes

GRAPHS = {
    "one edge": [("a", "b")],
    "star": [("hub", f"a rather long name {index}") for index in range(30)],
    "complete": list(combinations("abcdefghijkl", 2)),
    "separate pairs": [(f"left {index}", f"名前{index}") for index in range(20)],
}


@pytest.mark.parametrize("name", GRAPHS)
def test_labels_are_inside_the_picture_and_never_overlap(name):
    nodes = place_nodes(GRAPHS[name])
    assert {node["name"] for node in nodes} == {end for edge in GRAPHS[name] for end in edge}
    assert all(node["x"] >= node["width"] / 2 - 1 and node["y"] >= node["height"] / 2 - 1 for node in nodes)
    for a, b in combinations(nodes, 2):
        assert abs(a["x"] - b["x"]) >= (a["width"] + b["width"]) / 2 or abs(a["y"] - b["y"]) >= a["height"]


def test_a_chain_is_drawn_in_its_order_whatever_the_order_of_its_edges():
    chain = [("d", "a"), ("a", "c"), ("c", "b")]
    nodes = place_nodes(chain)
    assert "".join(node["name"] for node in sorted(nodes, key=lambda node: node["x"])) in ("dacb", "bcad")
    assert place_nodes([edge[::-1] for edge in reversed(chain)]) == nodes
