import csv
import io
import json

import polars as pl
import pytest

from lpt_tasks import screen
from lpt_tasks.sources.interface import Source
from tests.flows.tables import ROWS, TRIPLES, query, results, sales, snapshot, statuses, write_table

SCREEN = "screen shop.duckdb --table sales --direct --name job"
ONE_PAIR = f"{SCREEN} --x a --y b --given z"


@pytest.mark.slow
def test_the_summary_ranks_findings_and_says_where_they_are(lpt, shop):
    write_table(shop, sales().with_columns(flat=1, d=pl.col("c") - 5 * pl.col("noise")))
    answer = lpt(f"{SCREEN} --given z")
    assert answer.out.index("more of d") < answer.out.index("more of a")
    [(run_id,)] = query(shop, "SELECT run_id FROM lpt.runs")
    assert f"Stored in shop.duckdb, table lpt.results, as run {run_id}." in answer.out
    assert "flat" in answer.out.partition("Notes")[2]
    assert answer.err == ""


@pytest.mark.slow
def test_no_finding_is_never_called_independence(lpt, shop):
    out = lpt(f"{SCREEN} --x a --y c --given z").out
    assert "No evidence" in out
    assert "does not prove" in out
    assert "independen" not in out.lower()


@pytest.mark.slow
def test_stored_and_printed_results_are_the_librarys(lpt, shop):
    expected = screen(sales(), given="z").select("x", "y", "p_value").rows()
    as_json = json.loads(lpt(f"{SCREEN} --given z --format json").out)
    as_csv = lpt(f"{SCREEN} --given z --format csv")
    assert [(row["x"], row["y"], row["p_value"]) for row in as_json] == expected
    rows = list(csv.DictReader(io.StringIO(as_csv.out)))
    assert [(row["x"], row["y"], float(row["p_value"])) for row in rows] == expected
    assert json.loads(rows[0]["given"]) == ["z"]
    assert "Stored in" in as_csv.err
    assert sorted(query(shop, "SELECT x, y, p_value FROM lpt.latest_results")) == sorted(expected)


@pytest.mark.slow
def test_each_triple_has_its_own_conditioning_set(lpt, shop):
    assert "nothing" in lpt(f"{SCREEN} --triples questions").out
    stored = query(shop, "SELECT list_sort(given) FROM lpt.results")
    assert sorted(given for (given,) in stored) == sorted(sorted(given) for *_, given in TRIPLES)


@pytest.mark.slow
def test_by_screens_each_segment_as_one_family(lpt, shop):
    out = lpt(f"{ONE_PAIR} --by site --correction bonferroni").out
    rows = query(shop, "SELECT segment, n, p_adjusted / p_value FROM lpt.results ORDER BY segment")
    assert rows == [("north", ROWS // 2, pytest.approx(2)), ("south", ROWS // 2, pytest.approx(2))]
    assert "north" in out


@pytest.mark.slow
def test_a_data_file_is_left_alone_and_its_results_go_to_the_default_store(lpt, tmp_path):
    sales().write_parquet("sales.parquet")
    before = snapshot(tmp_path)
    lpt("screen sales.parquet --direct --x a --y b")
    assert before.items() <= snapshot(tmp_path).items()
    assert statuses("lpt-results.duckdb") == ["completed"]


@pytest.mark.slow
def test_a_read_only_source_works_with_into(lpt, shop):
    shop.chmod(0o444)
    assert "--into" in lpt(ONE_PAIR, exits=2).err
    lpt(f"{ONE_PAIR} --into lpt.duckdb")
    assert query("lpt.duckdb", "SELECT count(*) FROM lpt.lpt.results") == [(1,)]


@pytest.mark.slow
def test_a_sample_is_seeded_and_recorded(lpt, shop):
    for name, seed in (("one", 1), ("again", 1), ("other", 2)):
        assert "sample" in lpt(f"{ONE_PAIR} --sample 100 --seed {seed} --name {name}").out
    assert query(shop, "SELECT DISTINCT sample, row_count, n FROM lpt.runs JOIN lpt.results USING (run_id)") == [
        (100, 100, 100)
    ]
    assert results(shop, "one") == results(shop, "again") != results(shop, "other")


@pytest.mark.slow
def test_a_dry_run_reads_only_a_sample_and_a_job_that_cannot_fit_reads_no_rows(lpt, shop, tmp_path, monkeypatch):
    read, heights = Source.read, []
    monkeypatch.setattr(Source, "read", lambda *given: heights.append((frame := read(*given)).height) or frame)
    monkeypatch.setattr("lpt_flows.pipeline.forecast._REHEARSED_ROWS", 100)
    before = snapshot(tmp_path)
    out = lpt(f"{SCREEN} --given z --dry-run").out
    assert all(fact in out for fact in ("at most 10", f"{ROWS} rows", "Estimated time", "Estimated memory"))
    [plan] = json.loads(lpt(f"{SCREEN} --given z --dry-run --format json").out)
    assert (plan["tests"], plan["rows"]) == (10, ROWS)
    lpt(f"{SCREEN} --memory 0.000001", exits=2)
    assert snapshot(tmp_path) == before and heights == [100, 100]


@pytest.mark.slow
def test_fail_on_new_fires_when_a_relation_appears_or_changes_sign(lpt, shop):
    for link, code, said in [
        (0, 0, "No evidence"),
        (1, 3, "appeared"),
        (1, 0, "No finding appeared"),
        (-1, 3, "changed sign"),
        (0, 0, "no longer detected"),
    ]:
        write_table(shop, sales(link))
        assert said in lpt(f"{ONE_PAIR} --fail-on new", exits=code).out


@pytest.mark.slow
def test_every_finding_of_a_first_run_is_new_and_fail_on_any_keeps_firing(lpt, shop):
    lpt(f"{ONE_PAIR} --fail-on new", exits=3)
    lpt(f"{ONE_PAIR} --fail-on any", exits=3)
    lpt(ONE_PAIR)
    assert statuses(shop) == ["completed"] * 3


@pytest.mark.slow
def test_a_job_prunes_itself_and_refreshes_its_report_and_snapshots(lpt, shop, tmp_path):
    for _ in range(2):
        lpt(ONE_PAIR)
    lpt(f"{ONE_PAIR} --keep 2 --report site/index.html --publish snapshots")
    run_ids = [run_id for (run_id,) in query(shop, "SELECT run_id FROM lpt.runs ORDER BY started_at")]
    assert len(run_ids) == 2
    assert pl.read_parquet("snapshots/latest_results.parquet")["run_id"].to_list() == run_ids[-1:]
    assert run_ids[-1] in (tmp_path / "site/index.html").read_text()


@pytest.mark.slow
def test_report_and_prune_work_on_stored_runs(lpt, shop, tmp_path):
    for name in ("job", "job", "other"):
        lpt(f"{ONE_PAIR} --name {name}")
    lpt("report shop.duckdb --publish snapshots")
    assert pl.read_parquet("snapshots/runs.parquet").height == 3
    assert not (tmp_path / "lpt-report.html").exists()
    assert lpt("report shop.duckdb").out == "Report: lpt-report.html\n"
    assert "<html" in (tmp_path / "lpt-report.html").read_text()
    assert "'other'" in lpt("prune shop.duckdb --keep 1 --name othr", exits=2).err
    assert lpt("prune shop.duckdb --keep 1").out == "Deleted 1 run.\n"
    assert sorted(query(shop, "SELECT job FROM lpt.runs")) == [("job",), ("other",)]


@pytest.mark.slow
def test_a_screen_that_tested_nothing_completes_but_never_reads_as_no_findings(lpt, shop):
    write_table(shop, sales().with_columns(flat=1))
    line = "screen shop.duckdb --table sales --x a --y flat --direct --fail-on any"
    assert "No test could be run" in lpt(f"{line} --format json").err
    answer = lpt(line)
    assert answer.out.count("No test could be run") == 1
    assert "No finding" not in answer.out
    assert "no test could be run" in answer.err
    stored = query(
        shop, "SELECT runs.status, results.status, notes[1][:20] FROM lpt.runs JOIN lpt.results USING (run_id)"
    )
    assert stored == [("completed", "constant", "No test could be run")] * 2


@pytest.mark.slow
@pytest.mark.parametrize("file", ["lpt.duckdb", "LPT.v2.duckdb", "lpt-2.duckdb"])
def test_the_closing_line_names_a_table_that_sql_finds(lpt, shop, file):
    table = lpt(f"{ONE_PAIR} --into {file}").out.rpartition(", table ")[2].partition(",")[0]
    assert query(file, f"SELECT count(*) FROM {table}") == [(1,)]


def test_a_question_mark_in_the_folder_of_the_results_is_bad_input(lpt, shop, tmp_path):
    (folder := tmp_path / "why?").mkdir()
    for line in (ONE_PAIR, "demo --direct"):
        assert "take the ? out" in lpt(f"{line} --into why?/results.duckdb", exits=2).err
    assert list(folder.iterdir()) == []


def test_a_mistyped_statistic_is_offered_only_names(lpt, shop):
    assert "or 'hsic', not 'hsci'" in lpt(f"{ONE_PAIR} --statistic hsci", exits=2).err


@pytest.mark.slow
@pytest.mark.parametrize("y", ["b", "noise"])
def test_duplicated_rows_are_mentioned_once_with_or_without_findings(lpt, shop, y):
    write_table(shop, sales().vstack(sales()))
    out = lpt(f"screen shop.duckdb --table sales --direct --x a --y {y} --given z --alpha 1e-6").out
    assert out.count("repeat another row") == 1
