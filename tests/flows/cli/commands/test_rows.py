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


@pytest.mark.slow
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


@pytest.mark.slow
def test_one_test_finds_the_keys_that_a_screen_does_and_both_say_what_they_changed(lpt):
    rng = np.random.default_rng(0)
    unit = rng.integers(25, size=5000)
    a, b = rng.standard_normal((2, 25))
    b = 0.25 * a + b - a * (a @ b) / (a @ a)  # a correlation that 25 units cannot confirm
    noise = rng.standard_normal((2, 5000))
    pl.DataFrame({"k": unit, "a": a[unit] + noise[0], "b": b[unit] + noise[1]}).write_csv("units.csv")
    single = json.loads(lpt("test units.csv --x a --y b --format json").out)
    [screened] = json.loads(lpt("screen units.csv --x a --y b --direct --format json").out)
    assert single["verdict"] == screened["verdict"] == "structure" and single["p_value"] == screened["p_value"]
    for command in ("test", "screen --direct"):
        assert "rows with the same k are alike" in " ".join(lpt(f"{command} units.csv --x a --y b").out.split())
    assert json.loads(lpt("test units.csv --x a --y b --independent --format json").out)["verdict"] == "related"
