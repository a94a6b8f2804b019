from datetime import date, time

import pytest
import xlsxwriter

from lpt_tasks.core.errors import InputError
from tests.sources.sources import opened, table_of, typed_columns, write_sheets

ROWS = [["a", "b"], [1, 2], [3, 4]]


def test_a_report_is_read_without_its_title_margins_and_totals(tmp_path):
    rows = [[], ["", "Sales"], [], ["", "city", " price "], ["", "Bern", 1.5], [], ["", "Bonn", 2], ["", "Total", 3.5]]
    path = write_sheets(tmp_path / "a.xlsx", data=rows)
    assert table_of(path) == table_of(path, header_row=4) == {"city": ["Bern", "Bonn"], "price": [1.5, 2]}


def test_cells_of_mixed_types_keep_their_full_values(tmp_path):
    rows = [
        ["small", "code", "day", "clock"],
        [1e-300, "007", date(1970, 1, 2), time(1, 30)],
        ["-", 12, "3 Jan 1970", None],
        [0.1234567890123456, "007", "N/A", time(2, 0)],
    ]
    assert table_of(write_sheets(tmp_path / "a.xlsx", data=rows)) == {
        "small": [1e-300, None, 0.1234567890123456],
        "code": ["007", "12", "007"],
        "day": [86400, 172800, None],
        "clock": [5400, None, 7200],
    }


def test_numbers_typed_as_text_follow_the_sheets_decimal_mark(tmp_path):
    path = write_sheets(tmp_path / "a.xlsx", data=[["a", "b"], ["0,5", "1.234"], ["1,5", "950"]])
    assert table_of(path) == {"a": [0.5, 1.5], "b": [1234, 950]}


def test_the_only_sheet_with_a_table_needs_no_name(tmp_path):
    assert table_of(write_sheets(tmp_path / "a.xlsx", cover=[["Report"]], data=ROWS, spare=[]))["a"] == [1, 3]


def test_one_of_several_sheets_is_chosen_as_a_table(tmp_path):
    path = write_sheets(tmp_path / "a.xlsx", North=ROWS, South=[*ROWS, [5, 6]])
    assert opened(path, table="south").rows == 3
    with pytest.raises(InputError, match="--table: 'North', 'South'"):
        opened(path)
    with pytest.raises(InputError, match="no sheet 'Sooth'; the nearest is 'South'"):
        opened(path, table="Sooth")


@pytest.mark.parametrize(("rows", "message"), [([], "is empty"), (ROWS[:1], "no rows")])
def test_a_sheet_without_data_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        opened(write_sheets(tmp_path / "a.xlsx", data=rows))


@pytest.mark.parametrize("hours", [[6, 36, 1680, 0.5], [30, 50, 70, 90]])
def test_durations_over_a_day_are_read_beside_an_empty_sheet(tmp_path, hours):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        book.add_worksheet("empty")
        sheet = book.add_worksheet("shifts")
        sheet.write_column(0, 0, ["worked"])
        sheet.write_column(1, 0, [hour / 24 for hour in hours], book.add_format({"num_format": "[h]:mm"}))
        sheet.write_column(0, 1, ["pay", 5, 8, 6, 1])
    assert table_of(path) == {"worked": [hour * 3600 for hour in hours], "pay": [5, 8, 6, 1]}


def test_a_second_row_of_names_is_refused_with_the_option_that_settles_it(tmp_path):
    path = write_sheets(
        tmp_path / "a.xlsx", data=[["Sales", "Quality"], ["units", "score"], *([i, i / 7] for i in range(30))]
    )
    assert "--header-row" in typed_columns(path)["Sales"].reason
