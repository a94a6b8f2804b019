"""Steps follow the calendar that the data were kept in."""

import numpy as np
import pandas as pd
import pytest

from lpt_tasks.structure.clock.steps import steps_of


def seconds(index):
    return np.array([moment.timestamp() for moment in pd.DatetimeIndex(index)])


def working(mask, zone=None, holidays=()):
    return pd.bdate_range("2024-01-01", periods=400, freq="C", weekmask=mask, holidays=list(holidays)).tz_localize(zone)


HOURS = pd.date_range("2024-01-01", periods=2000, freq="h")
JITTER = pd.to_timedelta(np.random.default_rng(0).uniform(-90, 90, 2000), "s")
CALENDARS = {
    "working days in Berlin": working("1111100", "Europe/Berlin"),
    "working days in Tokyo": working("1111100", "Asia/Tokyo"),
    "working days in Los Angeles": working("1111100", "America/Los_Angeles"),
    "Sunday to Thursday": working("1111001"),
    "six days": working("1111110"),
    "Monday, Wednesday and Friday": working("1010100"),
    "weekends": working("0000011"),
    "every other day": pd.date_range("2024-01-01", periods=200, freq="2D"),
    "opening hours": HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17) & (HOURS.weekday < 6)],
    "a few days of opening hours": HOURS[:240][HOURS[:240].hour >= 9],
    "hours with jitter": HOURS + JITTER,
    "month ends": pd.date_range("2000-01-31", periods=200, freq="ME"),
    "last working days of months": pd.date_range("2000-01-31", periods=200, freq="BME"),
    "twice a month": pd.date_range("2000-01-01", periods=200, freq="SMS"),
    "quarters": pd.date_range("1980-01-01", periods=100, freq="QS"),
    "four, four and five weeks": pd.Timestamp("2000-01-03") + pd.to_timedelta(np.cumsum([28, 28, 35] * 40), "D"),
}


@pytest.mark.parametrize("name", CALENDARS)
def test_a_full_calendar_has_no_gaps(name):
    assert set(np.diff(steps_of(seconds(CALENDARS[name]), True)[0])) == {1}


def test_a_holiday_is_a_gap_and_one_working_saturday_opens_no_others():
    days = working("1111100", holidays=["2024-05-01"]).union(pd.DatetimeIndex(["2024-03-09"]))
    assert np.bincount(np.diff(steps_of(seconds(days), True)[0])).tolist() == [0, 399, 1]


@pytest.mark.parametrize(
    "each",
    [
        [pd.date_range(f"2024-01-0{k}", periods=60, freq="7D") for k in (1, 3, 4)],
        [HOURS + pd.Timedelta(seconds=k) for k in range(3)],
        [working("1111100", "Europe/Berlin"), working("1111100", "Asia/Tokyo"), working("1111001", "Asia/Jerusalem")],
    ],
    ids=["weeks on different days", "hours a second apart", "three countries"],
)
def test_series_that_tick_at_different_moments_each_have_no_gaps(each):
    series = np.repeat(np.arange(len(each)), [len(times) for times in each])
    steps, on_grid = steps_of(np.concatenate([seconds(times) for times in each]), True, series)
    assert on_grid and set(np.diff(steps)[np.diff(series) == 0]) == {1}
