import numpy as np
import polars as pl
import pytest

from lpt_tasks.studies.screen.request import screen_request
from lpt_tasks.studies.screen.settings import ScreenSettings
from lpt_tasks.studies.screen.study import ScreenStudy


def test_profiles_show_a_relation_that_reverses_given_z():
    z, a, b = np.random.default_rng(0).standard_normal((3, 3000))
    frame, settings = pl.DataFrame({"z": z, "x": 2 * z + a, "y": 3 * z - a + b}), ScreenSettings(given="z")
    profiles = ScreenStudy(frame, screen_request(settings, frame.columns), settings).run(plots=True).profiles
    before, after = (profiles.filter(stage=stage) for stage in ("before", "after"))
    assert np.polyfit(before["position"], before["mean"], 1)[0] == pytest.approx(1, abs=0.1)
    assert np.polyfit(after["position"], after["mean"], 1)[0] == pytest.approx(-(0.5**0.5), abs=0.1)
    assert before["n"].sum() == 3000 and profiles["n"].min() >= 5
