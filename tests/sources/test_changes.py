"""A table that changes while it is read: rows of two versions are never mixed, and harmless changes stop nothing."""

import pickle
import shutil
import sqlite3
from contextlib import closing
from copy import copy
from datetime import datetime, timedelta

import duckdb
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from lpt_tasks import InputError
from lpt_tasks.core.errors import SourceChangedError
from lpt_tasks.sources.duck import fetch
from lpt_tasks.sources.files.delimited import DelimitedFile
from lpt_tasks.sources.files.parquet import ParquetFiles
from lpt_tasks.sources.rows.spot_check import SpotCheck, column_digests
from lpt_tasks.sources.rows.window import Window
from tests.databases import PASSWORD
from tests.sources.sources import database, opened

ROWS, BLOCKS = 600, 12
NAMES = ["n", "a"]
START = datetime(2025, 1, 1)


def table(rows=ROWS, sign=1):
    """Two hundred rows a day."""
    n = pl.int_range(rows, eager=True)
    return pl.DataFrame({"n": n, "a": sign * (n + 0.25), "t": [START + timedelta(days=i // 200) for i in n]})


def numbers(frame):
    return frame.select(NAMES).cast(pl.Float64)


def blocks(source, wanted):
    return numbers(pl.concat(source.read_blocks(NAMES, BLOCKS, wanted, 0.25)))


def first_block(source):
    return blocks(source, range(1))


def the_rest(source):
    """The other blocks, as workers read them. A single block of a DuckDB table is looked up, and not scanned for."""
    return pl.concat(blocks(pickle.loads(pickle.dumps(source)), wanted) for wanted in (range(1, 2), range(2, BLOCKS)))


def on_day(source, day):
    windowed = copy(source)
    windowed.window = Window("t", source.extremes("t").dtype, START + timedelta(day), START + timedelta(day + 1))
    return windowed


def write_halves(folder, frame):
    folder.mkdir(exist_ok=True)
    frame.head(ROWS // 2).write_parquet(folder / "0.parquet")
    frame.slice(ROWS // 2).write_parquet(folder / "1.parquet")


def write_under_a_new_name(folder, frame):
    """Overwrite a table as Spark does."""
    name = f"{1 + max((int(file.stem) for file in folder.glob('*')), default=0)}.parquet"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    frame.write_parquet(folder / name)


def write_duckdb(path, frame):
    with duckdb.connect(path) as connection:
        connection.register("new_rows", frame)
        connection.execute("CREATE OR REPLACE TABLE t AS FROM new_rows; CREATE OR REPLACE VIEW v AS FROM t")


def write_sqlite(path, frame):
    with closing(sqlite3.connect(path)) as connection:
        frame.to_pandas().to_sql("t", connection, index=False, if_exists="replace")


# For each kind of source, its file, how to write a frame there, and its settings.
FILES = {
    "Parquet": ("t.parquet", lambda path, frame: frame.write_parquet(path), {}),
    "folder": ("t", write_halves, {}),
    "overwritten folder": ("t", write_under_a_new_name, {}),
    "query on Parquet": ("t.parquet", lambda path, frame: frame.write_parquet(path), {"query": "FROM t"}),
    "CSV": ("t.csv", lambda path, frame: frame.write_csv(path), {}),
    "JSON Lines": ("t.jsonl", lambda path, frame: frame.write_ndjson(path), {}),
    "DuckDB table": ("t.duckdb", write_duckdb, {"table": "t"}),
    "DuckDB view": ("t.duckdb", write_duckdb, {"table": "v"}),
    "DuckDB query": ("t.duckdb", write_duckdb, {"query": "FROM t"}),
    "SQLite": ("t.sqlite", write_sqlite, {}),
}
SERVERS = ["postgres", "mariadb"]
WITH_WINDOWS = ["Parquet", "folder", "overwritten folder", "DuckDB table", "DuckDB view", *SERVERS]


class Place:
    """Somewhere that holds `table()`, and can be given another frame."""

    def __init__(self, source, write, settings):
        self.source, self.write, self.settings = source, write, settings
        write(table())

    def open(self, **settings):
        return opened(self.source, **self.settings, **settings)


@pytest.fixture(params=[*FILES, *SERVERS])
def place(request, tmp_path, monkeypatch):
    monkeypatch.setattr("lpt_tasks.sources.queried._LOADED_ROWS", 100)  # so that Parquet is queried in place
    if request.param in SERVERS:
        server = request.getfixturevalue(request.param)
        name = server.new_database()
        return Place(server.url(name), lambda frame: server.load(name, "t", frame), {})
    file, write, settings = FILES[request.param]
    return Place(tmp_path / file, lambda frame: write(tmp_path / file, frame), settings)


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr("lpt_tasks.sources.files.source._PAUSES", (0, 0, 0))


def after_each_call(monkeypatch, owner, name, actions):
    """Do the next of `actions`, while there are any, whenever the function `name` of `owner` has returned."""
    function, actions = getattr(owner, name), iter(actions)

    def disturbed(*arguments):
        result = function(*arguments)
        next(actions, lambda: None)()
        return result

    monkeypatch.setattr(owner, name, disturbed)


@pytest.mark.slow
def test_a_change_between_blocks_is_an_error_that_names_the_source(place):
    source = place.open()
    first_block(source)
    one_row_fewer, one_row_moved = table().filter(pl.col("n") != ROWS - 2), table(ROWS + 1).slice(1)
    for changed in (table(sign=-1), table(ROWS + 50, sign=-1), one_row_fewer, one_row_moved):
        place.write(changed)
        with pytest.raises(SourceChangedError, match="changed while it was being read") as caught:
            the_rest(source)
        assert source.description in str(caught.value) and PASSWORD[:6] not in str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize("sample", [None, 250])
def test_rows_appended_between_blocks_are_left_out(place, sample):
    source = place.open(sample=sample)
    expected, first = numbers(source.read(NAMES)), first_block(source)
    place.write(table(ROWS + 77))
    assert_frame_equal(pl.concat([first, the_rest(source)]).sort("n"), expected)


@pytest.mark.slow
def test_a_table_that_changes_before_it_is_read_is_read_as_it_then_is(place):
    whole, sampled, in_blocks = place.open(), place.open(sample=50), place.open()
    place.write(changed := table(ROWS + 77, sign=-1))
    assert_frame_equal(numbers(whole.read(NAMES)), numbers(changed))
    assert_frame_equal(sampled.read(NAMES), place.open(sample=50).read(NAMES))
    assert_frame_equal(pl.concat([first_block(in_blocks), the_rest(in_blocks)]).sort("n"), numbers(changed))
    assert in_blocks.rows == changed.height


@pytest.mark.slow
def test_the_version_stays_the_same_until_the_table_changes(place):
    def version():
        first_block(source := place.open())
        return source.version()

    before = version()
    assert version() == before
    place.write(table(sign=-1))
    assert version() != before


def test_a_loaded_query_keeps_its_rows_and_has_the_version_of_its_file(tmp_path):
    table().write_csv(path := tmp_path / "t.csv")
    source = opened(path, query="FROM t")
    first = first_block(source)
    table().with_columns(a=pl.col("a").replace(7.25, 8.25)).write_csv(path)
    assert_frame_equal(pl.concat([first, the_rest(source)]).sort("n"), numbers(table()))
    assert opened(path, query="FROM t").version() != source.version()


def test_a_delta_table_that_is_made_anew_has_another_version(tmp_path):
    versions = []
    for sign in (1, -1):
        shutil.rmtree(tmp_path / "t", ignore_errors=True)
        table(sign=sign).write_delta(tmp_path / "t")
        versions.append(opened(tmp_path / "t").version())
    assert versions[0] != versions[1] == opened(tmp_path / "t").version()


@pytest.mark.parametrize("place", ["Parquet", "query on Parquet", "CSV", "DuckDB table"], indirect=True)
def test_a_worker_may_read_a_copy_of_the_file_from_another_working_folder(place, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = opened(place.source.name, **place.settings)
    first = first_block(source)
    shutil.copyfile(place.source, tmp_path / "copy").replace(place.source)
    monkeypatch.chdir(tmp_path.parent)
    assert_frame_equal(pl.concat([first, the_rest(source)]).sort("n"), numbers(table()))


@pytest.mark.parametrize("place", ["DuckDB table"], indirect=True)
def test_other_tables_and_columns_of_a_database_may_change(place):
    source = place.open()
    first = first_block(source)
    database(place.source, "CREATE TABLE results AS FROM range(9); UPDATE t SET t = NULL")
    assert_frame_equal(pl.concat([first, the_rest(source)]).sort("n"), numbers(table()))


@pytest.mark.parametrize("place", ["CSV"], indirect=True)
def test_a_single_changed_value_in_a_text_file_is_noticed(place):
    first_block(source := place.open())
    place.write(table().with_columns(a=pl.col("a").replace(7.25, 8.25)))
    with pytest.raises(SourceChangedError):
        the_rest(source)


def test_a_query_that_draws_random_rows_in_postgres_is_the_same_in_every_pass(postgres):
    postgres.load(name := postgres.new_database(), "t", table())
    source = opened(postgres.url(name), query="SELECT * FROM t WHERE random() < 0.5")
    assert_frame_equal(pl.concat([first_block(source), the_rest(source)]).sort("n"), numbers(source.read(NAMES)))


@pytest.mark.slow
@pytest.mark.parametrize("place", WITH_WINDOWS, indirect=True)
def test_only_a_change_inside_a_window_is_an_error_and_a_new_window_starts_afresh(place):
    windowed = on_day(place.open(), 1)
    first = first_block(windowed)
    second_day = table().slice(200, 200)
    place.write(pl.concat([table(150, sign=-1), second_day, table(900, sign=-1).slice(400)]))
    assert_frame_equal(pl.concat([first, the_rest(windowed)]).sort("n"), numbers(second_day))
    place.write(table(sign=-1))
    with pytest.raises(SourceChangedError):
        the_rest(windowed)
    assert_frame_equal(blocks(on_day(windowed, 1), range(BLOCKS)).sort("n"), numbers(table(sign=-1).slice(200, 200)))


@pytest.mark.parametrize("place", ["folder"], indirect=True)
def test_a_window_is_read_once_while_the_files_of_other_periods_are_written(place, monkeypatch):
    windowed, writes = on_day(place.open(), 0), []

    def load():
        writes.append(table(ROWS + len(writes)).slice(ROWS // 2).write_parquet(place.source / "1.parquet"))
        (place.source / "2.parquet").write_bytes(b"PAR1")  # a file that has only been begun

    load()
    after_each_call(monkeypatch, ParquetFiles, "read", [load] * 9)
    assert_frame_equal(numbers(windowed.read(NAMES)), numbers(table(200)))
    assert len(writes) == 2


@pytest.mark.parametrize("place", ["Parquet", "folder"], indirect=True)
def test_parquet_that_is_replaced_between_the_scans_of_one_read_is_read_again(place, monkeypatch):
    source, changed = place.open(), table().reverse()
    monkeypatch.setattr(fetch, "_SCAN_CELLS", 1)  # one scan for each column
    after_each_call(monkeypatch, fetch, "_restored", [lambda: place.write(changed)])
    assert_frame_equal(numbers(source.read(NAMES)), numbers(changed))


@pytest.mark.parametrize("place", ["folder"], indirect=True)
def test_a_window_whose_file_is_rewritten_during_every_try_is_an_error(place, monkeypatch, no_pauses):
    windowed = on_day(place.open(), 0)
    after_each_call(monkeypatch, ParquetFiles, "read", [lambda: place.write(table())] * 9)
    with pytest.raises(SourceChangedError):
        windowed.read(NAMES)


def test_text_files_that_are_replaced_during_one_read_are_read_again(tmp_path, monkeypatch):
    def write(sign):
        for number, half in enumerate(table(sign=sign).iter_slices(ROWS // 2)):
            half.write_csv(tmp_path / f"{number}.csv")

    write(1)
    source = opened(tmp_path / "*.csv")
    after_each_call(monkeypatch, DelimitedFile, "read", [lambda: write(-1)])
    assert_frame_equal(numbers(source.read(NAMES)), numbers(table(sign=-1)))


@pytest.mark.parametrize("place", ["Parquet", "CSV"], indirect=True)
def test_a_column_or_a_file_that_is_gone_is_named(place, no_pauses):
    source, other = place.open(), place.open()
    place.write(table().drop("a"))
    with pytest.raises(InputError, match="'a' is no longer in"):
        source.read(NAMES)
    place.source.unlink()
    with pytest.raises(InputError, match="There is no file"):
        other.read(NAMES)


@pytest.mark.parametrize("rows", [1, 600, 240_000, 10**6])
def test_the_checked_rows_are_few_include_the_last_row_and_meet_every_day_of_a_week(rows):
    positions = np.flatnonzero(SpotCheck(rows).holds(np.arange(rows)))
    assert positions[-1] == rows - 1 and min(rows // 23, 8000) <= len(positions) <= 10_000
    assert rows == 1 or (len(set(positions % 7)), len(set(positions % 24))) == (7, 24)


def test_a_digest_depends_on_the_values_and_not_on_the_types_of_their_batches():
    def digest(*batches):
        return column_digests(pl.Series("a", values).to_frame() for values in batches)

    assert digest([5, None], [0.5], ["x"]) == digest([5.0], [None], ["0.5", "x"]) != digest([5, 0], [0.5], ["x"])
    assert digest([START]) == digest([str(START)]) != digest([START + timedelta(microseconds=1)])
