"""Directions that the user rules out, against each other and against the data."""

import numpy as np
import pytest

from lpt_tasks import InputError, skeleton

CHAIN = dict(zip("abcde", np.random.default_rng(0).standard_normal((5, 1000)).cumsum(0), strict=True))
NEITHER_WAY = {"forbidden": ["a -> b"], "tiers": ["a", ["b", "c", "d", "e"]]}


def test_a_pair_with_both_directions_ruled_out_is_forbidden():
    assert skeleton(CHAIN, **NEITHER_WAY).pairs.filter(x="a", y="b")["present", "status"].row(0) == (False, "forbidden")
    with pytest.raises(InputError, match="'a' and 'b' is required, but 'forbidden' rules out one"):
        skeleton(CHAIN, required=[("a", "b")], **NEITHER_WAY)


@pytest.mark.slow
@pytest.mark.parametrize("search", ["auto", "pc"])
@pytest.mark.parametrize(
    ("second", "disputed"), [("b -> c", ["ab", "bc"]), ("c -> d", ["bc"]), ("d -> e", ["bc", "cd"])]
)
def test_directions_that_force_a_collider_which_the_data_deny_give_a_conflict(search, second, disputed):
    edges = skeleton(CHAIN, forbidden=["b -> a", second], orient=True, alpha=0.001, search=search).edges
    assert sorted(x + y for x, y in edges.filter(orientation="conflict")["x", "y"].rows()) == disputed


def test_a_required_edge_has_an_estimate_even_without_a_relation():
    edge = skeleton(CHAIN, required=[("a", "d")]).edges.filter(x="a", y="d").row(0, named=True)
    assert edge["status"] == "required" and edge["estimate_low"] < edge["estimate_high"] and abs(edge["effect"]) < 0.15


def test_only_forbidden_takes_a_direction():
    with pytest.raises(InputError, match="only 'forbidden' takes a direction"):
        skeleton(CHAIN, required=["a -> d"])
