import pytest
from polars.testing import assert_frame_equal

from lpt_tasks.store.disk.checkpoints import Checkpoints
from lpt_tasks.store.faults import StoreError
from tests.store.made_up import findings, result, untested

BATCH = findings(result(p=1e-300, warnings=["Few rows."]), untested("c")).results


@pytest.fixture
def saved(store):
    checkpoints = Checkpoints(store.path, "../nightly", "abc")
    checkpoints.put("depth-0", BATCH)
    return checkpoints


def test_a_later_run_with_the_same_fingerprint_gets_the_finished_batches(store, saved):
    later = Checkpoints(store.path, "../nightly", "abc")
    assert_frame_equal(later.get("depth-0"), BATCH, check_exact=True)
    assert later.get("depth-1") is None
    assert list(store.path.parent.iterdir()) == [store.sidecar.folder]


def test_another_fingerprint_drops_the_batches_of_its_own_job_only(store, saved):
    assert Checkpoints(store.path, "other", "xyz").get("depth-0") is None
    assert saved.get("depth-0") is not None
    assert Checkpoints(store.path, "../nightly", "xyz").get("depth-0") is None
    assert saved.get("depth-0") is None


def test_clearing_removes_the_files(store, saved):
    Checkpoints.clear(store.path, "../nightly")
    assert list(store.sidecar.folder.rglob("*.batch")) == []


@pytest.mark.parametrize("damage", [lambda old: b"", lambda old: old[:-9], lambda old: old.replace(b"Few", b"New")])
def test_a_damaged_batch_counts_as_unfinished(store, saved, damage):
    [file] = store.sidecar.folder.rglob("*.batch")
    file.write_bytes(damage(file.read_bytes()))
    assert saved.get("depth-0") is None


def test_a_batch_that_cannot_be_saved_gives_a_clear_error(store):
    store.sidecar.folder.write_text("in the way")
    with pytest.raises(StoreError, match="could not be saved"):
        Checkpoints(store.path, "nightly", "abc").put("depth-0", BATCH)
