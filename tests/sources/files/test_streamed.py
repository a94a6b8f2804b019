import numpy as np
import polars as pl
import pytest

from tests.sources.sources import assert_deals_by_the_rule, opened


@pytest.mark.parametrize("sample", [None, 2800])
def test_blocks_of_many_batches_have_the_types_of_the_whole_file(tmp_path, monkeypatch, sample):
    monkeypatch.setattr("lpt_tasks.sources.files.delimited._BATCH_CELLS", 1)
    monkeypatch.setattr("lpt_tasks.sources.rows.spool._BUFFER_BYTES", 1)
    values = np.random.default_rng(0).normal(size=3800).round(6)
    table = pl.DataFrame({"shop": "north", "clean": values, "spoilt": [*map(str, values[:-100]), *["none"] * 100]})
    (tmp_path / "t.csv").write_text(table.write_csv() + f"Total,{values.sum():.6f},\n")
    source = opened(tmp_path / "t.csv", sample=sample)
    assert source.all_rows == 3800
    assert source.read(["clean", "spoilt"]).dtypes == [pl.Float64, pl.String]
    assert_deals_by_the_rule(source)
