import polars as pl

from lpt_tasks.sources.files.parquet import ParquetFiles


def test_a_folder_above_all_files_does_not_replace_their_column(tmp_path):
    paths = [tmp_path / "y=old" / f"year={year}" / "part.parquet" for year in (2024, 2025)]
    for i, path in enumerate(paths):
        path.parent.mkdir(parents=True)
        pl.DataFrame({"x": [i, i + 10], "y": [i + 0.5, i + 10.5]}).write_parquet(path)
    files, names = ParquetFiles(paths), ["x", "y", "year"]
    rows = [(0, 0.5, 2024), (10, 10.5, 2024), (1, 1.5, 2025), (11, 11.5, 2025)]
    assert files.read(names, lambda _: None).rows() == rows
    assert files.read(names, lambda _: pl.Series([1, 2]).to_numpy()).rows() == rows[1:3]
