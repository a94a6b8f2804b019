import numpy as np
import polars as pl
import pytest

from lpt_tasks.studies.screen.settings import ScreenSettings
from lpt_tasks.studies.screen.study import ScreenStudy
from tests.studies.evaluated import evaluated


def test_profiles_show_a_relation_that_reverses_given_z():
    z, a, b = np.random.default_rng(0).standard_normal((3, 3000))
    frame, settings = pl.DataFrame({"z": z, "x": 2 * z + a, "y": 3 * z - a + b}), ScreenSettings(given="z")
    profiles = evaluated(frame, ScreenStudy, settings).profiles
    before, after = (profiles.filter(stage=stage) for stage in ("before", "after"))
    assert np.polyfit(before["position"], before["mean"], 1)[0] == pytest.approx(1, abs=0.1)
    assert np.polyfit(after["position"], after["mean"], 1)[0] == pytest.approx(-1, abs=0.15)
    assert set(profiles["horizontal", "vertical", "bounds"].rows()) == {("x", "y", "quartiles")}
    assert before["n"].sum() == 3000 and profiles["n"].min() >= 5


def test_a_share_is_plotted_for_each_level_with_an_interval():
    rng = np.random.default_rng(0)
    shop, z = rng.integers(3, size=6000), rng.standard_normal(6000)
    bought = rng.random(6000) < np.array([0.1, 0.2, 0.4])[shop]
    frame = pl.DataFrame({"z": z, "shop": np.array([*"abc"])[shop], "bought": np.where(bought, "yes", "no")})
    settings = ScreenSettings(given="z")
    profiles = evaluated(frame, ScreenStudy, settings).profiles
    assert set(profiles["vertical", "bounds"].rows()) == {("share with bought = yes", "interval")}
    assert profiles["label"].to_list() == [*"abcabc"]
    assert profiles["mean"].to_list() == pytest.approx([0.1, 0.2, 0.4] * 2, abs=0.04)
    errors = np.sqrt(profiles["mean"] * (1 - profiles["mean"]) / profiles["n"])
    assert (profiles["high"] - profiles["low"]).to_list() == pytest.approx((3.92 * errors).to_list(), rel=0.2)
