from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from lpt_tasks.columns.convert import check_declared, describe, to_columns
from lpt_tasks.core.errors import InputError
from lpt_tasks.settings.reading import ColumnSettings
from tests.columns.one_column import contents, typed

RNG = np.random.default_rng(0)


def test_clean_floats_are_not_copied():
    values = RNG.normal(size=100)
    assert np.shares_memory(typed(values).values, values)


def test_null_nan_and_infinity_are_missing():
    assert contents(typed([1.0, None, np.nan, np.inf, -np.inf, 1e-300])) == [1, None, None, None, None, 1e-300]


@pytest.mark.parametrize("values", [[1, -999, 2], [1.0, -999.0, 2.0], ["1", "-999.0", "2"]])
def test_a_number_can_be_declared_missing(values):
    assert contents(typed(values, missing=[-999])) == [1, None, 2]


@pytest.mark.parametrize(
    ("values", "numbers"),
    [
        ([True, None, False], [1, None, 0]),
        ([Decimal("1.10"), None, Decimal("-2.25")], [1.1, None, -2.25]),
        (pl.Series([Decimal("1.5"), Decimal("2.5")], dtype=pl.Decimal(38, 18)), [1.5, 2.5]),
        ([date(1970, 1, 2), None], [86400, None]),
        ([datetime(1970, 1, 1, 0, 0, 1, 500_000)], [1.5]),
        ([time(1, 0, 1)], [3601]),
        ([timedelta(days=-1)], [-86400]),
        ([10**15 + 1, 10**15 + 2], [10**15 + 1, 10**15 + 2]),
    ],
)
def test_typed_values_become_numbers(values, numbers):
    assert contents(typed(values)) == numbers


@pytest.mark.parametrize(
    ("values", "steps"),
    [
        (pl.Series([2**62 + k for k in (0, 1, 4)]), [1, 3]),
        (pl.Series([2**64 - 5 + k for k in (0, 1, 4)], dtype=pl.UInt64), [1, 3]),
        (pl.Series([-(10**35) + k for k in (0, 1, 4)], dtype=pl.Int128), [1, 3]),
        ([Decimal(10**20) + Decimal(k) / 4 for k in (0, 1, 4)], [0.25, 0.75]),
        ([str(10**18 + k) for k in (0, 1, 4)], [1, 3]),
        ([str(10**45 + k) for k in (0, 1, 4)], [1, 3]),
        ([f"1000000000000000.0{k}" for k in (0, 1, 4)], [0.01, 0.03]),
        (pl.Series([1_700_000_000 * 10**9 + k for k in (0, 1, 4)]).cast(pl.Datetime("ns")), [1e-9, 3e-9]),
    ],
)
def test_small_differences_between_huge_values_survive(values, steps):
    assert np.diff(typed(values).values).tolist() == pytest.approx(steps, rel=1e-12, abs=0)


def test_an_outlier_far_from_huge_values_stays_in_order():
    values = typed(pl.Series([-(2**127) + 1, *(2**126 + k for k in range(3))], dtype=pl.Int128)).values
    assert values[0] < -(2.0**127)
    assert np.diff(values[1:]).tolist() == [1, 1]


@pytest.mark.parametrize("codes", [[10, 2, None, 10], [10.0, 2.0, np.nan, 10.0], ["10", "2", "", "10"]])
def test_codes_can_be_declared_categorical(codes):
    column = typed(codes, categorical="c*")
    assert (column.labels, contents(column)) == (("10", "2"), ["10", "2", None, "10"])


def test_dates_can_be_declared_categorical_however_remote():
    assert typed([date(2025, 1, 2), date(2025, 1, 1)], categorical="c").labels == ("2025-01-01", "2025-01-02")
    assert typed(pl.Series([2**31 - 2, 0]).cast(pl.Date), categorical="c").values.tolist() == [1, 0]


@pytest.mark.parametrize("dtype", [pl.Categorical, pl.Enum(["2", "unused", "1"])])
def test_categorical_types_are_categories_of_the_levels_in_use(dtype):
    column = typed(pl.Series(["2", "1", None], dtype=dtype))
    assert (column.labels, contents(column)) == (("1", "2"), ["2", "1", None])


@pytest.mark.parametrize(
    ("name", "values", "skip"),
    [
        ("c", [None, None], "empty"),
        ("c", [np.nan, np.inf], "empty"),
        ("c", ["", "NA"], "empty"),
        ("c", [3, None, 3], "constant"),
        ("c", ["a", "a"], "constant"),
        ("c", np.arange(100), "identifier"),
        ("c", RNG.permutation(100) + 5000.0, "identifier"),
        ("orderId", RNG.choice(10**9, 100), "identifier"),
        ("invoice_no", RNG.choice(10**9, 100), "identifier"),
        ("customer_id", RNG.choice(500, 5000), "identifier"),
        ("region_id", RNG.choice(5, 100), None),
        ("price", np.sort(RNG.choice(10**6, 100, replace=False)), None),
        ("paid", RNG.choice(10**9, 100), None),
        ("price_index", RNG.choice(10**9, 100), None),
        ("year", np.arange(1950, 2020), None),
        ("c", 1_700_000_000 + 60 * np.arange(100), None),
        ("c", pl.date_range(date(2025, 1, 1), date(2025, 6, 1), eager=True), None),
    ],
)
def test_an_automatic_screen_skips_what_cannot_be_a_finding(name, values, skip):
    assert typed(values, name, named=True).skip == skip


def test_an_identifier_keeps_its_values_and_can_be_declared_a_number():
    assert contents(typed(np.arange(50))) == list(range(50))
    assert typed(np.arange(50), numeric="c").skip is None


@pytest.mark.parametrize("values", [[[1], [2]], [{"a": 1}, {"a": 2}], [b"a", b"b"]])
@pytest.mark.parametrize("declared", [(), "c"])
def test_an_untestable_type_is_an_error_only_when_asked_for(values, declared):
    assert typed(values, categorical=declared).skip == "unsupported"
    with pytest.raises(InputError, match=r"'c' holds .* cannot be tested"):
        typed(values, named=True, categorical=declared)


@pytest.mark.parametrize("name", ["*", "^a.*$", "", "value"])
def test_names_that_polars_takes_for_patterns_are_only_names(name):
    frame = pl.DataFrame({name: ["$1", "NA", "$2"], "ab": ["x", "y", "z"]})
    assert contents(to_columns(frame, [name], ColumnSettings())[name]) == [1, None, 2]


def test_declarations_are_checked_against_the_whole_table():
    with pytest.raises(InputError, match="nearest is 'origin'"):
        check_declared(ColumnSettings(categorical="orign"), ["origin", "mpg"])
    with pytest.raises(InputError, match="both"):
        check_declared(ColumnSettings(categorical="mpg", numeric="MPG"), ["origin", "mpg"])


def test_describe_says_how_each_column_is_treated_and_why():
    frame = pl.DataFrame({"a": [1.5, None, 2.0], "b": ["u", "v", "u"], "c": [1, 1, 1], "d": [[1], [2], [3]]})
    assert describe(to_columns(frame, frame.columns, ColumnSettings())).rows() == [
        ("a", "number", 1, 2, "numbers"),
        ("b", "category", 0, 2, "labels, 2 levels"),
        ("c", "skipped", 0, 1, "only one value"),
        ("d", "skipped", None, None, "lists or records, which cannot be tested"),
    ]


@pytest.mark.parametrize("marker", ["-999.9", "1e20", "-3.4e38"])
def test_a_declared_marker_is_missing_among_32_bit_floats(marker):
    assert contents(typed(pl.Series([1.0, float(marker), 2.0], dtype=pl.Float32), missing=[marker])) == [1, None, 2]
    assert contents(typed([1, 100_000_000], missing=["99999999"])) == [1, 100_000_000]


def test_what_a_column_holds_does_not_depend_on_the_words_for_its_treatment():
    frame = pl.DataFrame({"day": ["2024-03-01"] * 3, "code": ["007", "012", "007"], "gaps": [None] * 3})
    columns = to_columns(frame, frame.columns, ColumnSettings())
    assert [column.holds for column in columns.values()] == ["dates or times", "padded codes", None]
    assert (columns["day"].reason, columns["day"].holds_dates) == ("only one value", True)
