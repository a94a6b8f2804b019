import json

import polars as pl
import pytest

from lpt_tasks.columns.convert import describe, to_columns
from lpt_tasks.settings.reading import ColumnSettings
from tests.flows.tables import sales


def test_every_column_is_shown_with_its_reason(lpt):
    frame = sales().with_columns(flat=1)
    frame.write_parquet("sales.parquet")
    expected = describe(to_columns(frame, frame.columns, ColumnSettings()))
    assert json.loads(lpt("columns sales.parquet --format json").out) == [
        row | {"role": None} for row in expected.to_dicts()
    ]
    lines = lpt("columns sales.parquet").out.splitlines()[-frame.width :]
    assert [line.split()[0] for line in lines] == frame.columns
    assert all(reason in line for reason, line in zip(expected["reason"], lines, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("command", ["screen --direct", "skeleton --direct", "test --x day --y a"])
def test_digits_that_are_read_as_labels_are_pointed_out_until_the_user_decides(lpt, command):
    sales().select("a", day=pl.format("00{}", pl.int_range(pl.len()) % 7)).write_csv("days.csv")
    for option in ("", "--numeric day", "--categorical day"):
        answer = lpt(f"{command} days.csv {option}")
        assert ("7 unordered labels. Name it in --numeric" in answer.out + answer.err) == (not option)
