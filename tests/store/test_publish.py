import os

import polars as pl
import pytest

from lpt_tasks.core.errors import InputError
from lpt_tasks.store.publish import publish
from lpt_tasks.store.runs import StoreError
from tests.store.made_up import complete, execute, findings, result


@pytest.fixture
def folder(store, tmp_path):
    complete(store, findings(result()))
    publish(store, tmp_path / "it's" / "public")
    complete(store, findings(result(effect=-0.4)))
    return tmp_path / "it's" / "public"


def test_snapshots_are_replaced_while_a_reader_keeps_the_old_one(store, folder):
    with (folder / "latest_results.parquet").open("rb") as reader:
        publish(store, folder)
        assert pl.read_parquet(reader.read())["effect"].to_list() == [0.4]
    heights = {file.stem: pl.read_parquet(file).height for file in folder.iterdir()}
    assert heights == {
        "runs": 2,
        "latest_results": 1,
        "latest_edges": 0,
        "changes": 1,
        "history": 2,
        "incident_answers": 0,
        "real_changes": 0,
        "incidents": 0,
    }
    assert pl.read_parquet(folder / "latest_results.parquet")["effect"].to_list() == [-0.4]


def test_a_failure_at_the_last_view_replaces_nothing(store, folder):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    execute(store.path, "CREATE OR REPLACE VIEW lpt.changes AS SELECT 1; DROP VIEW lpt.history")
    with pytest.raises(StoreError, match="could not be published"):
        publish(store, folder)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_only_abandoned_drafts_are_swept_from_the_folder(store, folder):
    abandoned, in_use, theirs = folder / ".lpt-draft-1", folder / ".lpt-draft-2", folder / "theirs.parquet"
    for file in (abandoned, in_use, theirs):
        file.touch()
    os.utime(abandoned, (0, 0))
    os.utime(theirs, (0, 0))
    publish(store, folder)
    assert [file.exists() for file in (abandoned, in_use, theirs)] == [False, True, True]


def test_a_file_in_place_of_the_folder_is_refused(store, folder):
    with pytest.raises(InputError, match="needs a folder"):
        publish(store, folder / "runs.parquet")


@pytest.mark.parametrize("write", [pl.DataFrame({"run_id": [1]}).write_parquet, lambda file: file.write_text("a,b")])
def test_a_users_file_with_the_name_of_a_view_is_never_replaced(store, folder, write):
    write(folder / "history.parquet")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    with pytest.raises(InputError, match=r"history\.parquet.*another folder"):
        publish(store, folder)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
