"""A name that reads like one of the program's own phrases changes nothing but that name."""

import json

import numpy as np
import polars as pl
import pytest

from lpt_flows.cli import main
from lpt_tasks import ci_test, screen
from lpt_tasks.report.dashboard.content import job_content
from lpt_tasks.report.dashboard.selection import select
from lpt_tasks.store.runs import Store

ROWS = 1200
PLAIN = {"first": "a_first", "second": "b_second", "key": "c_key", "low": "d_low", "high": "e_high"}


def table_named(first, second, key, low, high):
    rng = np.random.default_rng(0)
    unit = rng.integers(60, size=ROWS)
    a, e = rng.standard_normal((2, ROWS)) + rng.standard_normal((2, 60))[:, unit]
    label = np.where(a + rng.standard_normal(ROWS) > 0, high, low)
    return pl.DataFrame({first: a, second: e - a, key: unit, "label": label})


def shown(folder, capsys, names):
    """Return what the summary, `lpt test` and the dashboard say, with the plain names in place of the `names`."""
    folder.mkdir()
    source, store = str(folder / "t.parquet"), Store(folder / "store.duckdb")
    table_named(**names).write_parquet(source)
    common = [source, "--cluster", names["key"]]
    pairs = ["--x", names["first"], "--y", f"{names['second']},label"]
    assert main(["screen", *common, *pairs, "--direct", "--into", str(store.path), "--name", "j"]) == 0
    signs = capsys.readouterr().out.count("−")
    for y in (names["second"], "label"):
        assert main(["test", *common, "--x", names["first"], "--y", y]) == 0
    with store.reading() as session:
        rows = job_content(select(session, "j", "screen", jobs_on_page=1), staleness=None)["rows"]
    rows = [row | {"id": None} for row in rows]  # the id in a row's address is a hash of its names
    texts = " ".join(capsys.readouterr().out.split()) + json.dumps(rows, ensure_ascii=False)
    for role in sorted(names, key=lambda role: -len(names[role])):
        texts = texts.replace(names[role], PLAIN[role])
    return signs, texts


@pytest.mark.slow
@pytest.mark.parametrize(
    "awkward",
    [
        {"first": "a vote against bill"},
        {"second": "a_first = high"},
        {"second": "the share with cars"},
        {"second": "share with cars"},
        {"key": "a; time b"},
        {"key": "a; within b"},
        {"low": "per 1 of them", "high": "x against y"},
    ],
    ids=str,
)
def test_a_name_changes_nothing_else_that_is_shown(awkward, tmp_path, capsys):
    plain = shown(tmp_path / "plain", capsys, PLAIN)
    assert "Effect −0." in plain[1] and "60 units by c_key" in plain[1] and " points" in plain[1]
    assert '"is_share": true' in plain[1] and '"is_share": false' in plain[1]
    assert shown(tmp_path / "awkward", capsys, PLAIN | awkward) == plain


def test_a_name_keeps_its_case_at_the_start_of_a_sentence():
    table = table_named(**PLAIN | {"second": "the share with cars"})
    assert ci_test(table["a_first"], table["the share with cars"]).sentence.startswith("the share with cars is")
    assert ci_test(table["a_first"], table["label"]).sentence.startswith("The share with label = ")


def test_blocks_add_up_clusters_whose_key_has_the_word_time_in_its_name(monkeypatch):
    monkeypatch.setattr("lpt_tasks.studies.evaluation.budget.BLOCK_ROWS", 2000)
    rng = np.random.default_rng(0)
    x, e = rng.standard_normal((2, 10_000))
    table = {"x": x, "y": e + 0.1 * x, "a; time b": rng.integers(500, size=10_000)}
    with pytest.warns(UserWarning, match="random blocks"):
        assert screen(table, cluster="a; time b", precision=1e-9)["n"].to_list() == [10_000]
