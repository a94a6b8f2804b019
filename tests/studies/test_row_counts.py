"""What the monitor is told of the number of rows, when a row that was read stands for several."""

import numpy as np
import polars as pl
import pytest

from lpt_tasks.monitor.readings import NULLS, ROWS
from lpt_tasks.sources.held import HeldTable
from lpt_tasks.studies.evaluation.evaluate import evaluate
from lpt_tasks.studies.evaluation.loading import load
from lpt_tasks.studies.evaluation.slice import Slice
from lpt_tasks.studies.screen.settings import ScreenSettings
from lpt_tasks.studies.screen.study import ScreenStudy
from tests.monitor.test_judge import opened, story
from tests.studies.evaluated import evaluated


def piece(frame, sample=None, seed=0, **options):
    settings = ScreenSettings.checked(x="a", y="b", independent=True, workers=1, **options)
    source = HeldTable(frame, seed=seed, sample=sample)
    request = ScreenStudy.request(settings, frame.columns)
    return Slice(
        source=source, columns=frame.columns, study=ScreenStudy, request=request, settings=settings, wants_readings=True
    )


def shops(seed, rows=20_000, shares=(0.6, 0.396, 0.004)):
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal((2, rows))
    shop = rng.choice(["large", "middling", "small"], rows, p=shares)
    return pl.DataFrame({"a": a, "b": a + b, "shop": shop, "n": rng.integers(1, 9, rows)})


@pytest.mark.slow
@pytest.mark.parametrize("count", [None, "n"])
def test_the_estimate_from_a_sample_is_unbiased_and_has_the_error_that_it_states(count):
    frame = shops(0, 2000)
    shuffled = (frame.sample(fraction=1, shuffle=True, seed=seed) for seed in range(200))
    counts = [load(piece(each, 200, by="shop", count=count)).row_counts["large"] for each in shuffled]
    totals, error = [each.total for each in counts], np.mean([each.error for each in counts])
    large = frame.filter(shop="large")
    assert abs(np.mean(totals) - (large["n"].sum() if count else large.height)) < 4 * error / 200**0.5
    assert np.std(totals) == pytest.approx(error, rel=4 / (2 * 200) ** 0.5)


@pytest.mark.slow
def test_a_segment_that_a_sample_misses_by_chance_is_no_incident_but_one_that_is_lost_is():
    tables = [*map(shops, range(30)), shops(30, shares=(0.996, 0, 0.004))]
    readings = [evaluate(load(piece(table, 500, by="shop"))).readings for table in tables]
    assert any("small" not in each["segment"] for each in readings[1:])
    told = story(readings)
    of_rows = [(k, each.mark.segment) for k, day in enumerate(told) for each in day if each.mark.kind == "rows"]
    assert of_rows == [(30, "middling")]


@pytest.mark.slow
def test_counts_that_grow_too_large_to_write_out_leave_every_reading_as_it_was():
    cells = pl.DataFrame({"a": [0, 0, 1, 1, None, None], "b": [0, 1, 0, 1, 0, 1]})
    shares = np.array([0.3, 0.19, 0.19, 0.3, 0.01, 0.01])
    tables = [cells.with_columns(n=(total * shares).round()) for total in (2_990_000, 3_010_000)]
    written_out, weighted = (evaluate(load(piece(table, count="n"))).readings for table in tables)
    assert weighted.filter(part=ROWS)["value"].item() == 3_010_000
    assert weighted.filter(pl.col("given_level").is_null(), part=NULLS, x="a")["value"].item() == pytest.approx(0.02)
    assert opened(story([written_out, weighted])) == []


def test_weighted_rows_give_the_monitor_the_effects_that_single_rows_give():
    rng = np.random.default_rng(0)
    z, a, b = rng.integers(4, size=(3, 6000))
    rows = pl.DataFrame({"z": z, "number": (a + z) // 2, "other": a + b, "label": np.array([*"uvw"])[(a + b) % 3]})
    cells = rows.with_columns(flag=pl.Series(np.where(a + b > 3, "yes", "no"))).group_by(pl.all()).len("n")
    settings = ScreenSettings.checked(given="z", count="n", independent=True, categorical="z")
    written_out, weighted = (
        evaluated(cells.with_columns(pl.col("n") * times), ScreenStudy, settings).readings.filter(part="linear")
        for times in (1, 1000)
    )
    both = written_out.join(weighted, ["x", "y", "x_level", "y_level"], nulls_equal=True)
    assert both.height == written_out.height == weighted.height > 10
    assert (both["value"] - both["value_right"]).abs().max() < 0.05
