"""The monitor on readings whose truth is known."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import binom

from benchmarks import incidents
from lpt_tasks.monitor.blame import suspects_in
from lpt_tasks.monitor.history import Limits, Occasion
from lpt_tasks.monitor.judge import judge
from lpt_tasks.monitor.periods import Calendar
from lpt_tasks.monitor.readings import ROWS, SCHEMA, USABLE, keys_of

PAIRS = [("a", "b"), ("a", "c"), ("a", "d"), ("b", "c"), ("b", "d"), ("c", "d")]


def effects(values, error=0.02, rows=1000):
    listed = [
        {"x": x, "y": y, "part": "linear", "value": v, "error": error} for (x, y), v in zip(PAIRS, values, strict=False)
    ]
    listed += [{"x": name, "part": USABLE, "value": 1} for name in "abcd" if rows]
    return pl.DataFrame([*listed, {"part": ROWS, "value": rows}], SCHEMA)


def story(periods, **limits):
    """The incidents of each period. Periods are days."""
    history, told = [], []
    for k, readings in enumerate(periods):
        judgement = judge(readings, history[-56:], Occasion(f"On day {k}", k % 7, False, Limits(**limits)))
        history.append(judgement.period)
        told.append(judgement.incidents)
    return told


def opened(told):
    return [(k, each.mark.suspect) for k, day in enumerate(told) for each in day if each.mark.state == "new"]


@pytest.mark.slow
def test_effects_that_move_four_times_their_sampling_error_every_day_are_ordinary():
    rng = np.random.default_rng(0)
    alarms = {k for k, _ in opened(story(effects(0.3 + 0.08 * rng.normal(size=6)) for _ in range(300)))}
    assert len(alarms) <= binom.ppf(0.999, 300, 0.01)


def test_an_incident_of_the_row_count_is_not_called_over_for_lack_of_a_baseline():
    history = []
    for k, rows in enumerate([1000, 1000, 60]):
        history.append(judge(effects([], rows=rows), history, Occasion(f"On day {k}", 0, False, Limits())).period)
    blanked = [replace(period, values=np.full(len(period.keys), np.nan)) for period in history]
    [incident] = judge(effects([], rows=60), blanked, Occasion("On day 3", 0, False, Limits())).incidents
    assert (incident.mark.kind, incident.mark.state) == ("rows", "settled")


@pytest.mark.slow
def test_a_slow_drift_is_no_incident_but_the_same_move_in_one_day_is():
    noise = 0.02 * np.random.default_rng(1).normal(size=(101, 6))
    slow = [effects(0.1 + 0.005 * k + noise[k]) for k in range(100)]
    assert opened(story(slow)) == []
    assert opened(story([*slow[:20], slow[-1]]))[0][0] == 20


def test_weekends_have_their_own_level_and_a_weekday_at_that_level_is_an_incident():
    rng = np.random.default_rng(2)
    days = [effects([0.5 if k % 7 < 5 and k != 44 else 0.25, 0.02 * rng.normal()]) for k in range(50)]
    assert [k for k, _ in opened(story(days))] == [44]


def test_weekends_without_rows_are_ordinary_and_a_weekday_without_is_not():
    days = [effects([], rows=1000 * (k % 7 < 5 and k != 30)) for k in range(35)]
    assert opened(story(days)) == [(30, None)]


@pytest.mark.parametrize(("min_change", "alarms"), [(0.15, 0), (0.05, 1)])
def test_a_clear_move_must_also_reach_min_change(min_change, alarms):
    days = [effects([0.3 + 0.1 * (k == 20), 0.3], error=0.002) for k in range(21)]
    assert len(opened(story(days, min_change=min_change))) == alarms


@pytest.mark.parametrize(("move", "alarms"), [(0.25, 0), (0.5, 1)])
def test_while_it_is_learning_only_a_gross_change_alarms(move, alarms):
    assert len(opened(story([effects([0.2 + move * (k == 3)], error=0.002) for k in range(4)]))) == alarms


@pytest.mark.parametrize(("usual", "now", "alarms"), [(0.45, 0.1, 1), (0.1, 0.45, 0), (0.1, 0.6, 1)])
def test_while_it_is_learning_a_relation_must_grow_further_than_it_must_fall(usual, now, alarms):
    assert len(opened(story([*[effects([usual])] * 4, effects([now])]))) == alarms


def test_one_broken_column_is_one_incident_that_ends_or_becomes_the_new_normal():
    usual, broken = effects([0.5] * 6), effects([0.5, 0, 0.5, 0, 0.5, 0])
    told = story([*[usual] * 12, broken, broken, usual, *[broken] * 7])
    states = [[(each.mark.suspect, each.mark.state) for each in day] for day in told[12:]]
    expected = ["new", "ongoing", "over", "new", "ongoing", "ongoing", "ongoing", "settled"]
    assert states == [*([("c", state)] for state in expected), [], []]
    assert told[12][0].sentence == (
        "On day 12, c lost its relation to a (0.50 usually, 0.00 now). Its relations to 2 more columns changed too."
    )


def channels(seed, effect=1.0, stray=False, web="web"):
    rng = np.random.default_rng(seed)
    is_web = rng.random(2000) < 0.5
    labels = np.where(is_web, web, "shop").astype(object)
    labels[: int(stray)] = "app"
    return incidents.readings(pd.DataFrame({"channel": labels, "spend": effect * is_web + rng.normal(size=2000)}))


@pytest.mark.slow
def test_levels_are_compared_by_what_they_are():
    usual = [channels(seed) for seed in range(10)]
    assert opened(story([*usual, channels(10, stray=True)])) == []
    [renamed] = story([*usual, channels(11, web="online")])[-1]
    assert renamed.sentence.startswith("On day 10, channel has a new value, online, and web is gone")
    assert [k for k, _ in opened(story([*usual, channels(10, effect=0, stray=True)]))] == [10]


@pytest.mark.slow
def test_a_relation_that_is_lost_on_the_second_night_is_an_alarm_despite_a_stray_label():
    assert [k for k, _ in opened(story([channels(0), channels(1, effect=0, stray=True)]))] == [1]


@pytest.mark.slow
def test_a_misjoin_is_seen_where_two_columns_are_related_only_in_their_spreads():
    def bow_tie(day):
        a, noise = np.random.default_rng(day).normal(size=(2, 2000))
        return incidents.readings(pd.DataFrame({"a": a[::-1] if day == 12 else a, "b": noise * np.abs(a)}))

    *earlier, [incident] = story(map(bow_tie, range(13)))
    assert not any(earlier) and "lost its spread-to-spread relation" in incident.sentence


@pytest.mark.slow
def test_real_tables_in_their_true_order_stay_quiet_and_name_the_broken_column():
    found = pd.concat(incidents.measure(0, name) for name in ("stops by week", "wages by year"))
    (ordinary, caught, first), periods = incidents.headline(found), (found["fault"] == "none").sum()
    assert ordinary * periods <= binom.ppf(0.999, periods, 0.02)
    assert caught * periods >= binom.ppf(0.001, periods, 0.9) and first * periods >= binom.ppf(0.001, periods, 0.95)


def test_a_column_that_moved_only_in_the_segments_of_a_blamed_label_is_no_second_suspect():
    listed = [
        {"x": "shop", "part": "level", "x_level": "new", "value": 0.3, "usual": 0.0, "excess": 5.0},
        {"x": "price", "part": "median", "given": ["shop"], "given_level": "north", "excess": 2.0},
        {"x": "price", "part": "median", "excess": 0.7},
    ]
    judged = pl.DataFrame(listed, {**SCHEMA, "usual": pl.Float64, "excess": pl.Float64})
    judged = judged.with_columns(score="excess", strength=0.0, is_moved=pl.col("excess") > 1)
    assert [suspect.column for suspect in suspects_in(judged, (), None)] == ["shop"]


def test_the_keys_of_stored_readings_never_change():
    assert keys_of(effects([0.1], rows=0)).tolist() == [12543728391346151975, 13097501544413369604]


@pytest.mark.parametrize(
    ("every", "zone", "start", "label"),
    [
        ("day", "UTC", datetime(2024, 3, 31), "31 March 2024"),
        ("day", "Europe/Paris", datetime(2024, 4, 1), "1 April 2024"),
        ("week", "UTC", datetime(2024, 3, 25), "the week of 25 March 2024"),
        ("quarter", "Asia/Tokyo", datetime(2024, 4, 1), "quarter 2 of 2024"),
        ("hour", "Asia/Kolkata", datetime(2024, 3, 31, 22, 30), "the hour from 04:00 on 1 April 2024"),
    ],
)
def test_periods_follow_the_time_zone(every, zone, start, label):
    calendar, moment = Calendar(every, zone), datetime(2024, 3, 31, 22, 45)
    assert (calendar.start(moment), calendar.label(start)) == (start, label)
    assert calendar.in_utc(start) <= moment < calendar.in_utc(calendar.after(start))


@pytest.mark.parametrize("is_of_earlier_release", [True, False])
def test_a_rewritten_period_joins_the_baseline_only_if_the_history_could_have_shown_a_fault(is_of_earlier_release):
    history, when = [], Occasion("On a day", 0, False, Limits())
    for _ in range(10):
        history.append(judge(effects([0.5]), history, when).period)
    *earlier, original = history
    earlier = [replace(period, peak=None) for period in earlier] if is_of_earlier_release else earlier
    again = judge(effects([0.5]), earlier, replace(when, original=original))
    assert again.period.is_rewritten == is_of_earlier_release
