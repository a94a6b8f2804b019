import pytest

from lpt_tasks.core.errors import InputError
from tests.columns.one_column import contents, typed

MIXED = ["1.5", "refused", "2", "3", "4"]


def test_numbers_with_a_few_words_name_the_column_the_cause_and_the_option():
    with pytest.raises(InputError, match=r"'dose'.*numbers and 1 other value \('refused'\).*--numeric.*--categorical"):
        typed(MIXED, "dose", named=True)
    column = typed(MIXED)
    assert (column.skip, contents(column)) == ("ambiguous", [None] * 5)


@pytest.mark.parametrize("option", [{"numeric": "C"}, {"missing": "unknown,refused"}])
def test_options_turn_the_words_into_missing_values(option):
    assert contents(typed(MIXED, **option)) == [1.5, None, 2, 3, 4]


def test_the_categorical_option_keeps_the_words():
    assert contents(typed(MIXED, categorical="c")) == MIXED


@pytest.mark.parametrize(
    "text",
    [
        ["not measured"] * 70 + [f"{i}.5" for i in range(30)],
        [f"{i}.{i}{'KM'[i % 2]}" for i in range(30)] * 5,
        [f"<{i}" for i in range(30)] * 5,
        *([form.format(i) for i in range(6)] * 5 for form in ("{}k", "${}M", "'{}")),
    ],
)
def test_a_measurement_never_turns_into_categories(text):
    assert typed(text).skip == "ambiguous"


def test_a_column_without_numbers_cannot_be_declared_numeric():
    with pytest.raises(InputError, match="no numbers"):
        typed(["a", "b"], numeric="c", named=True)


@pytest.mark.parametrize(
    "labels",
    [
        ["18-24", "25-34", "65+"],
        ["1st", "2nd", "3rd"],
        ["Q1", "Q2"],
        ["5K", "10K", "21K"],
        [f"{row}{seat}" for row in range(1, 4) for seat in "ABC"],
        ["1.2.10", "1.2.11"],
        ["[0, 5]", "[5, 9]"],
        ["None", "Some"],
        ["+", "-"],
        ["A", "B", "C", "1"],
        ["soon", "never", "later", "03/04/2025"],
    ],
)
def test_labels_stay_labels(labels):
    column = typed(labels)
    assert (column.skip, column.labels, contents(column)) == (None, tuple(sorted(labels)), labels)


def test_labels_are_trimmed_and_markers_are_missing():
    assert contents(typed([" b", "a ", "NA", "", "e\u0301", "\u00e9"])) == ["b", "a", None, None, "é", "é"]


def test_na_is_a_label_of_a_declared_category_unless_the_rest_are_numbers():
    assert contents(typed(["EU", "NA"], categorical="c")) == ["EU", "NA"]
    assert contents(typed(["1.0", "NA", "2"], categorical="c")) == ["1", None, "2"]


def test_values_wrapped_for_a_spreadsheet_are_unwrapped():
    assert contents(typed(['="12.5"', '="7"', '=""'])) == [12.5, 7, None]
    assert contents(typed(['="00501"', '="10001"'])) == ["00501", "10001"]


def test_two_padded_digits_are_numbers():
    assert contents(typed(["00", "07", "NA", "59"])) == [0, 7, None, 59]


def test_leading_zeros_mark_codes():
    assert contents(typed(["00501", "10001", "501"])) == ["00501", "10001", "501"]
    assert contents(typed(["00501", "10001"], numeric="c")) == [501, 10001]


@pytest.mark.parametrize("words", [["TRUE", "false"], ["Yes", "no"], ["Y", "N"], ["WAHR", "FALSCH"]])
def test_yes_and_no_are_one_and_zero(words):
    assert contents(typed([*words, "NA"])) == [1, 0, None]


@pytest.mark.parametrize(
    ("text", "skip"),
    [
        ([f"C{i}" for i in range(30_000)], "identifier"),
        ([f"{i % 3:08x}-0000-4000-8000-000000000000" for i in range(50)], "identifier"),
        ([f"the parcel came {i} days late again" for i in range(50)], "free_text"),
        (['{"a": 1}', "[1, 2]"], "unsupported"),
        ([f"store {i % 500}" for i in range(5000)], None),
        (["I agree with this statement a lot", "I do not agree with this at all"] * 20, None),
    ],
)
def test_keys_prose_and_records_are_told_from_categories(text, skip):
    assert typed(text).skip == skip
