"""Each kind of fault is one incident, whose sentence and predicate say which rows are wrong."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from benchmarks import faults
from lpt_tasks.sources.duck.conditions import rows_where
from tests.binomial import at_most
from tests.monitor.orders import DAYS, ROWS, incidents_in, orders, replayed, usual_history

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("orders")]

TODAY = orders(DAYS)
SCOPES = {
    "all": np.ones(ROWS, bool),
    "segment": (TODAY["shop"] == "O'Hare").to_numpy(),
    "two segments": TODAY["shop"].isin(["east", "O'Hare"]).to_numpy(),
    "all but one segment": (TODAY["shop"] != "south").to_numpy(),
    "half": np.arange(ROWS) % 2 == 0,
    "scattered": np.arange(ROWS) % 20 == 0,
}


def overwritten(scope, **values):
    return TODAY.assign(**{name: TODAY[name].mask(SCOPES[scope], new) for name, new in values.items()})


def selected(rows, incident):
    return rows_where(pl.from_pandas(rows), incident.fault.predicate)


@pytest.mark.parametrize(
    ("scope", "column", "values", "kind", "words"),
    [
        ("all", "price", 100 * TODAY["price"], "multiple", "price was about 100 times its usual value: 1,000 rows"),
        ("segment", "price", 1.609 * TODAY["price"], "multiple", "times its usual value where shop is O'Hare: "),
        ("segment", "price", -TODAY["price"], "multiple", "price was about −1 times"),
        ("two segments", "price", 2.2 * TODAY["price"], "multiple", "2.2 times its usual value where shop is "),
        (
            "all but one segment",
            "price",
            TODAY["price"] / 100,
            "multiple",
            "about 0.01 times its usual value where shop",
        ),
        ("half", "price", 100 * TODAY["price"], "out of range", " or more: 500 rows, 50% of all"),
        ("scattered", "price", 9999, "common value", "price was 9,999 in 5% of the rows. Its commonest value usually"),
        ("half", "order_id", -1, "common value", "order_id was −1 in 50% of the rows"),
        ("half", "price", np.inf, "nulls", "price was missing in 50% of the rows"),
        ("half", "paid", "N/A", "nulls", "paid was missing in 50% of the rows"),
        ("scattered", "price", 100 * TODAY["price"], "out of range", " or more: 50 rows, 5% of all"),
        ("scattered", "price", -TODAY["price"], "signs", "price was negative in 5% of the rows, where 0% is usual"),
        ("scattered", "price", TODAY["price"] + 0.004, "decimals", "price had more than 2 decimals in 5% of the rows"),
        ("scattered", "price", 0, "common value", "price was 0 in 5% of the rows"),
        ("segment", "price", 199.5, "common value", "price was 199.5 in 100% of the rows where shop is O'Hare"),
        ("segment", "price", np.nan, "nulls", "price was missing in 100% of the rows where shop is O'Hare"),
        ("scattered", "shop", "'); DROP TABLE t", "new label", "shop has a new value, '); DROP TABLE t: 50 rows"),
        ("segment", "paid", "unknown", "new label", "paid has a new value, unknown, where shop is O'Hare"),
    ],
)
def test_the_predicate_selects_the_rows_that_were_broken(scope, column, values, kind, words):
    rows = overwritten(scope, **{column: values})
    [incident] = incidents_in(rows)
    assert (incident.mark.suspect, incident.mark.kind) == (column, kind)
    assert words in incident.sentence
    assert (selected(rows, incident) == SCOPES[scope]).all()
    assert incident.fault.rows == pytest.approx(SCOPES[scope].sum(), abs=2)


def test_a_misjoin_in_one_segment_names_the_column_and_the_segment():
    rows = overwritten("segment", price=TODAY["price"].to_numpy()[::-1])
    [incident] = incidents_in(rows)
    assert incident.mark.suspect == "price" and (selected(rows, incident) == SCOPES["segment"]).all()


def test_a_unit_that_changes_in_one_segment_is_not_excused_by_a_slight_move_of_a_related_column():
    rows = overwritten("segment", price=1.609 * TODAY["price"], weight=TODAY["weight"] + 3)
    [incident] = incidents_in(rows)
    assert (incident.mark.kind, incident.fault.place) == ("multiple", ("shop", "O'Hare"))


def test_a_misjoin_of_all_rows_names_no_segment_though_the_relation_is_strongest_in_one():
    def with_a_fee(rows):
        return rows.assign(fee=rows["postage"].where(rows["shop"] == "north", rows["order_id"] % 7 + 7.0))

    history, _ = replayed(with_a_fee(orders(day)).drop(columns="postage") for day in range(DAYS))
    today = with_a_fee(TODAY).drop(columns="postage")
    [[incident]] = replayed([today.assign(fee=today["fee"].to_numpy()[::-1])], history)[1]
    assert (incident.mark.suspect, incident.fault.place) == ("fee", (None, None))


def test_a_second_value_in_a_label_that_had_one_is_new_but_the_next_name_of_a_batch_is_not():
    days = [orders(day).assign(currency="USD", batch="first" if day < 4 else "second") for day in range(6)]
    days[-1]["currency"] = np.where(SCOPES["scattered"], "EUR", "USD")
    *earlier, [incident] = replayed(days)[1]
    assert not any(earlier) and "currency has a new value, EUR: 50 rows" in incident.sentence


def alarms_of_sundays(change):
    """The days with an alarm, in four weeks whose Sundays have this `change`."""
    days = (change(orders(day)) if day % 7 == 6 else orders(day) for day in range(4 * 7))
    told = replayed(days, are_days=True)[1]
    return [day for day, incidents in enumerate(told) for each in incidents if each.mark.state == "new"]


def test_another_mix_of_labels_on_one_weekday_raises_no_alarm():
    assert alarms_of_sundays(lambda rows: rows.assign(paid=rows["paid"].mask(rows.index % 2 == 0, "yes"))) == []


def test_a_common_label_that_is_absent_on_one_weekday_raises_no_alarm_once_that_was_seen_twice():
    assert alarms_of_sundays(lambda rows: rows[rows["shop"] != "north"]) == [6, 13]


def test_decimals_that_a_column_often_has_raise_no_alarm():
    days = [
        orders(day).assign(postage=lambda rows: rows["postage"].mask(rows.index % 10 > 0, np.round)) for day in range(5)
    ]
    assert not any(replayed([*days, orders(5)])[1])


def test_a_column_that_was_empty_and_is_now_filled_is_no_fault():
    days = [
        orders(day).assign(postage=lambda rows, day=day: rows["postage"].mask([day < 5] * ROWS)) for day in range(7)
    ]
    assert not any(replayed(days)[1])


def test_a_renamed_label_and_a_lost_segment_are_told_apart():
    [renamed] = incidents_in(TODAY.replace({"shop": {"east": "East"}}))
    assert "shop has a new value, East, and east is gone" in renamed.sentence
    [lost] = incidents_in(TODAY[TODAY["shop"] != "east"])
    assert "the rows where shop is east are gone. They are usually 15% of all" in lost.sentence
    [merged] = incidents_in(TODAY.replace({"shop": {"east": "south"}}))
    assert "shop was no longer east" in merged.sentence and "south rose from" in merged.sentence


def test_a_label_that_has_new_values_in_every_period_raises_no_alarm():
    days = [orders(day).assign(offer=lambda rows, day=day: rows["paid"] + str(day)) for day in range(8)]
    assert not any(replayed(days)[1][3:])


def test_rows_that_a_join_doubled_are_one_incident_of_the_table():
    [incident] = incidents_in(pd.concat([TODAY, TODAY[SCOPES["segment"]]]))
    assert (incident.mark.suspect, incident.mark.kind) == (None, "repeats")
    assert incident.fault.predicate == "\"shop\" = 'O''Hare'"
    assert round(incident.fault.rows) == SCOPES["segment"].sum()


def test_a_key_that_repeats_with_other_values_is_blamed():
    again = orders(DAYS + 1).head(250).assign(order_id=TODAY["order_id"].head(250))
    [incident] = incidents_in(pd.concat([TODAY, again]))
    assert (incident.mark.suspect, incident.mark.kind, round(incident.fault.rows)) == ("order_id", "repeats", 250)


def test_a_key_that_repeats_is_blamed_though_a_few_of_its_rows_are_exact_copies():
    again = TODAY.head(300).assign(postage=lambda rows: rows["postage"] + 0.01 * (rows.index >= 50))
    [incident] = incidents_in(pd.concat([TODAY, again]))
    assert (incident.mark.suspect, round(incident.fault.rows)) == ("order_id", 300)


def test_a_text_key_that_got_a_default_is_named_with_it():
    days = [orders(day).assign(order_id=lambda rows: "o" + rows["order_id"].astype(str)) for day in range(6)]
    for share in (0.3, 0.7):  # with the second, the column is no longer read as a key
        today = days[-1].assign(order_id=days[-1]["order_id"].mask(np.arange(ROWS) < share * ROWS, "none given"))
        [incident] = replayed([*days[:-1], today])[1][-1]
        assert (incident.fault.predicate, incident.fault.rows) == ("\"order_id\" = 'none given'", share * ROWS)


def test_two_numbers_whose_ranges_overlap_are_seen_to_be_swapped():
    days = [orders(day).assign(postage=lambda rows: 3 * rows["postage"]) for day in range(DAYS)]
    today = days[-1].assign(weight=days[-1]["postage"], postage=days[-1]["weight"])
    [incident] = replayed([*days[:-1], today])[1][-1]
    assert (incident.mark.kind, incident.fault.predicate) == ("swapped", "true")


def in_cents(day, shop):
    sound = orders(day)
    return sound.assign(price=sound["price"].mask(sound["shop"] == shop, 100 * sound["price"]))


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (in_cents(20, "east"), in_cents(21, "south"), "where shop is south"),
        (pd.concat([TODAY, TODAY]), orders(21, 100), "there were 100 rows"),
    ],
)
def test_another_fault_of_the_same_suspect_is_a_new_incident_that_names_the_one_it_replaces(first, second, words):
    [earlier], [later] = replayed([first, second], usual_history())[1]
    assert later.mark.state == "new" and words in later.sentence
    assert later.sentence.endswith(f"This replaces the incident {earlier.mark.incident_id}.")


def test_a_period_with_too_few_rows_does_not_end_an_incident():
    days = [in_cents(20, "east"), orders(21, rows=20), in_cents(22, "east")]
    of_price = [each for day in replayed(days, usual_history())[1] for each in day if each.mark.suspect == "price"]
    assert [each.mark.state for each in of_price] == ["new", "ongoing", "ongoing"]
    assert "too few rows to tell" in of_price[1].sentence


def test_one_cause_that_empties_or_swaps_several_columns_is_one_incident():
    [emptied] = incidents_in(overwritten("segment", price=np.nan, postage=np.nan))
    assert sorted(emptied.mark.columns) == ["postage", "price"] and "The same goes for" in emptied.sentence
    [swapped] = incidents_in(overwritten("all", price=TODAY["postage"], postage=TODAY["price"]))
    assert swapped.mark.kind == "swapped" and "seem to have changed places" in swapped.sentence


def test_own_values_are_called_usual_only_if_they_are():
    shuffled = TODAY["price"].to_numpy()[::-1]
    [misjoined] = incidents_in(TODAY.assign(price=shuffled))
    assert misjoined.sentence.endswith("Its own values look as usual.")
    [also_raised] = incidents_in(TODAY.assign(price=shuffled + 12))
    assert "look as usual" not in also_raised.sentence


def with_delays(day, rows=ROWS):
    """A delay in minutes, which is often 0, and whose centre and spread differ from day to day."""
    rng, sound = np.random.default_rng([day, 1]), orders(day, rows)
    delay = rng.uniform(-4, 4) + rng.uniform(0.7, 1.3) * (sound["weight"] - 50 + rng.normal(0, 5, rows))
    return sound.assign(delay=delay.round())


def test_a_default_of_zero_in_a_small_segment_is_found_though_zero_is_common_elsewhere():
    days = [with_delays(day).assign(shop=lambda rows: rows["shop"].mask(rows.index < 40, "kiosk")) for day in range(13)]
    days[-1].loc[:39, "delay"] = 0
    *earlier, [incident] = replayed(days)[1]
    assert not any(earlier) and "delay was 0 in 100% of the rows where shop is kiosk" in incident.sentence
    assert incident.fault.predicate == '"shop" = \'kiosk\' AND "delay" = 0'


def test_a_few_zeros_that_fill_gaps_stand_out_from_the_values_next_to_zero():
    days = [with_delays(day, rows=5000) for day in range(13)]
    days[-1].loc[::30, "delay"] = 0
    *earlier, [incident] = replayed(days)[1]
    assert not any(earlier) and (incident.mark.suspect, incident.mark.kind) == ("delay", "common value")
    assert incident.moved["part"].to_list() == ["spike at zero"]


def test_the_range_that_a_sentence_quotes_is_that_of_the_earlier_periods():
    [incident] = incidents_in(overwritten("scattered", price=100 * TODAY["price"]))
    earlier = pd.concat(map(orders, range(DAYS)))["price"]
    assert earlier.between(incident.fault.facts["from"], incident.fault.facts["to"]).mean() > 0.999


def with_a_large_shop(day):
    rows = orders(day)
    return rows.assign(shop=rows["shop"].replace("south", "north"))


def test_a_lost_segment_that_takes_most_rows_with_it_is_one_incident_until_it_is_the_new_normal():
    days = [*map(with_a_large_shop, range(DAYS + 8))]
    told = replayed([*days[:DAYS], *(rows.query("shop != 'north'") for rows in days[DAYS:])])[1][DAYS:]
    assert [[each.mark.state for each in day] for day in told] == [["new"], *[["ongoing"]] * 3, ["settled"], [], [], []]
    assert "the rows where shop is north are gone" in told[0][0].sentence
    assert told[0][0].sentence.endswith("rows, where 1,000 are usual.")


def test_a_lost_segment_does_not_explain_rows_that_the_other_segments_lost():
    told = incidents_in(TODAY.query("shop != 'east'").head(300))
    assert [each.mark.kind for each in told] == ["lost label", "rows"]


def test_a_second_fault_in_any_column_of_an_open_incident_is_announced_first():
    def with_nulls(day):
        rows = orders(day)
        return rows.assign(**{name: rows[name].mask(rows.index < 200) for name in ("price", "postage")})

    history, [[earlier]] = replayed([with_nulls(20)], usual_history())
    for column in ("price", "postage"):
        today = with_nulls(21)
        [[later]] = replayed([today.assign(**{column: 100 * today[column]})], history)[1]
        assert later.sentence.startswith(f"In period 13, {column} was about 100 times")
        assert later.sentence.endswith(f"This replaces the incident {earlier.mark.incident_id}.")


def test_a_column_that_was_empty_and_returns_in_another_unit_is_announced_again():
    days = [orders(20).assign(price=np.nan), orders(21).assign(price=lambda rows: 100 * rows["price"])]
    [emptied], [returned] = replayed(days, usual_history())[1]
    assert (emptied.mark.kind, returned.mark.kind, returned.mark.state) == ("empty", "multiple", "new")


def test_a_lasting_fault_is_announced_once_though_its_clearest_reading_changes():
    days = [with_delays(day) for day in range(DAYS + 4)]
    told = replayed([*days[:DAYS], *(rows.assign(delay=100 * rows["delay"]) for rows in days[DAYS:])])[1]
    assert [each.mark.state for day in told for each in day] == ["new", "ongoing", "ongoing", "ongoing"]


def test_a_new_unit_that_lasts_is_one_incident_and_then_the_new_normal():
    days = [orders(DAYS + k).assign(price=lambda rows: 100 * rows["price"]) for k in range(8)]
    states = [[each.mark.state for each in day] for day in replayed(days, usual_history())[1]]
    assert states == [["new"], ["ongoing"], ["ongoing"], ["ongoing"], ["settled"], [], [], []]


def test_the_plot_sets_the_broken_segment_against_a_usual_period():
    [incident] = incidents_in(overwritten("segment", price=100 * TODAY["price"]))
    plot = incident.plots[0]
    usual, broken = (np.array(plot[name]["found"])[:, 1] for name in ("usual", "broken"))
    assert plot["expected"] == sorted(plot["expected"])
    assert usual == pytest.approx(plot["expected"], rel=0.1)
    assert broken / 100 == pytest.approx(plot["expected"], rel=0.1)


def test_a_new_job_on_flights_with_their_weather_is_mostly_quiet():
    alarmed = faults.of_new_job(5)["alarmed"]
    assert alarmed.mean() <= at_most(0.06, len(alarmed), catches=0.45)
