import pytest

from lpt_tasks.store.runs import Store
from tests.store.made_up import complete, edge, fail, findings, query, result, untested

QUIET = {"effect": 0.01, "p": 0.7}
# The rows before and after, and the (change, effect_differs) expected.
TESTS = {
    "appeared": (result(**QUIET), result(), ("appeared", True)),
    "vanished": (result(), result(**QUIET), ("vanished", True)),
    "changed sign": (result(), result(effect=-0.2), ("changed_sign", True)),
    "only crossed the line": (result(effect=0.06, p=0.04), result(effect=0.08, p=0.01), ("appeared", False)),
    "only crossed back": (result(effect=0.08, p=0.01), result(effect=0.06, p=0.04), ("vanished", False)),
    "no standard error": (result(effect_se=None), result(**QUIET), ("vanished", None)),
    "zero standard errors": (result(effect_se=0.0), result(effect_se=0.0, **QUIET), ("vanished", None)),
    "NaN standard error": (result(effect_se=float("nan")), result(**QUIET), ("vanished", None)),
    "unsigned by size": (result(effect=-0.09), result(effect=0.07, p=0.1, shape="spread"), ("vanished", False)),
    "swapped": (result(given=["u", "v"]), result("b", "a", given=["v", "u"], **QUIET), ("vanished", True)),
    "nothing given": (result(given=[]), result(given=[], **QUIET), ("vanished", True)),
    "first tested": (None, result(), ("appeared", None)),
    "failed before": (untested(), result(), ("appeared", None)),
    "unchanged": (result(), result("b", "a", effect=0.1), None),
    "never significant": (result(**QUIET), result(effect=-0.02, p=0.5), None),
    "unsigned has no sign": (result(effect=-0.4), result(shape="curved"), None),
    "failed now": (result(), untested(), None),
    "constant now": (result(), untested(status="constant"), None),
    "not run now": (result(), None, None),
    "another given": (result(), result(given=["w"], **QUIET), None),
    "same segment": (result(segment="north"), result(segment="north", **QUIET), ("vanished", True)),
    "another segment": (result(segment="north"), result(segment="south", **QUIET), None),
}
ABSENT = {"present": False, "effect": 0.01}
NO_TEST = {"p_value": None, "effect": None, "effect_se": None}
EDGES = {
    "appeared": (edge(**ABSENT), edge("b", "a"), ("appeared", True)),
    "vanished": (edge(), edge(separating_set=["c"], **ABSENT), ("vanished", True)),
    "corrected away": (edge(effect=0.1), edge(present=False, effect=0.08, status="corrected"), ("vanished", False)),
    "changed sign": (edge(), edge(effect=-0.4), ("changed_sign", True)),
    "no longer forbidden": (edge(present=False, status="forbidden", **NO_TEST), edge(), ("appeared", None)),
    "unchanged": (edge(), edge(), None),
    "forbidden now": (edge(), edge(present=False, status="forbidden", **NO_TEST), None),
    "required now": (edge(**ABSENT), edge(status="required", **NO_TEST), None),
    "untested now": (edge(**ABSENT), edge(status="untested", **NO_TEST), None),
    "untested before": (edge(status="untested", **NO_TEST), edge(), None),
    "untested, then absent": (edge(status="untested", **NO_TEST), edge(**ABSENT), None),
}
CASES = {("screen", name): case for name, case in TESTS.items()} | {("skeleton", n): case for n, case in EDGES.items()}


@pytest.fixture(scope="module")
def changes(tmp_path_factory):
    """Every case at once, each with its name in front of its columns."""
    store = Store(tmp_path_factory.mktemp("changes") / "warehouse.duckdb")

    def rows(cases, when):
        chosen = {name: case[when] for name, case in cases.items() if case[when]}
        return [row | {"x": f"{name}/{row['x']}", "y": f"{name}/{row['y']}"} for name, row in chosen.items()]

    for when in (0, 1):
        complete(store, findings(*rows(TESTS, when)))
        complete(store, findings(*rows(TESTS, when), edges=rows(EDGES, when)))
    return store.changes("nightly").to_dicts()


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "name"), CASES)
def test_a_change_is_reported_only_when_the_data_show_one(changes, kind, name):
    expected = CASES[kind, name][2]
    rows = [row for row in changes if row["kind"] == kind and row["x"].startswith(f"{name}/")]
    assert [(row["change"], row["effect_differs"]) for row in rows] == ([expected] if expected else [])


def test_real_differences_are_listed_first(changes):
    order = [[True, None, False].index(row["effect_differs"]) for row in changes]
    assert order == sorted(order)


def test_the_latest_completed_run_is_compared_with_the_one_before_in_the_same_job(store):
    complete(store, findings(result(effect=-0.5)))
    assert store.changes("nightly").is_empty()
    before = complete(store, findings(result(**QUIET)))
    complete(store, findings(result()), job="other")
    fail(store, "No such table.")
    after = complete(store, findings(result()))
    fail(store, "No such table.")
    [row] = store.changes("nightly").to_dicts()
    assert (row["previous_run_id"], row["run_id"], row["change"]) == (before.run_id, after.run_id, "appeared")
    assert (row["previous_effect"], row["effect"], row["previous_p_value"], row["p_value"]) == (0.01, 0.4, 0.7, 1e-6)
    assert row["effect_z"] == pytest.approx(0.39 / (0.03 * 2**0.5))
    assert store.changes("other").is_empty()
    assert store.changes("nightly", "skeleton").is_empty()


def test_history_follows_a_triple_whichever_way_round_it_was_asked(store):
    complete(store, findings(result(given=["v", "u"]), result("c")))
    complete(store, findings(untested("b", "a", given=["u", "v"])))
    complete(store, findings(result("b", "a", given=["u", "v"], **QUIET)))
    course = (
        "SELECT effect, significant FROM lpt.history WHERE pair = ['a', 'b'] AND given = ['u', 'v'] ORDER BY started_at"
    )
    assert query(store, course) == [(0.4, True), (None, None), (0.01, False)]
