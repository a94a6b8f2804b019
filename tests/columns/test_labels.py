import numpy as np
import pandas as pd
import pytest

import lpt_tasks as lpt
from lpt_tasks.adapters import pgmpy_test

LABELS = {"integers": [0, 1, 2, 3], "tuples": [("a", 1), ("a", 2), ("b", "x, y"), ("b", "z")]}


@pytest.fixture(params=LABELS)
def frames(request):
    """A frame, its labels, and the same under plain names."""
    rng = np.random.default_rng(0)
    z, u, v = rng.normal(size=(3, 300))
    named = pd.DataFrame({"p": z + u, "q": z + v, "r": z, "s": rng.integers(3, size=300)})
    return named.set_axis(pd.Index(LABELS[request.param]), axis=1), LABELS[request.param], named


def test_a_screen_takes_a_frames_own_labels(frames):
    frame, (p, q, r, s), named = frames
    expected = lpt.screen(named, x="p", y="q", given=["r", "s"], categorical="s")["p_value"].to_list()
    for call in ({"x": p, "y": [q], "given": frame.columns[2:]}, {"triples": [(p, q, [r, s])]}):
        assert lpt.screen(frame, categorical=s, **call)["p_value"].to_list() == pytest.approx(expected)
    assert lpt.screen(frame, x=p, y=q, given=r, by=s).height == 3
    with pytest.raises(lpt.InputError, match="no column '7'"):
        lpt.screen(frame, given=[7])


def test_a_search_takes_a_frames_own_labels(frames):
    frame, (p, q, r, s), _ = frames
    found = lpt.skeleton(frame, columns=[p, q, r, s], forbidden=[(p, r)], required=[(p, s)], tiers=[[r, s], [p, q]])
    edges = {frozenset(pair) for pair in found.edges.select("x", "y").rows()}
    assert ({str(p), str(s)} in edges, {str(p), str(r)} in edges) == (True, False)
    assert lpt.skeleton(frame, target=p).edges.height == 1


def test_one_test_takes_a_frames_own_labels(frames):
    frame, (p, q, r, s), named = frames
    expected = lpt.ci_test(named["p"], named["s"], named[["q", "r"]], categorical="s").p_value
    assert lpt.ci_test(frame[p], frame[s], frame[[q, r]], categorical=[s]).p_value == pytest.approx(expected)
    assert pgmpy_test(frame, categorical=[s]).run_test(p, s, [q, r])[1] == pytest.approx(expected)
    assert pgmpy_test(frame, time=r).run_test(p, q) == pytest.approx(pgmpy_test(named, time="r").run_test("p", "q"))
