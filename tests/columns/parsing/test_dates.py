from datetime import UTC, datetime

import pytest

from lpt_tasks.core.errors import InputError
from tests.columns.one_column import contents, typed


def seconds(*fields):
    return datetime(*fields, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "text",
    [
        *("2025-04-23", "2025/4/23", "23/04/2025", "4/23/2025", "23.04.2025", "23.04.25", "4/23/25", "23-Apr-25"),
        *(
            "23 April 2025",
            "Wed, April 23rd, 2025",
            "23APR2025",
            "23. Apr. 2025",
            "23 de abril de 2025",
            "2025年4月23日",
        ),
    ],
)
def test_date_spellings_give_the_same_day(text):
    assert contents(typed([text, "2001-02-03"])) == [seconds(2025, 4, 23), seconds(2001, 2, 3)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2025-04-23T13:05:09Z", seconds(2025, 4, 23, 13, 5, 9)),
        ("2025-04-23 15:05:09.25+02", seconds(2025, 4, 23, 13, 5, 9, 250_000)),
        ("2025-04-23 08:05-05:00", seconds(2025, 4, 23, 13, 5)),
        ("4/23/2025 12:05 AM", seconds(2025, 4, 23, 0, 5)),
        ("Apr 2025", seconds(2025, 4, 1)),
        ("2025-04", seconds(2025, 4, 1)),
        ("1:05 pm", 13 * 3600 + 300),
        ("36:00:01", 36 * 3600 + 1),
        ("1 month 2 days 00:00:03", 32 * 86400 + 3),
        ("-1 days +23:00:00", -3600),
    ],
)
def test_times_and_durations_are_seconds(text, expected):
    assert contents(typed([text])) == [expected]


def test_one_clear_date_settles_the_order_of_the_others():
    assert contents(typed(["03/04/2025", "25/04/2025"]))[0] == seconds(2025, 4, 3)
    assert contents(typed(["03/04/2025", "04/25/2025"]))[0] == seconds(2025, 3, 4)


def test_an_unclear_order_needs_the_option():
    text = ["03/04/2025", "05/06/2025"]
    with pytest.raises(InputError, match=r"'c'.*'03/04/2025'.*--date-order dmy or --date-order mdy"):
        typed(text, named=True)
    assert contents(typed(text, date_order="dmy"))[0] == seconds(2025, 4, 3)
    assert contents(typed(text, date_order="mdy"))[0] == seconds(2025, 3, 4)


def test_two_digit_years_with_dashes_could_come_first():
    assert typed(["25-03-14", "24-11-30"]).skip == "ambiguous"
    assert contents(typed(["25-03-14", "24-11-30"], date_order="ymd"))[0] == seconds(2025, 3, 14)


@pytest.mark.parametrize("text", [["25/04/2025", "04/25/2025"], ["2025-02-30", "2025-02-03", "2025-02-04"]])
def test_contradictory_or_impossible_dates_are_not_guessed(text):
    assert typed(text).skip == "ambiguous"


@pytest.mark.parametrize("text", ["2025Q2", "2025-Q2", "Q2 2025", "2025-04-01/2025-04-07"])
def test_a_quarter_or_week_is_its_first_day(text):
    assert typed([text, "2025-W01"]).values.tolist() == typed(["2025-04-01", "2024-12-30"]).values.tolist()
