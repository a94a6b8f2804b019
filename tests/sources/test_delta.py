import sys

import polars as pl
import pytest

from lpt_tasks import InputError
from tests.sources.sources import opened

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


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "_delta_log").mkdir()
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(InputError, match=r"adaptive-lpt\[delta\]"):
        opened(tmp_path)
