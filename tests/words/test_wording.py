import pytest

from lpt_tasks.words import wording
from lpt_tasks.words.wording import relation
from tests.store.made_up import edge, result, untested

GIVEN = ", after accounting for z"


@pytest.mark.parametrize(
    ("row", "sentence"),
    [
        (result(), f"a and b are positively related{GIVEN}. The effect is moderate (+0.40)."),
        (result(effect=-0.6, given=[]), "a and b are negatively related. The effect is strong (−0.60)."),
        (
            result("{y}", effect=0.04, shape="curved", segment="north"),
            f"{{y}} and b are related along a curve in segment north{GIVEN}. The effect is very weak (0.040).",
        ),
        (result(effect=None, shape="any"), f"a and b are related{GIVEN}."),
        (result(p=0.5), f"No evidence that a and b are related{GIVEN}; that does not prove that they are not."),
        (untested(), f"a and b could not be tested{GIVEN}: the test raised an error."),
    ],
)
def test_a_result_is_put_in_plain_words(row, sentence):
    assert wording.describe_finding(row) == sentence


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (edge(), "No set of columns that was tried explains it"),
        (edge(present=False), "no evidence of a relation."),
        (edge(present=False, separating_set=["u", "v"]), "no evidence of a relation after accounting for u and v"),
        (edge(status="untested"), "could not be run"),
        (edge(present=False, status="forbidden"), "was not tested"),
    ],
)
def test_an_edge_says_why_it_is_there_or_not(row, words):
    assert words in wording.describe_edge(row)


@pytest.mark.parametrize(
    ("differences", "words"),
    [
        ({}, f"is no longer detected{GIVEN} (effect +0.30 → +0.010). The two effects are far apart, but"),
        ({"effect_differs": False}, "may only have crossed the line"),
        ({"effect_differs": None}, "cannot be compared"),
        (
            {"kind": "skeleton", "given": None, "change": "changed_sign"},
            "The edge between a and b changed sign (effect",
        ),
        (
            {"change": "appeared", "previous_effect": None, "previous_p_value": None},
            "(effect +0.010). The run before has no",
        ),
    ],
)
def test_a_change_says_whether_the_effect_moved(differences, words):
    row = result(effect=0.01, kind="screen", change="vanished", effect_differs=True)
    row |= {"previous_effect": 0.3, "previous_shape": "linear", "previous_p_value": 1e-9}
    assert words in wording.describe_change(row | differences)


def test_small_p_values_are_never_shown_as_zero():
    assert [wording.format_p(p) for p in (1, 0.0512, 0.00042, 1e-150, 1.4e-299, None)] == [
        "1",
        "0.051",
        "4.2e-4",
        "1.0e-150",
        "< 1e-200",
        "–",
    ]


def test_a_long_list_of_names_is_cut_short_and_counted():
    assert wording.join_names(list("abcd")) == "a, b, c and d"
    assert wording.join_names(list("abcdef")) == "a, b, c and 3 other columns"


@pytest.mark.parametrize(
    ("shape", "statistic", "said"),
    [
        ("curved", 9, "b follows a along a curve"),
        ("spread", 9, "How much b varies depends on a"),
    ],
)
def test_the_column_that_responds_is_named_whichever_comes_first(shape, statistic, said):
    for x, y in ("ab", "ba"):
        assert relation({"x": x, "y": y, "shape": shape, "statistic": statistic, "response": "b"}).startswith(said)


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({"cluster_keys": ["store"]}, "40 units by store"),
        ({"time_key": "day"}, "40 steps of day"),
        ({"cluster_keys": ["store"], "time_key": "day"}, "40 units by store and day"),
        ({"within_keys": ["school"]}, "within each school"),
        ({"within_keys": ["school"], "cluster_keys": ["pupil"]}, "40 units by pupil, within each school"),
    ],
)
def test_units_name_their_columns(facts, expected):
    assert wording.units(result(units=40, **facts)) == expected


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"verdict": "structure", "naive_effect": 0.5}, "seem related (0.50), after accounting for z, but rows with"),
        ({"verdict": "structure", "naive_effect": 0.5, "within_keys": ["store"]}, "within each store could be"),
        ({"verdict": "explained", "raw_effect": -0.5}, "go together (−0.50), but no evidence of that is left"),
        ({"verdict": "doubtful"}, "falls short by enough to explain that"),
        ({"verdict": "reversed", "raw_effect": -0.5, "significant": True}, "go the other way (−0.50)"),
        ({"verdict": "related", "naive_effect": 0.9, "significant": True}, "as they stand, it is 0.90"),
    ],
)
def test_a_sentence_says_what_changed_the_answer(fields, expected):
    row = result(significant=False, structure="cluster store", cluster_keys=["store"], units=40) | fields
    assert expected in wording.describe_finding(row)
