import numpy as np
import polars as pl

from lpt_tasks import screen, skeleton
from lpt_tasks.citests.cautions import Caution, sentences
from lpt_tasks.core.results import EDGE_SCHEMA, FACTS, RESULT_SCHEMA
from lpt_tasks.studies.table import with_serial_as, worded_cautions


def test_only_the_serial_caution_is_replaced_and_cautions_come_before_other_warnings():
    bits = [Caution.SERIAL | Caution.TIED, 0, Caution.TIED]
    tests = pl.DataFrame({"cautions": [int(each) for each in bits], "warnings": [["Other."], [], []]})
    [more_lags], [tied] = sentences(Caution.MORE_LAGS), sentences(Caution.TIED)
    worded = worded_cautions(with_serial_as(tests, pl.lit(Caution.MORE_LAGS.value)))
    assert worded.to_dict(as_series=False) == {"warnings": [[more_lags, tied, "Other."], [], [tied]]}


def test_a_screen_and_a_search_warn_of_serial_correlation_and_show_no_private_column():
    walks = np.random.default_rng(0).standard_normal((2, 400)).cumsum(axis=1)
    table, settings = {"a": walks[0], "b": walks[1]}, {"statistic": "covariance"}
    found = skeleton(table, **settings)
    for rows, schema in (
        (screen(table, **settings), RESULT_SCHEMA),
        (found.tests, RESULT_SCHEMA),
        (found.pairs, EDGE_SCHEMA),
    ):
        assert sentences(Caution.SERIAL)[0] in rows["warnings"][0]
        assert rows.columns == [name for name in schema if name not in {*FACTS, "status_detail", "accounted_for"}]
