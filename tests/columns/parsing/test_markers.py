import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import lpt_tasks as lpt
from tests.columns.one_column import contents, typed

DAYS = [dt.date(2025, 1, 5), dt.date(2025, 3, 1)]
MOMENTS = [dt.datetime(2025, 1, 5, 10, 0, 0), dt.datetime(2025, 1, 5, 10, 0, 7)]


@pytest.mark.parametrize("categorical", [(), ("c",)])
@pytest.mark.parametrize(
    ("values", "marker"),
    [
        (pl.Series([1.5, 2.25, -999.9], dtype=pl.Float32), "-999.9"),
        (pl.Series(np.array([1.5, 2.25, -999.9], np.float16).astype(float)), "-999.9"),
        (pl.Series([0.1, 0.7, float(np.float32(-999.9))]), "-999.9"),
        (pl.Series(["5%", "7%", "-999%"]), "-999"),
        (pl.Series([*MOMENTS, dt.datetime(1900, 1, 1)]).dt.replace_time_zone("Asia/Tokyo"), "1900-01-01"),
        (pl.Series([10**18 + 1, 10**18 + 2, -999]), "-999"),
        (pl.Series([10**18 + 1, 10**18 + 2, 10**18]), "1e18"),
        (pl.Series([1, 2, 255], dtype=pl.UInt8), "-1,255.0"),
        (pl.Series([Decimal("1.50"), Decimal("2.25"), Decimal("-999.90")]), "-999.9"),
        (pl.Series(["1.5", "2.25", "-999.90"]), "-999.9"),
        (pl.Series(["1.0", "2.0", "-999.0"], dtype=pl.Categorical), "-999"),
        (pl.Series([*DAYS, dt.date(9999, 12, 31)]), "9999-12-31"),
        (pl.Series([*MOMENTS, dt.datetime(9999, 12, 31, 23, 59, 59)]), "9999-12-31"),
        (pl.Series([*MOMENTS, dt.datetime(1970, 1, 1)]).dt.cast_time_unit("ns"), "unknown,1970-01-01"),
        (pl.Series([dt.time(1), dt.time(2), dt.time(0)]), "00:00"),
    ],
)
def test_a_declared_marker_is_missing_in_every_type_that_can_hold_it(values, marker, categorical):
    first, second, last = contents(typed(values, missing=[marker], categorical=categorical))
    assert (first != second, None in (first, second), last) == (True, False, None)


def test_a_declared_date_is_missing_however_the_text_spells_it():
    assert contents(typed(["23.04.2025", "24.04.2025", "31.12.9999"], missing=["9999-12-31"]))[2] is None


def with_markers(values, *markers):
    return [*values, *markers * 5]


RNG = np.random.default_rng(0)
NORMAL, INCOME = RNG.normal(20, 5, 200).tolist(), RNG.lognormal(10, 1, 200).tolist()


@pytest.mark.parametrize(
    ("values", "markers"),
    [
        (with_markers(NORMAL, -999.0), ("-999",)),
        (pl.Series(with_markers(NORMAL, -999.9), dtype=pl.Float32), ("-999.9",)),
        (with_markers(NORMAL, -9999.0, 9999.0), ("-9999", "9999")),
        (with_markers(NORMAL, -32768.0), ("-32768",)),
        (with_markers(NORMAL, 1e20), ("1e+20",)),
        (with_markers(INCOME, -99.0), ("-99",)),
        (with_markers([1, 2, 3, 4, 5] * 9, 98, 99), ("99", "98")),
        (with_markers(DAYS * 9, dt.date(9999, 12, 31)), ("9999-12-31",)),
        (with_markers([1, 2, 3, 4, 5] * 9, -1000), ("-1000",)),
        (with_markers(NORMAL, 255.0), ("255",)),
        (NORMAL, ()),
        (list(range(1, 100)) * 3, ()),
        (list(range(-9, 10)) * 3, ()),
        (with_markers([1, 2, 3, 4, 5] * 9, 9), ()),
        (with_markers([0, 1, 1, 2, 3] * 9, 6), ()),
        (with_markers([1, 2, 3], 98, 99) + list(range(10, 97, 9)), ()),
        ([*INCOME, 1e9], ()),
        ([0, 99] * 20, ()),
    ],
)
def test_an_undeclared_marker_is_noticed_only_far_from_the_rest_and_can_be_declared_as_shown(values, markers):
    assert typed(values).markers == markers
    declared = typed(values, missing=[",".join(markers)])
    assert (declared.markers, np.isnan(declared.values).sum()) == ((), 5 * len(markers))


def test_shared_gaps_never_give_a_finding_without_a_warning():
    a, b = np.random.default_rng(1).normal(size=(2, 500))
    a[:40] = b[:40] = -999
    assert "--missing=-999" in " ".join(lpt.ci_test(a, b).warnings)
    with pytest.warns(UserWarning, match="--missing=-999"):
        assert "--missing=-999" in " ".join(lpt.screen({"a": a, "b": b})["warnings"][0])
    with pytest.warns(UserWarning, match="--missing=-999"):
        assert "--missing=-999" in " ".join(lpt.skeleton({"a": a, "b": b}).edges["warnings"][0])
    assert lpt.ci_test(pd.Series(a), b, missing=[-999]).n == 460
