"""Rows that were stored with only their texts get the same facts as rows that are stored today."""

from dataclasses import replace

import pytest

from lpt_tasks.core.results import FACTS
from lpt_tasks.store import reads
from lpt_tasks.store.disk import kept
from lpt_tasks.store.record import Record
from tests.store.made_up import complete, edge, execute, findings, new_run, query, result
from tests.store.test_schema import thaw

TESTS = [
    result(),
    result(structure="time day", time_key="day"),
    result(structure="within a; cluster b; cluster c", within_keys=["a"], cluster_keys=["b", "c"]),
    result("votes against bill", outcome="b", contrast="per 1 of votes against bill"),
    result(outcome="b = yes", contrast="per cent against flat", compares_levels=True, outcome_is_label=True),
    result("a", "a = b", outcome="a = b", contrast="per 10 years of a"),
]
EDGES = [edge("for against", lag=2, outcome="b", contrast="per 1 of for against[t-2]")]
FOUND = findings(*TESTS, edges=EDGES)
TEXTS_ONLY = replace(
    FOUND, results=FOUND.results.drop(*FACTS), edges=FOUND.edges.drop(*FACTS, "status_detail", "accounted_for")
)


def facts_of(store, run_id):
    with store.reading() as session:
        return [reads.rows_of_run(session, table, run_id).select(*FACTS).rows() for table in ("results", "edges")]


def facts_in(found):
    return [rows.select(*FACTS).rows() for rows in (found.results, found.edges)]


def test_a_record_that_an_earlier_release_kept_on_disk_gets_its_facts(store):
    run = new_run("kept", "skeleton")
    kept.keep(store.sidecar.kept, Record.completed(run, TEXTS_ONLY))
    complete(store, findings(result()))
    assert facts_of(store, run.run_id) == facts_in(FOUND)


def test_rows_of_format_5_get_their_facts_before_and_after_the_migration(tmp_path):
    store = thaw(5, tmp_path)
    for table in ("results", "edges"):
        file = tmp_path / f"{table}.parquet"
        getattr(TEXTS_ONLY, table).write_parquet(file)
        execute(store.path, f"INSERT INTO lpt.{table} BY NAME SELECT 'old' AS run_id, * FROM '{file}'")
    assert facts_of(store, "old") == facts_in(FOUND)
    complete(store, findings(result()))
    assert facts_of(store, "old") == facts_in(FOUND)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_format_without_some_of_the_texts_has_no_such_facts(version, tmp_path):
    store = thaw(version, tmp_path)
    with store.reading() as session:
        run_id = reads.runs(session, "graph", "skeleton")["run_id"][0]
    assert facts_of(store, run_id) == facts_in(findings(result(), edges=[edge(), edge()]))


def test_stored_facts_are_never_replaced_by_what_the_texts_seem_to_say(store):
    found = findings(result(structure="cluster a; time b", cluster_keys=["a; time b"]), edges=[edge()])
    assert facts_of(store, complete(store, found).run_id) == facts_in(found)


def test_a_comparison_of_format_5_gives_its_run_a_correlation(tmp_path):
    store = thaw(5, tmp_path)
    execute(
        store.path,
        "INSERT INTO lpt.comparisons BY NAME SELECT run_id, y AS x, x AS y, given, shape, effect, 0.1 AS usual_low "
        "FROM lpt.latest_results WHERE job = 'nightly'",
    )
    complete(store, findings())
    assert query(store, "SELECT correlation, usual_low FROM lpt.history WHERE correlation IS NOT NULL") == [(0.4, 0.1)]
