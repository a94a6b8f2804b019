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
NEW_YORK = pd.date_range("2023-01-01", "2023-12-31", freq="h", tz="America/New_York")
SYDNEY = pd.date_range("2023-02-01", "2023-06-01", freq="30min", tz="Australia/Sydney")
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
    "opening hours in New York": NEW_YORK[(NEW_YORK.hour >= 9) & (NEW_YORK.hour < 17) & (NEW_YORK.day_of_week < 5)],
    "half hours in Sydney": SYDNEY[(SYDNEY.hour >= 8) & (SYDNEY.hour < 18) & (SYDNEY.hour != 12)],
    "every other opening hour": NEW_YORK[NEW_YORK.hour.isin([8, 10, 12, 14, 16])],
    "round the clock on working days": NEW_YORK[NEW_YORK.day_of_week < 5],
    "round the clock in summer time": NEW_YORK,
    "every 36 hours": pd.date_range("2024-01-01", periods=200, freq="36h"),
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
        [hours[(hours.hour >= 9) & (hours.hour < 17)] for hours in (NEW_YORK, NEW_YORK.tz_convert("Europe/Berlin"))],
    ],
    ids=["weeks on different days", "hours a second apart", "three countries", "two summer times"],
)
def test_series_that_tick_at_different_moments_each_have_no_gaps(each):
    series = np.repeat(np.arange(len(each)), [len(times) for times in each])
    steps, on_grid = steps_of(np.concatenate([seconds(times) for times in each]), True, series)
    assert on_grid and set(np.diff(steps)[np.diff(series) == 0]) == {1}


def test_an_hour_that_is_absent_in_summer_time_is_the_only_gap():
    hours = CALENDARS["opening hours in New York"].delete(1003)
    assert np.bincount(np.diff(steps_of(seconds(hours), True)[0])).tolist() == [0, len(hours) - 2, 1]


def digits(form, step):
    return pd.date_range("2015-01-05", periods=800, freq=step).strftime(form).astype(float).to_numpy()


NUMBERS = {
    "quarters": np.array([10.0 * year + quarter for year in range(1970, 2020) for quarter in (1, 2, 3, 4)]),
    "quarters of two digits": np.array([100.0 * year + k for year in range(1970, 2020) for k in (1, 2, 3, 4)]),
    "months": digits("%Y%m", "MS"),
    "ISO weeks": digits("%G%V", "7D"),
    "weeks from 0": digits("%Y%U", "7D"),
    "days of the year": digits("%Y%j", "D"),
    "hours": digits("%Y%m%d%H", "h"),
    "minutes": digits("%Y%m%d%H%M", "15min"),
    "seconds": digits("%Y%m%d%H%M%S", "10s"),
    "plain numbers": np.arange(19_701.0, 19_901),
    "plain numbers in fifties": np.arange(150_050.0, 160_000, 50),
    "seconds since 1970": np.arange(1.7e9, 1.701e9, 3600),
}


@pytest.mark.parametrize("name", NUMBERS)
def test_periods_as_digits_have_only_the_gaps_that_are_real(name):
    steps, on_grid = steps_of(np.delete(NUMBERS[name], 30), False)
    assert on_grid and steps.tolist() == np.delete(np.arange(len(NUMBERS[name])), 30).tolist()


@pytest.mark.parametrize(
    ("period", "earliest", "latest"),
    [(86_400, 0.3, 0.85), (86_400, 0, 1), (86_400, 0.7, 1.25), (3600, 0, 1), (7 * 86_400, 0, 0.7)],
    ids=["days", "days at any hour", "days in a far zone", "hours", "weeks"],
)
def test_a_row_at_any_moment_of_its_period_has_that_period_as_its_step(period, earliest, latest):
    for rng in np.random.default_rng(0).spawn(5):
        kept = np.flatnonzero(rng.random(900) > 0.2)
        times = pd.Timestamp("2024-01-01").timestamp() + period * (kept + rng.uniform(earliest, latest, len(kept)))
        steps, on_grid = steps_of(times, True)
        assert on_grid and np.diff(steps).tolist() == np.diff(kept).tolist()


@pytest.mark.parametrize("mean", [600, 40_000, 86_400, 200_000])
def test_events_at_random_times_lie_on_no_grid(mean):
    assert not steps_of(np.random.default_rng(0).exponential(mean, 1000).cumsum(), True)[1]
