import numpy as np
import pytest

from tests.columns.one_column import contents
from tests.sources.sources import database, opened, typed_columns

HUGE = 2**127 - 9
USED = {
    "DECIMAL(9,2)": ("1.25", 1.25),
    "HUGEINT": ("-7", -7),
    "UHUGEINT": ("7", 7),
    "BIGNUM": ("7", 7),
    "UBIGINT": ("7", 7),
    "FLOAT": ("0.5", 0.5),
    "BOOLEAN": ("true", 1),
    "ENUM('b', 'a')": ("a", "a"),
    "VARCHAR": ("$1,200.50", 1200.5),
    "JSON": ("1.5", 1.5),
    "DATE": ("1970-01-02", 86400),
    "TIME": ("01:00:00.5", 3600.5),
    "TIMETZ": ("01:00:00+00", 3600),
    "TIMESTAMP_S": ("1970-01-01 00:01:00", 60),
    "TIMESTAMP_NS": ("1970-01-01 00:00:00.25", 0.25),
    "TIMESTAMPTZ": ("1970-01-01 03:00:00+02", 3600),
    "INTERVAL": ("1 month 1 day 1 second", 31 * 86400 + 1),
    "TIMESTAMP": ("infinity", None),
    "DOUBLE": ("-infinity", None),
}


def test_each_testable_type_has_the_right_value(tmp_path):
    row = ", ".join(f"'{text}'::{kind} AS \"{kind}\"" for kind, (text, _) in USED.items())
    path = database(tmp_path / "a.duckdb", f"CREATE TABLE t AS SELECT {row}; INSERT INTO t DEFAULT VALUES")
    columns = typed_columns(path)
    assert {kind: contents(columns[kind]) for kind in USED} == {
        kind: [value, None] for kind, (_, value) in USED.items()
    }


@pytest.mark.parametrize(("kind", "start"), [("HUGEINT", HUGE), ("UHUGEINT", 2 * HUGE), ("DECIMAL(38,2)", 10**30)])
def test_huge_values_keep_their_differences(tmp_path, kind, start):
    values = ", ".join(f"('{start + step}'::{kind})" for step in (0, 1, 4))
    path = database(tmp_path / "a.duckdb", f"CREATE TABLE t AS FROM (VALUES {values}) v(a)")
    assert np.diff(typed_columns(path)["a"].values).tolist() == [1, 3]


def test_no_type_at_its_extremes_stops_the_reading(tmp_path):
    path = database(tmp_path / "a.duckdb", "CREATE VIEW t AS FROM test_all_types()")
    columns = typed_columns(path)
    for name in ("int_array", "fixed_int_array", "struct", "map", "blob", "bit"):
        assert columns[name].skip == "unsupported"
    assert (columns["uuid"].skip, columns["uuid"].reason) == ("identifier", "UUIDs")
    for name in ("hugeint", "uhugeint", "bignum", "dec38_10", "date", "time", "timestamp_ns", "interval", "double"):
        low, high, null = columns[name].values
        assert low < high, name
        assert np.isnan(null)


def test_a_table_read_in_blocks_keeps_its_rows_together(tmp_path, monkeypatch):
    monkeypatch.setattr("lpt_tasks.sources.duck.fetch._SCAN_CELLS", 1)
    path = database(tmp_path / "a.duckdb", "CREATE TABLE t AS SELECT range AS a, -range AS b FROM range(300000)")
    frame = opened(path).read(["b", "a"])
    assert frame.n_chunks("all") == [1, 1]
    assert np.array_equal(frame.to_numpy(), np.arange(300_000)[:, None] * [-1, 1])
