import polars as pl
import pytest

from lpt_tasks import InputError
from lpt_tasks.sources.files.parquet import ParquetFiles
from lpt_tasks.sources.rows.selection import Sample, Selection
from tests.sources.sources import opened


def test_a_folder_above_all_files_does_not_replace_their_column(tmp_path):
    paths = [tmp_path / "y=old" / f"year={year}" / "part.parquet" for year in (2024, 2025)]
    for i, path in enumerate(paths):
        path.parent.mkdir(parents=True)
        pl.DataFrame({"x": [i, i + 10], "y": [i + 0.5, i + 10.5]}).write_parquet(path)
    files, names = ParquetFiles(paths), ["x", "y", "year"]
    rows = [(0, 0.5, 2024), (10, 10.5, 2024), (1, 1.5, 2025), (11, 11.5, 2025)]
    assert files.read(names, Selection(0)).rows() == rows
    sample = Sample(rows=4, size=2, seed=0)
    assert files.read(names, Selection(0, sample)).rows() == [rows[i] for i in sample.positions()]


def test_a_folder_is_read_with_its_partitions_and_without_its_writers_files(tmp_path):
    table = pl.DataFrame({"n": range(6), "site": ["a b/c", None, "007"] * 2, "year": 2025})
    table.to_pandas().to_parquet(folder := tmp_path / "n=old" / "env=prod", partition_cols=["year", "site"])
    (folder / "_SUCCESS").touch()
    (folder / "_temporary").mkdir()
    table.write_parquet(folder / "_temporary" / "part.parquet")
    assert (source := opened(folder)).columns == table.columns
    assert source.read(table.columns).sort("n").equals(table)


@pytest.mark.parametrize("files", [1, 2])
def test_names_that_differ_only_in_case_stay_apart(tmp_path, files):
    table = pl.DataFrame({"t": [1, 2], "T": [3, 4], "T_1": [5, 6]})
    for i in range(files):
        table.write_parquet(tmp_path / f"{i}.parquet")
    assert opened(tmp_path / "*.parquet").read(["T", "t", "T_1"]).equals(pl.concat([table] * files)["T", "t", "T_1"])


@pytest.mark.parametrize("own", ["x", "file_index"])
def test_partitions_come_only_from_folders_within_the_source_at_any_depth(tmp_path, own):
    for i, place in enumerate(["day=1/my%20key=a", "day=2"]):
        (folder := tmp_path / "day=0" / "export" / place).mkdir(parents=True)
        pl.DataFrame({own: [i + 5]}).write_parquet(folder / "f.parquet")
    source = opened(tmp_path / "day=0" / "export")
    assert source.read(source.columns).to_dict(as_series=False) == {own: [5, 6], "day": [1, 2], "my key": ["a", None]}


def test_text_without_the_utf8_mark_is_text_and_other_bytes_are_not(tmp_path):
    towns = [None] * 300 + ["Köln".encode(), b"Bonn"] * 150 + [b"K\xf6ln"]
    table = pl.DataFrame({"town": towns, "picture": b"\x89PNG\xff", "packed": b"\x00\x00\x00\x07"})
    table.write_parquet(tmp_path / "t.parquet")
    frame = opened(tmp_path / "t.parquet").read(table.columns)
    assert frame.dtypes == [pl.String, pl.Binary, pl.Binary]
    assert frame["town"].tail(3).to_list() == ["Köln", "Bonn", "K\\xF6ln"]


def test_such_names_in_another_order_are_refused_rather_than_swapped(tmp_path):
    table = pl.DataFrame({"t": [1, 2], "T": [3, 4]})
    table.write_parquet(tmp_path / "1.parquet")
    table["T", "t"].write_parquet(tmp_path / "2.parquet")
    with pytest.raises(InputError, match="differ only in case"):
        opened(tmp_path)
