import gzip
import pickle
import subprocess
import sys
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from lpt_flows.pipeline.plan import store_of
from lpt_tasks.core.errors import InputError
from lpt_tasks.studies.screen.settings import ScreenJob
from tests.sources.sources import assert_deals_by_the_rule, database, opened, table_of, write_sheets

FORMATS = ["t.csv", "t.tsv", "t.csv.gz", "t.parquet", "t.jsonl", "t.json", "t.xlsx", "part*.csv", "part*.parquet"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One table in every format."""
    folder, rng, rows = tmp_path_factory.mktemp("formats"), np.random.default_rng(0), 60
    frame = pl.DataFrame(
        {
            "amount, net": rng.normal(size=rows).round(12),
            "^tiny.*$": rng.integers(1, 99, rows).astype(str).astype(object) + "e-300",
            "count": [None if i % 7 == 0 else i % 5 for i in range(rows)],
            "città": rng.choice(["Köln", 'a "b", c', "東京"], rows),
            "*": rng.choice(["00501", "10001"], rows),
            "paid": rng.random(rows) < 0.5,
            "day": [date(2025, 1, 1) + timedelta(days=3 * i) for i in range(rows)],
            "at": [datetime(2025, 1, 1) + timedelta(minutes=77 * i) for i in range(rows)],
        }
    )
    frame.write_parquet(folder / "t.parquet")
    frame.write_csv(folder / "t.csv")
    frame.write_csv(folder / "t.tsv", separator="\t")
    frame.write_ndjson(folder / "t.jsonl")
    frame.write_json(folder / "t.json")
    write_sheets(folder / "t.xlsx", data=[frame.columns, *frame.rows()])
    (folder / "t.csv.gz").write_bytes(gzip.compress((folder / "t.csv").read_bytes()))
    for number, part in enumerate(frame.iter_slices(25)):
        part.write_csv(folder / f"part{number}.csv")
        part.write_parquet(folder / f"part{number}.parquet")
    database(folder / "t.duckdb", f"CREATE TABLE t AS FROM '{folder}/t.parquet'")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("sample", [None, 3])
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_columns_and_sample_as_duckdb(folder, name, sample):
    assert table_of(folder / name, sample=sample) == table_of(folder / "t.duckdb", sample=sample)


@pytest.mark.slow
@pytest.mark.parametrize("sample", [None, 41])
@pytest.mark.parametrize("name", ["t.duckdb", "t.csv", "t.jsonl", "t.xlsx", "part*.csv", "part*.parquet"])
def test_every_format_deals_the_same_blocks(folder, name, sample):
    assert_deals_by_the_rule(opened(folder / name, seed=2, sample=sample))


@pytest.mark.parametrize("name", ["t.duckdb", "t.csv", "t.parquet", "t.jsonl", "t.xlsx"])
def test_a_source_holds_nothing_open_and_reads_the_columns_asked_for(folder, name):
    source = pickle.loads(pickle.dumps(opened(folder / name)))
    assert source.read(["PAID", "count"]).columns == ["paid", "count"]


@pytest.mark.parametrize("name", FORMATS)
def test_only_a_duckdb_file_is_its_own_store(folder, name):
    store = store_of(ScreenJob.checked(source=folder / name))
    assert store.path.name == (name if name == "t.duckdb" else "lpt-results.duckdb")


@pytest.mark.parametrize("name", ["t.duckdb", "t.csv", "t.parquet", "t.jsonl", "t.xlsx"])
def test_a_file_with_an_unknown_ending_goes_by_its_content(folder, tmp_path, name):
    (tmp_path / "it's [1].dat").write_bytes((folder / name).read_bytes())
    assert table_of(tmp_path / "it's [1].dat") == table_of(folder / name)


@pytest.mark.slow
def test_reading_needs_neither_pandas_nor_pyarrow(folder):
    program = f"""
import sys; sys.modules["pandas"] = sys.modules["pyarrow"] = None
from lpt_tasks.settings.reading import SourceSettings
from lpt_tasks.sources.choose import open_source
for name in {["t.duckdb", *FORMATS]}:
    source = open_source(SourceSettings(source=name, sample=5))
    print(source.read(source.columns).shape)
    assert len([*source.read_blocks(source.columns, 2, range(2), 1)]) == 2
"""
    printed = subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True, text=True, check=True)
    assert printed.stdout.splitlines() == ["(5, 8)"] * (1 + len(FORMATS))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"", "is empty"),
        ("a.duckdb", b"", "is empty"),
        ("a.csv", b"a,b\n", "has no rows"),
        ("a.csv", b"a,b\n1,2\n", "only one row"),
        ("a.csv", b"Dear all\nsee you soon\nbye\n", "only one column"),
        ("a.csv", b"<!DOCTYPE html><p>Sign in", "is a web page"),
        ("a.csv", bytes(range(256)) * 4, "binary data"),
        ("a.csv", "t.parquet", "named as CSV but holds Parquet"),
        ("a.csv", "t.xlsx", "named as CSV but holds a workbook"),
        ("a.parquet", "t.csv", "named as Parquet but holds plain text"),
        ("a.xlsx", "t.duckdb", "named as xlsx but holds a DuckDB database"),
        ("a.duckdb", "t.csv", "not a DuckDB database"),
        ("a.parquet", b"PAR1\x15\x00\x15 cut short", "Parquet data .* cannot be read"),
        ("a.xlsx", b"PK\x03\x04 cut short", "not a workbook"),
        ("a.csv.gz", gzip.compress(b"a,b\n1,2\n3,4\n")[:-9], "cannot be read"),
        ("a.jsonl", b'{"a": 1}\n\n{"a": ', "Line 3 .* not a whole JSON record"),
        ("a.jsonl", b'{"a": 1}\n7\n', "Line 2 .* not a JSON object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_a_table_gets_one_sentence(folder, tmp_path, name, content, message):
    (tmp_path / name).write_bytes((folder / content).read_bytes() if isinstance(content, str) else content)
    with pytest.raises(InputError, match=message) as refusal:
        opened(tmp_path / name)
    assert "\n" not in str(refusal.value)
    assert list(tmp_path.iterdir()) == [tmp_path / name]


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("t.duckbd", {}, r"no file .* the nearest is .*t\.duckdb"),
        ("nowhere/t.csv", {}, "no file"),
        ("*.orc", {}, "No file matches"),
        ("", {}, "is a folder"),
        ("part0.*", {}, "cannot be read as one table"),
        ("t.csv", {"query": "SELECT 1"}, "selects from that file alone"),
        ("t.csv", {"encoding": "klingon"}, "no encoding 'klingon'"),
        ("t.csv", {"delimiter": ";;"}, "one character"),
    ],
)
def test_a_source_that_is_not_there_or_options_that_do_not_fit_are_refused(folder, name, settings, message):
    with pytest.raises(InputError, match=message):
        opened(folder / name, **settings)


def test_files_of_one_glob_must_share_their_columns(tmp_path):
    (tmp_path / "1.csv").write_text("a,b\n1,2\n")
    (tmp_path / "2.csv").write_text("b,a\n4,3\n")
    assert table_of(tmp_path / "*.csv") == {"a": [1, 3], "b": [2, 4]}
    (tmp_path / "3.csv").write_text("a,c\n1,2\n")
    with pytest.raises(InputError, match="has the column 'b'"):
        opened(tmp_path / "*.csv")


def test_a_glob_works_below_a_folder_with_brackets_in_its_name(tmp_path):
    (folder := tmp_path / "sales [old]").mkdir()
    (folder / "1.csv").write_text("a,b\n1,2\n3,4\n")
    assert table_of(folder / "*.csv") == {"a": [1, 3], "b": [2, 4]}


def test_partition_folders_become_columns(tmp_path):
    pl.DataFrame({"year": [2024, 2025], "a": [1, 2]}).write_parquet(tmp_path, partition_by="year")
    for part in tmp_path.glob("*/*.parquet"):
        pl.read_parquet(part).drop("year").write_parquet(part.with_suffix(".pq"))
    assert table_of(tmp_path / "**" / "*.pq") == {"a": [1, 2], "year": [2024, 2025]}


def test_json_records_may_differ_in_keys_and_types(tmp_path):
    lines = ['{"a": 1, "n": {"k": 1}}', '{"b": 1000000000000000.01, "a": "2"}', '{"a": null, "b": 1000000000000000.02}']
    (tmp_path / "a.jsonl").write_text("\r\n".join(lines), encoding="utf-16")
    assert table_of(tmp_path / "a.jsonl") == {"a": [1, 2, None], "n": [None] * 3, "b": [None, 0, 0.01]}
