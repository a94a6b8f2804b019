"""The readings of values, against figures that are worked out another way."""

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtri
from scipy.stats import rankdata

from lpt_tasks.columns.convert import to_columns
from lpt_tasks.columns.typed import Column
from lpt_tasks.monitor.values import parts
from lpt_tasks.monitor.values.copies import rows_per_value
from lpt_tasks.monitor.values.fit import fits_of
from lpt_tasks.monitor.values.measure import value_readings
from lpt_tasks.monitor.values.predicates import operands
from lpt_tasks.monitor.values.sample import ValueSample, checksum_of
from lpt_tasks.settings.reading import ColumnSettings


def of_whole_table(frame, counts=None):
    sample = ValueSample.of(frame, frame.columns, ColumnSettings(), counts, frame.height)
    total = frame.height if counts is None else counts.sum()
    return value_readings(sample, total).filter(pl.col("given_level").is_null())


def test_the_fit_is_least_squares_on_normal_scores():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 2000))
    columns = {"a": a, "b": a + b, "y": np.exp(a - b + noise)}
    scores = np.column_stack([ndtri((rankdata(values) - 0.5) / 2000) for values in columns.values()])
    slopes = np.linalg.lstsq(scores[:, :2], scores[:, 2])[0]
    fit = fits_of([Column(*each) for each in columns.items()])["y"]
    assert fit.predicted == pytest.approx(scores[:, :2] @ slopes, abs=0.12)  # the ridge shrinks the slopes a little
    assert fit.partner == ("a", pytest.approx(np.corrcoef(scores.T)[0, 2], abs=0.01))


def test_a_label_of_many_even_levels_predicts_its_group_in_every_period():
    for seed in range(5):
        item = np.random.default_rng(seed).integers(32, size=1000) * 1.0
        columns = [Column("item", item, tuple(map(str, range(32)))), Column("group", item // 8, tuple("abcd"))]
        assert fits_of(columns)["group"].misfit.max() < 0.25


def test_the_error_of_a_median_is_its_spread_between_samples():
    rng = np.random.default_rng(0)
    medians = pl.concat(
        of_whole_table(pl.DataFrame({"x": rng.normal(size=400)})).filter(part="median") for _ in range(40)
    )
    # The median of n normal values has the standard error √(π / 2n). One estimate of it is within about a quarter.
    assert medians["error"].mean() == pytest.approx(np.sqrt(np.pi / 800), rel=3 * 0.25 / 40**0.5)


def test_each_segment_has_the_readings_that_its_rows_have_alone():
    rng = np.random.default_rng(0)
    x = np.where(rng.random(600) < 0.1, np.nan, rng.normal(size=600).round(1))
    frame = pl.DataFrame({"shop": rng.choice([*"abc"], 600, p=[0.6, 0.3, 0.1]), "x": x})
    together = value_readings(ValueSample.of(frame, frame.columns, ColumnSettings(), None, 600), 600)
    fields = ("part", "at", "value", "error")
    is_of_own_values = pl.col("part").is_in([*parts.QUANTILES, parts.ZEROS, parts.COMMONEST, parts.COUNT])
    for (shop,), rows in frame.group_by("shop"):
        alone = of_whole_table(rows).filter(is_of_own_values, x="x")
        assert together.filter(is_of_own_values, x="x", given_level=shop)[fields].equals(alone[fields])
        assert alone.filter(part=parts.MEDIAN)["value"].item() == pytest.approx(np.nanmedian(rows["x"]), abs=0.1)


def test_numbers_are_counted_exactly_between_edges_of_two_digits():
    values = np.tile([-0.291, -0.29, 0, 0.29, 0.299, 0.3, 1e-300, 1234], 5)
    counts = of_whole_table(pl.DataFrame({"x": values})).filter(x="x", part=parts.COUNT)
    assert dict(counts["at", "value"].rows()) == {-0.3: 5, -0.29: 5, 0: 10, 0.29: 10, 0.3: 5, 1200: 5}


def test_a_sample_and_a_grouped_table_count_the_rows_that_they_stand_for():
    long = pl.DataFrame({"kind": np.where(np.arange(100_000) % 4, "common", "rare")})
    for readings in (of_whole_table(long), of_whole_table(long.head(2), np.array([25_000, 75_000]))):
        error = 100_000 * np.sqrt(0.25 * 0.75 / 20_000)
        assert readings.filter(part=parts.COUNT, x_level="rare")["value"].item() == pytest.approx(25_000, abs=4 * error)
        assert parts.SAMPLED in readings["part"]


def test_numbers_from_a_small_table_are_known_for_copies_and_mere_ties_are_not():
    rng = np.random.default_rng(0)
    hour = rng.integers(50, size=1000)
    joined = {name: rng.normal(size=50)[hour] for name in ("temp", "wind")}
    tied = {name: rng.integers(20, size=1000) * 1.0 for name in ("age", "score")}
    assert rows_per_value([Column(*each) for each in (joined | tied).items()]) == {"temp": 20, "wind": 20}


@pytest.mark.parametrize(
    ("values", "sql"),
    [
        ([1.5, 2.5], '"a ""b"""'),
        (["1.5", "2.5"], 'TRY_CAST("a ""b""" AS DOUBLE)'),
        (["1.5", "N/A"], 'TRY_CAST(nullif("a ""b""", \'N/A\') AS DOUBLE)'),
        (["$1.50", "$2.50"], None),
        (["web", "shop"], '"a ""b"""'),
        (["web ", "shop"], 'trim("a ""b""")'),
    ],
)
def test_a_predicate_reads_a_column_as_the_monitor_did_or_not_at_all(values, sql):
    frame = pl.DataFrame({'a "b"': values})
    [column] = to_columns(frame, frame.columns, ColumnSettings()).values()
    assert operands(frame.to_series(), column).values == sql


def test_the_checksum_depends_on_the_rows_and_not_on_their_order():
    frame = pl.DataFrame({"a": [1, 2, 3], "b": ["x", "y", "z"]})
    assert checksum_of(frame, 3) == checksum_of(frame.reverse(), 3)
    assert checksum_of(frame, 3) != checksum_of(frame.with_columns(pl.col("b").reverse()), 3)
