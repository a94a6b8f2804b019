import numpy as np
import polars as pl

from lpt_tasks.studies.screen.settings import ScreenSettings
from lpt_tasks.studies.screen.study import ScreenStudy


def test_one_bin_label_in_the_middle_of_a_long_table_changes_the_fingerprint():
    frame = pl.DataFrame(np.random.default_rng(0).standard_normal((5000, 2)), schema=["a", "b"])

    def fingerprint(labels):
        settings = ScreenSettings(binning=labels)
        return ScreenStudy(frame, ScreenStudy.request(settings, frame.columns), settings).workspace.fingerprint()

    labels = np.arange(5000) // 10
    assert (
        fingerprint(labels) == fingerprint(labels.copy()) != fingerprint(np.where(np.arange(5000) == 2500, 0, labels))
    )
