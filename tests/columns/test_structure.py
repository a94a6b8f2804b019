import numpy as np
import polars as pl
import pytest

from lpt_tasks import screen
from lpt_tasks.columns.structure import candidates
from lpt_tasks.settings.reading import ColumnSettings


def roles(name):
    counts = np.random.default_rng(0).geometric(0.15, 1000)
    return [
        "time" if key.is_time else "key"
        for key in candidates(pl.DataFrame({name: counts}), ColumnSettings()).candidates
    ]


@pytest.mark.parametrize(
    "name",
    [
        "YearsAtCompany",
        "time_in_hospital",
        "personsPerFamily",
        "distance to store",
        "days_since_last_session",
        "TrainingTimesLastYear",
        "orders_last_year",
        "visits_per_year",
        "day_of_year",
    ],
)
def test_an_amount_is_no_key_or_time_for_the_word_that_it_ends_in(name):
    assert roles(name) == []


@pytest.mark.parametrize("name", ["company", "from_station", "sold_by_store", "store_number", "age_group_id"])
def test_a_unit_keeps_its_role_behind_other_words(name):
    assert roles(name) == ["key"]


@pytest.mark.parametrize("name", ["year", "fiscal_year", "last_order_year", "count_date"])
def test_a_time_keeps_its_role_behind_other_words(name):
    assert roles(name) == ["time"]


def test_a_relation_through_an_amount_is_not_put_down_to_clusters():
    rng = np.random.default_rng(0)
    years = rng.geometric(0.15, 1500)
    table = {"years_at_company": years, "age": years + rng.normal(30, 4, 1500), "left": rng.random(1500) < 0.6 / years}
    [(p_value, structure)] = screen(table, x="age", y="left")["p_value", "structure"].rows()
    assert structure is None
    assert p_value < 1e-6
