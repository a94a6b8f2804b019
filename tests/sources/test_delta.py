import sys
from datetime import date, datetime

import polars as pl
import pytest

from lpt_tasks import InputError
from lpt_tasks.sources.rows.window import Window
from tests.sources.sources import assert_deals_by_the_rule, opened

TABLE = pl.DataFrame({"n": range(100), "Site": ["a b/c", None] * 50})


def test_a_delta_table_is_read_as_of_its_latest_version(tmp_path):
    from deltalake import DeltaTable

    TABLE.write_delta(tmp_path / "t", delta_write_options={"partition_by": "Site"})
    DeltaTable(tmp_path / "t").delete("n >= 60")
    assert opened(tmp_path / "t").read(["n", "Site"]).sort("n").equals(TABLE.head(60))
    first, second = (opened(tmp_path / "t", sample=10).read(["n"]) for _ in range(2))
    assert first.equals(second) and first.n_unique() == 10
    for inside in (tmp_path, tmp_path / "t/**/*.parquet", next((tmp_path / "t").glob("Site=*"))):
        with pytest.raises(InputError, match="whose files include deleted rows"):
            opened(inside)
    for file in (tmp_path / "t").rglob("*.parquet"):
        file.unlink()
    with pytest.raises(InputError, match="cannot be read"):
        opened(tmp_path / "t")


@pytest.mark.slow
@pytest.mark.parametrize("mapping", ["none", "name"])
@pytest.mark.parametrize("folder", ["plain", "my%20lake 100%"])
def test_column_mapping_and_escapes_in_the_path_change_nothing(tmp_path, folder, mapping):
    from deltalake import DeltaTable

    table = TABLE.with_columns(pl.date(2025, 1, 1 + pl.col("n") % 10).alias("the day"))
    options = {"partition_by": "the day", "configuration": {"delta.columnMapping.mode": mapping}}
    table.write_delta(tmp_path / "written", delta_write_options=options)
    DeltaTable(tmp_path / "written").delete("n >= 60")
    path = (tmp_path / "written").rename(tmp_path / folder)
    source = opened(path)
    assert source.read(table.columns).sort("n").equals(table.head(60))
    assert_deals_by_the_rule(source)
    assert_deals_by_the_rule(opened(path, sample=25))
    source.window = Window("the day", pl.Date, datetime(2025, 1, 2), datetime(2025, 1, 4))
    assert source.extremes("the day").to_list() == [date(2025, 1, 2), date(2025, 1, 3)]
    assert source.read(["n"]).height == 12


def test_a_worker_reads_the_version_that_was_opened(tmp_path):
    TABLE.write_delta(tmp_path)
    source = opened(tmp_path)
    TABLE.write_delta(tmp_path, mode="append")
    assert sum(block.height for block in source.read_blocks(["n"], 3, range(3), 1)) == 100


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "_delta_log").mkdir()
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(InputError, match=r"adaptive-lpt\[delta\]"):
        opened(tmp_path)
