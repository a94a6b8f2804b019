"""Unrelated series in the forms that tables give them. As independent rows, nearly all pairs would be findings."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from lpt_tasks import screen

PAIRS = 40  # that share no column, so that their p-values are independent


def dates(count, step="D"):
    return pd.date_range("2015-01-01", periods=count, freq=step)


def walk(rng, count):
    return rng.normal(size=count).cumsum()


def carried(rng, count, every, offset=0):
    return walk(rng, count)[(np.arange(count) + offset) // every]


def interpolated(rng, count, every):
    knots = np.arange(0, count + every, every)
    return np.interp(np.arange(count), knots, walk(rng, len(knots)))


def panel(units, days):
    return {"store": np.repeat([f"s{i}" for i in range(units)], days), "date": np.tile(dates(days), units)}


def split(times, *parts):
    return {part: getattr(times, part) for part in parts}


def month_to_date(rng):
    days = dates(1095)
    return pd.Series(rng.gamma(2, 1, len(days))).groupby([days.year, days.month]).cumsum().to_numpy()


MONTHS = dates(120, "MS")
FORMS = {
    "two stores": (panel(2, 200), lambda rng: np.concatenate([walk(rng, 200) for _ in range(2)])),
    "five stores": (panel(5, 200), lambda rng: np.concatenate([walk(rng, 200) for _ in range(5)])),
    "stores with their own days of news": (
        panel(4, 360),
        lambda rng: np.concatenate([carried(rng, 360, 15, 4 * i) for i in range(4)]),
    ),
    "month and day": (split(dates(365), "month", "day"), lambda rng: walk(rng, 365)),
    "two years of days": (split(dates(730), "year", "month", "day"), lambda rng: walk(rng, 730)),
    "two years of months": (split(MONTHS[:24], "year", "month"), lambda rng: walk(rng, 24)),
    "named months": ({"year": MONTHS.year, "month": MONTHS.strftime("%b")}, lambda rng: walk(rng, 120)),
    "interpolated and rounded": ({"date": dates(900)}, lambda rng: interpolated(rng, 900, 30).round(2)),
    "interpolated quarters": ({"date": dates(240, "MS")}, lambda rng: interpolated(rng, 240, 3)),
    "month to date": ({"date": dates(1095)}, month_to_date),
    "fourteen years": ({"year": np.arange(2010, 2024)}, lambda rng: np.arange(14) + rng.normal(size=14)),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_unrelated_series_keep_the_level(form):
    (keys, draw), rng = FORMS[form], np.random.default_rng(0)
    table = pd.DataFrame({**keys, **{f"{side}{i}": draw(rng) for i in range(PAIRS) for side in "xy"}})
    results = screen(table, triples=[(f"x{i}", f"y{i}", []) for i in range(PAIRS)], workers=1)
    assert (results["status"] == "ok").all()
    assert (results["p_value"] < 0.05).sum() <= binom.ppf(0.999, PAIRS, 0.05)


def test_a_relation_inside_each_of_three_stores_is_found():
    rng = np.random.default_rng(1)
    x, other = (np.concatenate([walk(rng, 200) for _ in range(3)]) for _ in range(2))
    [row] = screen(pd.DataFrame({**panel(3, 200), "x": x, "y": x / 2 + other}), x="x", y="y").to_dicts()
    assert (row["verdict"], row["structure"]) == ("related", "cluster store; time date")


def test_other_columns_that_tell_the_time_do_not_hide_a_trend():
    rng, days = np.random.default_rng(2), dates(1500)
    table = pd.DataFrame({"date": days, "year": days.year, "price": np.arange(1500) / 200 + rng.normal(size=1500)})
    table["shipped"] = days + pd.to_timedelta(rng.integers(1, 5, 1500), "D")
    results = screen(table, x=["date", "year", "shipped"], y="price")
    assert results["verdict"].to_list() == ["related"] * 3


def test_a_carried_measurement_is_no_key():
    rng = np.random.default_rng(3)
    series = {name: np.concatenate([carried(rng, 180, 15) for _ in range(4)]) for name in "abc"}
    results = screen(pd.DataFrame({**panel(4, 180), **series}), x=["a", "b"], y="c")
    assert set(results["structure"]) == {"cluster store; time date"}
