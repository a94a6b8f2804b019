import json
import re

import pytest

from lpt_tasks.core.errors import InputError
from lpt_tasks.report.dashboard.page import write_report
from lpt_tasks.store.runs import Store, StoreError
from tests.store.made_up import complete, execute, findings, many_findings, result, untested
from tests.store.processes import dashboard


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "lpt.duckdb")


def written(store, job=None):
    out = store.path.parent / "site" / "report.html"
    write_report(store, out, job)
    page = out.read_text("utf-8")
    return page, json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


@pytest.mark.slow
def test_half_a_million_results_make_a_small_page_with_the_top_ones_and_counts_of_all(store):
    found = many_findings(1000)
    complete(store, found)
    page, content = written(store)
    [job] = content["jobs"]
    assert len(page) < 1_500_000
    assert (job["counts"]["rows"], job["counts"]["findings"]) == (499_500, 4995)
    assert [sum(counts) for counts in zip(*job["histogram"], strict=True)] == [499_500, 4995]
    strongest = found.results["effect"].top_k(1000).sort(descending=True)
    assert [row["effect"] for row in job["rows"][:1000]] == pytest.approx(strongest.to_list(), abs=1e-4)
    assert [len(cells) for cells in job["heat_maps"]] == [24 * 23 // 2]


def test_a_history_follows_swapped_names_and_leaves_a_gap_for_a_failed_test(store):
    complete(store, findings(result(given=["v", "u"]), result(given=["v", "u"], segment="other", effect=0.9)))
    complete(store, findings(untested(given=["u", "v"])))
    complete(store, findings(result("b", "a", -0.2, given=["v", "u"])))
    [job] = written(store)[1]["jobs"]
    [row] = job["rows"]
    assert [entry and entry[0] for entry in job["histories"][row["id"]]["effects"]] == [0.4, None, -0.2]


def test_values_that_json_lacks_do_not_break_the_page(store):
    complete(store, findings(result(effect=float("nan"), effect_se=float("inf")), result("c", effect=0.1)))
    rows = written(store)[1]["jobs"][0]["rows"]
    assert [(row["effect"], row["se"]) for row in rows] == [(0.1, 0.03), (None, None)]


def test_one_job_can_be_reported_alone_while_another_reader_holds_the_file(store):
    for job in ("sales", "secret"):
        complete(store, findings(result()), job)
    with dashboard(store):
        assert "secret" not in written(store, "sales")[0]
    with pytest.raises(InputError, match="nearest is 'sales'"):
        written(store, "sails")


def test_runs_that_wait_on_disk_are_counted(store):
    complete(store, findings(result()))
    with dashboard(store), pytest.raises(StoreError):
        complete(Store(store.path, wait=0), findings(result()))
    assert written(store)[1]["waiting"] == 1


def test_a_reader_of_the_old_page_is_not_disturbed_by_a_new_one(store):
    complete(store, findings(result("old_name")))
    old, _ = written(store)
    complete(store, findings(result("new_name")))
    with (store.path.parent / "site" / "report.html").open(encoding="utf-8") as reader:
        assert "new_name" in written(store)[0]
        assert reader.read() == old


def test_a_file_without_runs_and_a_target_that_holds_data_are_refused(store):
    execute(store.path, "CREATE TABLE sales (a INTEGER)")
    with pytest.raises(InputError, match="no runs"):
        written(store)
    with pytest.raises(InputError, match="not an HTML file"):
        write_report(store, store.path)
    assert list(store.path.parent.iterdir()) == [store.path]
