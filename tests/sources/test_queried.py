"""A query on a data file."""

import datetime
import pickle

import polars as pl
import pytest

from lpt_tasks import InputError
from tests.sources.sources import assert_deals_by_the_rule, opened, write_sheets

ORDERS = pl.DataFrame(
    {
        "day": [datetime.date(2025, 1, k) for k in (1, 2, 3, 4)],
        "shop": ["007", "007", "012", "012"],
        "Net Sales": [10.5, 21.0, None, 9.0],
        "units": [1, 2, 3, 4],
    }
)
WRITERS = {
    "csv": "write_csv",
    "parquet": "write_parquet",
    "jsonl": "write_ndjson",
    "xlsx": "write_excel",
    "delta": "write_delta",
}


def rows(path, query, **settings):
    source = opened(path, query=query, **settings)
    return source.read(source.columns).rows()


@pytest.fixture
def csv(tmp_path):
    ORDERS.write_csv(path := tmp_path / "orders.csv")
    return path


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_ratio_and_a_filter_work_on_every_kind_of_file(tmp_path, suffix):
    getattr(ORDERS, WRITERS[suffix])(path := tmp_path / f"orders.{suffix}")
    query = """SELECT shop, "Net Sales" / units FROM data WHERE day > DATE '2025-01-01'"""
    assert rows(path, query) == [("007", 10.5), ("012", None), ("012", 2.25)]


@pytest.mark.parametrize("name", ["data", "orders", "'orders.csv'", '"My Table" AS t'])
def test_the_file_goes_by_any_name(csv, name):
    assert rows(csv, f"WITH few AS (FROM {name} WHERE units < 3) SELECT units FROM few") == [(1,), (2,)]


def test_a_sheet_goes_by_its_name(tmp_path):
    path = write_sheets(tmp_path / "book.xlsx", north=[["a"], [1], [2]], south=[["a"], [3], [4]])
    assert rows(path, "SELECT a FROM south") == [(3,), (4,)]


def test_the_result_is_dealt_into_blocks(csv):
    assert_deals_by_the_rule(opened(csv, query="FROM data WHERE units > 1"), blocks=2)


def test_large_parquet_files_are_queried_where_they_lie_with_the_same_result(tmp_path, csv, monkeypatch):
    table = pl.select(n=pl.int_range(20_000)).with_columns(
        shop=pl.format("shop {}x", pl.col("n") % 3), text=pl.lit("2.5")
    )
    table.write_parquet(path := tmp_path / "orders [1].parquet")
    queries = ["SELECT shop, n / 2, random() FROM data WHERE n % 5 > 0", "SELECT n * text FROM data"]
    loaded = [rows(path, query, sample=500) for query in queries]
    monkeypatch.setattr("lpt_tasks.sources.queried._LOADED_ROWS", 10_000)
    assert [rows(path, query, sample=500) for query in queries] == loaded
    source = opened(path, query=queries[0])
    assert len(pickle.dumps(source)) < 10_000
    assert_deals_by_the_rule(source)
    with pytest.raises(InputError, match="not files or the network"):
        opened(path, query=f"SELECT n FROM data, read_csv('{csv}')")
    with pytest.raises(InputError, match="single SELECT"):
        opened(path, query=f"COPY (FROM data) TO '{path}'")


def test_the_sample_is_of_the_result(csv):
    assert len(rows(csv, "FROM data WHERE units > 1", sample=2)) == 2


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT * FROM 'other.csv'", "that file alone"),
        ("SELECT * FROM a, b", "that file alone"),
        ("SELECT * FROM data, read_csv('{csv}')", "not files or the network"),
        ("COPY (FROM data) TO '{csv}'", "single SELECT"),
        ("SELECT unit FROM data", "unit"),
        ("SELEC 1", "syntax error"),
    ],
)
def test_a_bad_query_is_refused_and_the_file_is_untouched(csv, query, message):
    before = csv.read_bytes()
    with pytest.raises(InputError, match=message):
        rows(csv, query.format(csv=csv))
    assert csv.read_bytes() == before
