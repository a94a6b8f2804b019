"""A real ClickHouse, which chdb runs in this process."""

from datetime import datetime

import polars as pl
import pytest
import sqlalchemy

from lpt_tasks import InputError
from lpt_tasks.sources.interface import sample_of
from lpt_tasks.sources.rows.window import Window
from tests.sources.sources import assert_deals_by_the_rule, opened

ROWS = 120_001


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    url = f"clickhousedb://127.0.0.1/default?interface=chdb&path={tmp_path_factory.mktemp('clickhouse')}"
    with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).connect() as connection:
        connection.exec_driver_sql(
            "CREATE TABLE t ENGINE = MergeTree ORDER BY n AS SELECT number AS n, n / 8 AS `net sales`, "
            f"toDateTime('2025-01-01', 'UTC') + n AS at FROM numbers({ROWS})"
        )
        connection.exec_driver_sql("CREATE VIEW few AS SELECT * FROM t WHERE n < 500")
        yield url


def test_a_view_can_be_named(url):
    assert opened(url, table="few").read(["n"])["n"].to_list() == list(range(500))


def test_a_large_sample_is_that_of_every_other_format(url):
    sample = opened(url, table="t", sample=50_000).read(["n"])
    assert sample["n"].to_list() == sample_of(ROWS, 50_000, 0).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"table": "few"}, {"query": "SELECT * FROM t WHERE n % 99 = 0", "sample": 700}])
def test_its_rows_are_dealt_into_blocks(url, settings):
    assert_deals_by_the_rule(opened(url, **settings))


def test_a_window_is_filtered_in_the_database(url):
    source = opened(url, table="t")
    source.window = Window("at", pl.Datetime("us"), datetime(2025, 1, 1, 1), datetime(2025, 1, 1, 2))
    assert source.extremes("n").to_list() == [3600, 7199]


def test_a_mistake_gets_one_sentence(url):
    with pytest.raises(InputError, match=r"The query failed: .*nothing_here"):
        opened(url, query="SELECT nothing_here FROM t")
