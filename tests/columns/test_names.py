import pytest

from lpt_tasks.columns.names import distinct_names, matching, named_in, resolve, resolve_one
from lpt_tasks.core.errors import InputError

NAMES = ["Price", "price, net", "a", "A", "size [cm]", "x1", "x2", 'say "hi"', "t.v", "Größe", "温度", "caf\u00e9"]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("PRICE", ["Price"]),
        ("a", ["a"]),
        ("price, net", ["price, net"]),
        ("x1, PRICE, NET,x2", ["x1", "price, net", "x2"]),
        ("x2,x*,", ["x2", "x1"]),
        ("X?", ["x1", "x2"]),
        ("size [cm]", ["size [cm]"]),
        ('say "hi",T.V,GRÖSSE,温度', ['say "hi"', "t.v", "Größe", "温度"]),
        ("cafe\u0301", ["caf\u00e9"]),
    ],
)
def test_patterns_find_their_columns(pattern, expected):
    assert resolve([pattern], NAMES) == expected


@pytest.mark.parametrize(("pattern", "message"), [("prise", "nearest is 'Price'"), ("q*", "No column matches 'q\\*'")])
def test_a_pattern_that_finds_nothing_is_refused(pattern, message):
    with pytest.raises(InputError, match=message):
        resolve([pattern], NAMES)


def test_a_name_that_fits_two_cases_is_refused():
    with pytest.raises(InputError, match="'Ab' or 'aB'"):
        resolve_one("ab", ["Ab", "aB"])


def test_a_name_with_brackets_is_not_a_glob():
    assert named_in(["a,x*", "SIZE [CM]"], NAMES) == ["a", "size [cm]"]


def test_matching_part_of_a_table_ignores_other_columns():
    assert matching(["x1,elsewhere"], NAMES) == {"x1"}


def test_blank_and_repeated_names_become_distinct():
    assert distinct_names([" a ", "", "a", "a_1", "two\nlines"]) == ["a", "column2", "a_2", "a_1", "two lines"]
