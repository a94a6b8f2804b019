import json

from lpt_tasks.columns.convert import describe
from lpt_tasks.settings.reading import ColumnSettings
from tests.flows.tables import sales


def test_every_column_is_shown_with_its_reason(lpt):
    frame = sales().with_columns(flat=1)
    frame.write_parquet("sales.parquet")
    expected = describe(frame, ColumnSettings())
    assert json.loads(lpt("columns sales.parquet --format json").out) == expected.to_dicts()
    lines = lpt("columns sales.parquet").out.splitlines()[-frame.width :]
    assert [line.split()[0] for line in lines] == frame.columns
    assert all(reason in line for reason, line in zip(expected["reason"], lines, strict=True))
