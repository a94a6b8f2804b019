import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from lpt_tasks.columns.convert import to_columns
from lpt_tasks.columns.frames import as_columns, as_frame
from lpt_tasks.core.errors import InputError
from lpt_tasks.settings.reading import ColumnSettings
from tests.columns.one_column import contents

PLAIN = ColumnSettings()


def read(data, settings=PLAIN):
    return {column.name: contents(column) for column in as_columns(data, "z", settings)}


@pytest.mark.parametrize(
    "data",
    [
        np.array([1, np.nan, 3]),
        np.array([[1], [np.inf], [3]]),
        np.array([1, np.nan, 3], dtype=">f4"),
        np.array([1.0, None, 3], dtype=object),
        np.array(["1", "NA", "3"]),
        np.array([b"1", b"", b"3"]),
        np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        np.array([1, np.nan, 3], dtype=np.longdouble),
        [1, None, 3],
        [np.timedelta64(1, "s"), None, np.timedelta64(3000, "ms")],
        (Decimal(1), pd.NA, "3"),
        [timedelta(seconds=1), pd.NaT, timedelta(seconds=3)],
        np.array([1, "NaT", 3], dtype="datetime64[s]"),
        pl.Series([1, None, 3]),
        pd.Series([1, None, 3], dtype="Int64", index=[7, 5, 6]),
        pd.Series([1, None, 3], dtype="float64[pyarrow]"),
        pd.Series(pd.to_datetime([1, None, 3], unit="s", utc=True)).dt.tz_convert("Asia/Tokyo"),
        pa.chunked_array([[1], [None, 3]]),
    ],
    ids=lambda data: type(data).__name__,
)
def test_every_container_gives_the_same_numbers(data):
    assert read(data) == {"z": [1, None, 3]}


@pytest.mark.parametrize("make", [list, pd.Series, pd.Categorical, lambda items: np.array(items, dtype=object)])
def test_nan_among_labels_is_missing(make):
    assert read(make(["b", np.nan, "a"])) == {"z": ["b", None, "a"]}


def test_python_integers_beyond_float64_keep_their_differences():
    assert np.diff(read([10**30, 10**30 + 1, 10**30 + 3])["z"]).tolist() == [1, 2]


def test_decimal_objects_are_never_in_doubt():
    assert read([Decimal("1.200"), Decimal(950)]) == {"z": [1.2, 950]}


def test_text_that_is_not_valid_unicode_is_still_a_label():
    assert read(["a", "\udc80"]) == {"z": ["a", "\\udc80"]}


def test_columns_keep_their_names_or_take_their_role():
    assert read([[1.5, "a"], [2.5, "b"]]) == {"z0": [1.5, 2.5], "z1": ["a", "b"]}
    assert list(read(np.eye(2))) == list(read(pd.DataFrame(np.eye(2)))) == ["z0", "z1"]
    assert list(read([pl.Series("age", [1, 2]), pd.Series([1, 2])])) == ["age", "z1"]
    assert list(read(pl.LazyFrame({"a": [1], "b": [2]}))) == ["a", "b"]


@pytest.mark.parametrize("nothing", [None, [], np.empty((5, 0)), pl.DataFrame(), pd.DataFrame(index=range(5))])
def test_no_columns_is_an_empty_list(nothing):
    assert read(nothing) == {}


def test_settings_name_a_column_or_a_whole_role():
    assert read(np.eye(2), ColumnSettings(categorical="z1")) == {"z0": [1, 0], "z1": ["0", "1"]}
    assert read(np.eye(2), ColumnSettings(categorical="z"))["z0"] == ["1", "0"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("age", "z must be a column.*'age'"),
        (np.zeros((2, 2, 2)), "3 dimensions"),
        ([[1, 2], [3]], "rows of z differ"),
        ({"a": [1], "b": [1, 2]}, "columns of z differ"),
        (np.array([1j, 2j]), "cannot be tested"),
    ],
)
def test_what_is_no_column_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize("make", [dict, pl.LazyFrame, pd.DataFrame, pa.table, pa.record_batch])
def test_every_kind_of_frame_is_typed_alike(make):
    frame = as_frame(make({"n": [1.5, None], "t": ["$1", "$2"], "d": [date(1970, 1, 2), None], "l": [[1], [2]]}))
    columns = to_columns(frame, frame.columns, PLAIN)
    assert [contents(columns[name]) for name in "ntd"] == [[1.5, None], [1, 2], [86400, None]]
    assert columns["l"].skip == "unsupported"


def test_an_arrow_type_that_polars_lacks_does_not_stop_the_other_columns():
    table = pa.table({"a": [1, 2], "span": pa.array([(1, 2, 3), None], pa.month_day_nano_interval())})
    assert as_frame(table)["a"].to_list() == [1, 2]


def test_what_is_no_table_is_refused():
    with pytest.raises(InputError, match="not str"):
        as_frame("data.csv")
    with pytest.raises(InputError, match="Two columns are called 'a'"):
        as_frame(pd.DataFrame([[1, 2]], columns=["a", "a"]))


def test_pandas_works_without_pyarrow():
    program = """
import sys; sys.modules["pyarrow"] = None
import pandas as pd
from lpt_tasks.columns.frames import as_frame
frame = pd.DataFrame({"s": ["a", None], "c": pd.Categorical([None, "u"]), "b": pd.array([True, None])})
print(as_frame(frame).rows())
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert printed.strip() == "[('a', None, True), (None, 'u', None)]"


@pytest.mark.parametrize("frequency", ["Q", "W", "M", "Y", "h"])
def test_periods_are_dates(frequency):
    periods = pd.Series(pd.period_range("2001-01-01", periods=40, freq=frequency)).shift()
    series = as_frame(pd.DataFrame({"when": periods}))["when"]
    assert series.to_list() == [None, *(period.start_time for period in periods[1:])]


@pytest.mark.parametrize("frequency", ["Q", "W"])
def test_periods_are_times_however_they_are_passed(frequency):
    periods = pd.period_range("2000", periods=8, freq=frequency)
    routes = (pd.Series(periods), periods, list(periods), periods.astype(str))
    assert len({tuple(as_columns(route, "x", ColumnSettings())[0].values) for route in routes}) == 1
