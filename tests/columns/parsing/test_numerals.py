import pytest
from hypothesis import given
from hypothesis import strategies as st

from lpt_tasks.core.errors import InputError
from tests.columns.one_column import contents, typed


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ([" 1 ", "2.5\xa0", "+3", "1e-300"], [1, 2.5, 3, 1e-300]),
        (["1", "NA", "N/A", "-", "", "?", "#DIV/0!", ".", "inf", "2"], [1, *[None] * 8, 2]),
        (["1,234.5", "1,234,567", "12"], [1234.5, 1234567, 12]),
        (["1.234,5", "-0,25", "12"], [1234.5, -0.25, 12]),
        (["1 234,5", "1\u202f000", "2'500"], [1234.5, 1000, 2500]),
        (["1,23,456", "12"], [123456, 12]),
        (["1,200", "950"], [1200, 950]),
        (["1.125", "2"], [1.125, 2]),
        (["$1,200.50", "-$3", "$-4", "($5.00)", "6", "$ -"], [1200.5, -3, -4, -5, 6, None]),
        (["1.200,50 €", "3 €"], [1200.5, 3]),
        (["EUR 5", "EUR 6.5"], [5, 6.5]),
        (["12.3%", "-7 %", "0"], [0.123, -0.07, 0]),
        (["5-", "−6", "７．５"], [-5, -6, 7.5]),
        (["5 kg", "6.5kg"], [5, 6.5]),
        (["1 star", "2 stars"], [1, 2]),
    ],
)
def test_numbers_are_read_as_people_write_them(text, numbers):
    column = typed(text)
    assert not column.is_category
    assert contents(column) == numbers


@given(st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=8), st.sampled_from([",.", ".,", " ,", "'."]))
def test_amounts_survive_any_national_style(cents, style):
    text = [f"{amount / 100:,.2f}".translate(str.maketrans(",.", style)) for amount in cents]
    assert contents(typed(text)) == [amount / 100 for amount in cents]


@pytest.mark.parametrize(
    ("text", "point", "comma"), [("1,234", 1234, 1.234), ("1.200", 1.2, 1200), ("1.234", 1.234, 1234)]
)
def test_a_mark_that_could_be_either_needs_the_option(text, point, comma):
    with pytest.raises(InputError, match=f"'c'.*'{text}'.*--decimal"):
        typed([text, "950"], named=True)
    assert contents(typed([text, "950"], decimal=".")) == [point, 950]
    assert contents(typed([text, "950"], decimal=",")) == [comma, 950]


def test_the_decimal_option_does_not_overrule_a_clear_column():
    assert contents(typed(["0.25", "1.500"], decimal=",")) == [0.25, 1.5]


@pytest.mark.parametrize("text", [["$5", "€6", "$7"], ["5%", "0.07", "6%"], ["5 kg", "900 g", "6 kg"], ["1.5", "2,5"]])
def test_different_units_or_marks_are_never_mixed(text):
    assert typed(text).skip == "ambiguous"
