import tarfile

import duckdb
import pytest

from lpt_tasks.core.errors import InputError
from lpt_tasks.core.results import FACTS
from lpt_tasks.store import schema
from lpt_tasks.store.runs import Store, StoreError
from tests.store.freeze import FROZEN
from tests.store.made_up import complete, execute, findings, new_run, query, result

COLUMNS = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE schema_name = 'lpt'"
LATEST = max(schema.migrations())


def thaw(version, folder):
    with tarfile.open(FROZEN / f"schema-{version}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return Store(folder / "warehouse.duckdb")


def flip_sign(store):
    complete(store, findings(result()))
    complete(store, findings(result(effect=-0.4)))
    return store.changes("nightly")["change"].to_list()


def test_migrations_are_numbered_without_gaps():
    assert list(schema.migrations()) == list(range(1, LATEST + 1))


@pytest.mark.slow
@pytest.mark.parametrize("version", schema.migrations())
def test_a_store_of_every_version_is_read_and_upgraded_without_loss(version, tmp_path, store):
    old = thaw(version, tmp_path / "old")
    promised = set(query(old, COLUMNS))
    assert old.changes("nightly").select("change", "previous_effect", "effect").rows() == [("appeared", 0.01, 0.4)]
    complete(old, findings(result(effect=-0.4)))
    assert old.changes("nightly")["change"].to_list() == ["changed_sign"]
    assert query(old, "SELECT effect FROM lpt.latest_results WHERE job = 'kept'") == [(-0.3,)]
    assert query(old, "SELECT separating_set FROM lpt.latest_edges ORDER BY x") == [(None,), ([],)]
    assert query(old, "SELECT count(*) FROM lpt.profiles") == [(8,)]
    complete(store, findings())
    assert promised <= set(query(old, COLUMNS)) == set(query(store, COLUMNS))


def test_a_new_migration_is_applied_once_and_a_broken_one_not_at_all(store, monkeypatch):
    complete(store, findings(result()))
    known, step = schema.migrations(), "CREATE TABLE extra (a INTEGER);"
    monkeypatch.setattr(schema, "migrations", lambda: known | {LATEST + 1: step + "SELECT error('broken');"})
    with pytest.raises(StoreError, match="broken"):
        store.begin(new_run())
    monkeypatch.setattr(schema, "migrations", lambda: known | {LATEST + 1: step})
    complete(store, findings(result()))
    assert query(store, "SELECT list(version ORDER BY version) FROM lpt.schema_version") == [([*known, LATEST + 1],)]
    assert query(store, "FROM lpt.extra") == []
    assert query(store, "SELECT status FROM lpt.runs ORDER BY started_at")[1] == ("failed",)


def test_a_newer_schema_is_refused_untouched(store):
    complete(store, findings(result()))
    run = new_run()
    execute(store.path, f"INSERT INTO lpt.schema_version VALUES ({LATEST + 1}, '2030-01-01', '9.0')")
    before = store.path.read_bytes()
    for action in (
        store.check,
        lambda: store.begin(run),
        lambda: store.changes("nightly"),
        lambda: store.prune(None, 1),
    ):
        with pytest.raises(InputError, match=f"version {LATEST + 1}, which is newer"):
            action()
    assert list(store.sidecar.kept.iterdir()) == []
    with pytest.raises(StoreError, match=r"newer.*results are kept"):
        store.finish(run, findings(result()))
    store.fail(run, "An error.")
    assert store.path.read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["lpt.duckdb", "LPT.db", "main.duckdb", "temp.duckdb", 'it\'s "a" [b]* {lpt} $id.x.duckdb']
)
def test_any_file_name_works_and_tables_named_like_ours_are_left_alone(tmp_path, name):
    store = Store(tmp_path / name)
    ours = ("runs", "results", "schema_version", "history", "lpt_incoming")
    execute(store.path, "".join(f"CREATE TABLE {table} AS SELECT 'mine' AS run_id;" for table in ours))
    assert flip_sign(store) == ["changed_sign"]
    assert store.prune(None, keep=1) == 1
    assert [query(store, f"FROM {table}") for table in ours] == [[("mine",)]] * len(ours)


def test_a_store_that_is_renamed_to_lpt_goes_on_working(store):
    complete(store, findings(result()))
    assert flip_sign(Store(store.path.rename(store.path.with_name("lpt.duckdb")))) == ["changed_sign"]


def test_the_users_own_tables_in_a_schema_named_lpt_are_left_alone(store):
    execute(store.path, "CREATE SCHEMA lpt; CREATE TABLE lpt.triples AS SELECT 'mine' AS x")
    assert flip_sign(store) == ["changed_sign"]
    assert query(store, "FROM lpt.triples") == [("mine",)]


@pytest.mark.parametrize("theirs", ["TABLE LPT.Runs", "VIEW lpt.changes", "TABLE lpt.schema_version"])
def test_a_foreign_schema_that_has_one_of_our_names_is_refused_untouched(store, theirs):
    execute(store.path, f"CREATE SCHEMA LPT; CREATE {theirs} AS SELECT 1 AS version")
    before = store.path.read_bytes()
    for action in (store.check, lambda: store.begin(new_run())):
        with pytest.raises(InputError, match=r"did not make.*--into"):
            action()
    assert store.path.read_bytes() == before


def test_a_new_file_has_the_storage_format_of_duckdb_1(store):
    complete(store, findings(result()))
    header = store.path.read_bytes()[8:20]
    assert (header[:4], int.from_bytes(header[4:], "little")) == (b"DUCK", 64)  # 64 is the format of DuckDB 1.0
    assert not store.path.with_name(store.path.name + ".wal").exists()


def test_the_views_work_when_the_file_is_attached_under_another_name(store):
    flip_sign(store)
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{store.path}' AS other (READ_ONLY)")
        assert connection.execute("SELECT change FROM other.lpt.changes").fetchall() == [("changed_sign",)]


def test_the_log_of_a_deleted_database_is_not_replayed_into_a_new_one(store):
    log = store.path.with_name(store.path.name + ".wal")
    with duckdb.connect(store.path) as connection:
        connection.execute("CREATE TABLE deleted AS SELECT 1 AS a")
        left_behind = log.read_bytes()
    store.path.unlink()
    log.write_bytes(left_behind)
    complete(store, findings(result()))
    assert query(store, "FROM duckdb_tables() WHERE table_name = 'deleted'") == []


def test_the_private_columns_of_results_and_edges_are_in_no_view(store):
    complete(store, findings(result()))
    private = {*FACTS, "status_detail", "accounted_for"}
    tables = {table for table, column, _ in query(store, COLUMNS) if column in private}
    assert tables == {"results", "edges"}
