import json

import numpy as np
import polars as pl
import pytest

from tests.flows.tables import query, write_table


@pytest.fixture(params=["visits.csv", "visits.parquet", "visits.duckdb"])
def visits(request):
    rng = np.random.default_rng(0)
    day = rng.integers(61, size=2000)
    a, b = rng.standard_normal((2, 61))[:, day] + rng.standard_normal((2, 2000))
    frame = pl.DataFrame({"a": a, "b": b, "day": pl.Series(19_000 + day).cast(pl.Date), "shop": day % 30})
    writers = {"csv": frame.write_csv, "parquet": frame.write_parquet, "duckdb": lambda path: write_table(path, frame)}
    writers[request.param.partition(".")[2]](request.param)
    return request.param


def test_keys_outside_x_and_y_are_found_shown_and_stored(lpt, visits):
    line = f"screen {visits} --x a --y b --direct --into r.duckdb"
    assert "Allowed for rows that are not independent" in lpt(line).out
    assert "Allowed for" not in lpt(f"{line} --independent").out
    lpt(f"{line} --cluster day")
    stored = query(
        "r.duckdb", "SELECT structure, units FROM lpt.results JOIN lpt.runs USING (run_id) ORDER BY started_at"
    )
    assert "day" in stored[0][0] and stored[1:] == [(None, 2000), ("cluster day", 61)]
    assert "2,000 rows, 61 units by day" in lpt(f"test {visits} --x a --y b --cluster day").out
    roles = {row["column"]: row["role"] for row in json.loads(lpt(f"columns {visits} --format json").out)}
    assert roles == {"a": None, "b": None, "day": "time", "shop": "key"}
