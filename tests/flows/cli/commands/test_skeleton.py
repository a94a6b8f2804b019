import json
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import polars as pl
import pytest

from lpt_tasks.engine import timing
from lpt_tasks.engine.workspace import Workspace
from tests.flows.tables import query

SKELETON = "skeleton shop.duckdb --table sales --columns z,a,b,c --direct"
EDGES = {("a", "b"), ("a", "z"), ("c", "z")}  # b is a plus noise


@pytest.mark.slow
def test_the_edges_are_listed_and_every_pair_is_stored(lpt, shop):
    out = lpt(SKELETON).out
    assert all(f"{x} -- {y}" in out for x, y in EDGES)
    assert "a -- c" not in out
    assert query(shop, "SELECT count(*) FROM lpt.edges") == [(6,)]
    assert query(shop, "SELECT separating_set FROM lpt.edges WHERE (x, y) = ('a', 'c')") == [(["z"],)]


@pytest.mark.slow
def test_the_graph_formats_hold_the_edges(lpt, shop):
    graph = nx.parse_graphml(lpt(f"{SKELETON} --format graphml").out)
    assert {tuple(sorted(edge)) for edge in graph.edges()} == EDGES
    dot = lpt(f"{SKELETON} --format dot").out
    assert dot.count('" -') == len(EDGES)


@pytest.mark.slow
def test_the_options_reach_the_search(lpt, shop):
    options = "--forbidden a,b --required a,c --tiers z --tiers a,b,c --orient --subsamples 3 --max-depth 1"
    edges = {(row["x"], row["y"]): row for row in json.loads(lpt(f"{SKELETON} {options} --format json").out)}
    assert (edges["a", "b"]["status"], edges["a", "b"]["present"]) == ("forbidden", False)
    assert (edges["a", "c"]["status"], edges["a", "c"]["present"]) == ("required", True)
    assert (edges["c", "z"]["orientation"], edges["c", "z"]["stability"]) == ("<-", 1)
    assert query(shop, "SELECT max(len(given)) FROM lpt.results") == [(1,)]
    assert "z -> c" in lpt(f"{SKELETON} {options}").out


@pytest.mark.slow
def test_a_target_is_summarised_with_what_explains_the_rest(lpt, shop):
    out = lpt(f"{SKELETON} --target c").out
    assert "1 of 3 columns tells something about c that the rest do not" in out and "a and b: explained by z" in out


@pytest.mark.slow
def test_lags_reach_the_summary_the_views_the_alarms_and_the_report(lpt, shop):
    def run(slope):
        rain, river = np.random.default_rng(0).standard_normal((2, 1000))
        pl.DataFrame({"day": range(1000), "rain": rain, "dam": river + slope * np.roll(rain, 2)}).write_csv("w.csv")
        return lpt("skeleton w.csv --time day --lags 2 --direct --into shop.duckdb --report r.html").out

    assert "rain -> dam  (lag 2)" in run(1)
    assert query(shop, "SELECT x, y, lag FROM lpt.latest_edges WHERE present") == [("rain", "dam", 2)]
    assert "rain[t-2]" in Path("r.html").read_text() and "No incident" in run(1)
    assert "1 incident" in run(-1)
    assert query(shop, "SELECT x, y, change FROM lpt.changes") == [("rain[t-2]", "dam", "changed_sign")]


@pytest.mark.slow
def test_a_search_out_of_time_is_stored_as_unfinished(lpt, shop):
    lpt(SKELETON)
    assert "6 of 6 pairs are undecided" in lpt(f"{SKELETON} --time-limit 1e-9").out
    assert query(shop, "SELECT DISTINCT status, present FROM lpt.latest_edges") == [("untested", True)]
    assert query(shop, "FROM lpt.changes") == query(shop, "FROM lpt.real_changes") == []


def test_a_dry_run_times_real_tests_and_writes_nothing(lpt, shop, monkeypatch):
    """On a clock on which a call of the workspace takes 100 s."""
    now, run = [0], Workspace.run
    monkeypatch.setattr(Workspace, "run", lambda *given: now.append(now[-1] + 100) or run(*given))
    monkeypatch.setattr(timing, "time", SimpleNamespace(perf_counter=lambda: now[-1]))
    for module in ("lpt_flows.cli.run_command", "lpt_flows.pipeline.forecast"):  # so that starting up takes no time
        monkeypatch.setattr(f"{module}.time", SimpleNamespace(perf_counter=lambda: 0))
    assert json.loads(lpt(f"{SKELETON} --dry-run --format json").out)[0]["seconds"] > 50
    assert json.loads(lpt(f"{SKELETON} --dry-run --format json --time-limit 20").out)[0]["seconds"] < 21
    assert query(shop, "FROM duckdb_tables() WHERE schema_name = 'lpt'") == []


@pytest.mark.slow
def test_pairs_without_any_answer_are_not_printed_as_edges(lpt, tmp_path):
    day, (a, b) = np.arange(200), np.random.default_rng(0).normal(size=(2, 200))
    table = {"day": day, "launched": day >= 150, "visits": day / 10 + a, "sales": day / 10 + a + b}
    pl.DataFrame(table).write_csv(tmp_path / "days.csv")
    out = lpt(f"skeleton {tmp_path}/days.csv --time day --lags 1 --direct --into {tmp_path}/out.duckdb").out
    assert "Nothing is known of 2 pairs" in out
    assert "launched and sales" in out and "launched and visits" in out
    assert "2 edges among 10 pairs" in out
    assert "sales -- visits" in out
    assert "launched --" not in out
    assert out.count("is determined by") == out.count("'launched' is determined by") == 1


@pytest.mark.slow
def test_a_search_that_could_not_see_a_move_does_not_say_that_nothing_moved(lpt, shop):
    job = "skeleton shop.duckdb --table sales --name job --direct --target b"
    lpt(job)
    assert "No incident: nothing moved" in lpt(job).out
    hurried = lpt(f"{job} --time-limit 0.000001").out
    assert "The search ran no test" in hurried
    assert "No incident" not in hurried
    forbidding = lpt(f"{job} --forbidden a,b").out
    assert "had another setting of forbidden" in forbidding
    assert "No incident" not in forbidding
