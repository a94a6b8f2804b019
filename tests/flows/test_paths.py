"""Equal rows give equal results, readings and messages, whichever path they take.

Each case is two nights of one job. On the second, the table has lost most of its rows, and a has lost its relation to
b. Every path is compared with `--direct` on one table. Where a path may differ, its test says how.
"""

import json
import re
import warnings
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import duckdb
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from lpt_tasks import ci_test, explain, screen, skeleton
from lpt_tasks.sources.interface import sample_of
from tests.flows.processes import PATIENCE, free_port, running
from tests.flows.servers.test_cluster import QUIET
from tests.flows.tables import query, write_table

ROWS = 6000
SAMPLE = 500
QUESTION = {"x": "a", "y": "b,c", "given": "z", "independent": True}
# The settings of each way of reading. The budget of 0.4013 GB leaves room for only a thousand rows at a time.
READINGS = {
    "whole": {},
    "by segment": {"by": "site"},
    "sampled": {"by": "site", "sample": SAMPLE},
    "grouped": {"count": "n"},
    "grouped, too many to write out": {"count": "millions"},
    "in blocks": {"memory": 0.4013, "precision": 0},
}
BY_PERIOD = {"time": "at", "every": "day"}


def night(number, reading):
    rows = ROWS // (5 if number else 1)
    rng = np.random.default_rng(number)
    z, a, b, c = rng.standard_normal((4, rows))
    link = 0 if number else 2
    # The relation of a to c has a plateau, which only a closer look finds.
    columns = {"z": z, "a": z + a, "b": z + link * a + b, "c": np.maximum(z + a, 0) + c / 3}
    frame = pl.DataFrame(columns).with_columns(site=pl.Series(rng.choice(["north", "south"], rows)))
    if reading.startswith("grouped"):
        cells = frame.select(pl.col("z", "a", "b", "c").round().clip(-2, 2) + 0.0).group_by(pl.all()).len("n")
        frame = cells.sort(pl.all()).with_columns(millions=pl.col("n") * 10_000)
    return frame.with_columns(at=pl.lit(datetime(2024, 3, 1 + number, 12)))


class Seen(NamedTuple):
    """All that a job left behind, without the names, ids and times that are its own."""

    results: list[pl.DataFrame]
    runs: list[tuple]
    readings: list[tuple]
    messages: list[tuple[str, list[str]]]


@pytest.fixture(scope="module")
def known():
    return {}


@pytest.fixture
def expected(watch, known):
    """What `--direct` gives on one whole table. Each way of reading is run only once."""

    def look_up(reading):
        if reading not in known:
            known[reading] = watch(reading, "--direct")
        return known[reading]

    return look_up


@pytest.fixture
def watch(lpt, receiver, tmp_path):
    """Run the two nights of a job, with its own source and store."""

    def run(reading, path, *, has_pattern=False, by_period=False):
        folder = tmp_path / f"{len(list(tmp_path.iterdir()))}"
        folder.mkdir()
        source, store = folder / "shop.duckdb", folder / "store.duckdb"
        settings = {**QUESTION, **READINGS[reading], **(BY_PERIOD if by_period else {})}
        flags = " ".join(f"--{name}" if value is True else f"--{name} {value}" for name, value in settings.items())
        table = "'sal*'" if has_pattern else "sales"
        line = f"screen {source} --table {table} --into {store} --name job --notify HOOK --fail-on changed {flags}"
        receiver.messages.clear()
        for number in (0, 1):
            nights = range(number + 1) if by_period else [number]
            write_table(source, pl.concat(night(each, reading) for each in nights))
            # The first night only sets the baseline, so it need not wait for Prefect.
            assert "could not read" not in lpt(f"{line} {path if number else '--direct'}", exits=3 * number).err
        return seen_in(store, receiver.messages)

    return run


def seen_in(store, messages):
    with duckdb.connect(store, read_only=True) as connection:
        run_ids = connection.sql("SELECT run_id FROM lpt.runs ORDER BY started_at").fetchall()
        of_run = "SELECT * EXCLUDE (run_id) FROM lpt.results WHERE run_id = ?"
        results = [pl.DataFrame(connection.sql(of_run, params=run_id)) for run_id in run_ids]
    runs = query(store, "SELECT status, row_count, tests, findings, notes FROM lpt.runs ORDER BY started_at")
    readings = query(store, 'SELECT row_count, keys, "values", errors FROM lpt.readings ORDER BY moment')
    told = []
    for message in map(json.loads, messages):
        # A pattern's lines start with their table, and its footer counts the tables where one table names its run.
        *lines, _footer = message["message"].split("\n\n")
        # An incident is dated by its period, or else by its run.
        undated = [re.sub(r"^(sales: )?(On|In the run of) \d+ \w+ \d{4}", "", line) for line in lines]
        told.append((message["title"], [re.sub(r" \(Incident i\w+", " (Incident", line) for line in undated]))
    return Seen(results, runs, readings, told)


def assert_same(seen, expected):
    for found, wanted in zip(seen.results, expected.results, strict=True):
        assert_frame_equal(found, wanted, check_exact=True)
    assert seen[1:] == expected[1:]


@pytest.fixture(scope="module")
def cluster(prefect_server):
    """The address of a scheduler with one worker."""
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    with ExitStack() as stack:
        stack.enter_context(running("-m", "dask", "scheduler", "--port", port, *QUIET))
        stack.enter_context(running("-m", "dask", "worker", address, *QUIET, "--no-nanny", "--nthreads", 2))
        yield address


@pytest.mark.slow
@pytest.mark.xdist_group("paths")
@pytest.mark.parametrize("reading", READINGS)
def test_the_message_gives_the_rows_of_the_table_however_few_were_read(expected, reading):
    [(title, lines)] = expected(reading).messages
    usual = 10_000 * ROWS if reading == "grouped, too many to write out" else ROWS
    assert title.startswith("job: ") and "incidents" in title
    assert f", there were {usual // 5:,} rows, where {usual:,} are usual. (Incident)" in lines
    assert any("lost its relation" in line for line in lines)


@pytest.mark.slow
@pytest.mark.xdist_group("paths")
@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize(("has_pattern", "by_period"), [(True, False), (False, True), (True, True)])
def test_a_pattern_and_a_period_give_what_one_whole_table_gives(watch, expected, reading, has_pattern, by_period):
    seen = watch(reading, "--direct", has_pattern=has_pattern, by_period=by_period)
    assert_same(seen, expected(reading))


@pytest.mark.xdist_group("prefect")
@pytest.mark.parametrize("executor", ["flow", "dask"])
@pytest.mark.parametrize(
    ("reading", "by_period"),
    [("whole", False), ("sampled", False), ("grouped", False), ("in blocks", False), ("whole", True)],
)
def test_the_flow_and_dask_give_what_threads_give(watch, expected, api, request, executor, reading, by_period):
    path = f"--dask {request.getfixturevalue('cluster')} --wait {PATIENCE}" if executor == "dask" else ""
    for has_pattern in (False, True):
        assert_same(watch(reading, path, has_pattern=has_pattern, by_period=by_period), expected(reading))


@pytest.mark.slow
@pytest.mark.xdist_group("paths")
@pytest.mark.parametrize("reading", READINGS)
def test_the_library_gives_the_results_and_the_notes_of_the_command(expected, reading):
    """The library keeps no history, so it has neither readings nor messages. It has no `sample` either."""
    seen = expected(reading)
    settings = {**QUESTION, **READINGS[reading]}
    frame = night(0, reading)
    if settings.pop("sample", None):
        frame = frame[sample_of(frame.height, SAMPLE, 0)]
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = screen(frame, **settings)
    assert_frame_equal(results, seen.results[0].select(results.columns), check_exact=True)
    [(*_, notes), (*_, later_notes)] = seen.runs
    assert [line for each in caught for line in str(each.message).splitlines()] == notes
    assert all("random blocks" in "".join(each) for each in (notes, later_notes)) == (reading == "in blocks")


def test_one_test_is_worded_alike_by_both_functions_and_both_commands(lpt):
    frame = night(0, "whole").select("a", "c", "z")
    frame.write_parquet("sales.parquet")
    question = "sales.parquet --x a --y c --given z --format json"
    rows = [
        vars(ci_test(frame["a"], frame["c"], frame["z"])),
        screen(frame, x="a", y="c", given="z").row(0, named=True),
        json.loads(lpt(f"test {question}").out),
        json.loads(lpt(f"screen {question} --direct").out)[0],
    ]
    [(_, _, _, sentence)] = {(row["p_value"], row["effect"], row["estimate"], row["sentence"]) for row in rows}
    assert "flat until" in sentence


@pytest.mark.slow
def test_a_search_and_an_explanation_are_the_same_in_the_library_and_the_command(lpt):
    frame = night(0, "whole").drop("at")
    frame.write_parquet(source := Path("sales.parquet"))
    for line, expected in (("skeleton", skeleton(frame).pairs), ("explain --x b --y c", explain(frame, x="b", y="c"))):
        assert json.loads(lpt(f"{line} {source} --direct --format json").out) == json.loads(expected.write_json())
