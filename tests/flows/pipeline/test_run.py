"""Nothing lost: kills, locks, full disks and failures, from the command line down."""

import signal
import subprocess
import sys
from contextlib import ExitStack

import polars as pl
import psutil
import pytest

from lpt_tasks.engine.workspace import Workspace
from lpt_tasks.store.runs import Store
from tests.flows.processes import LPT, PATIENCE, holding, python, running, until
from tests.flows.tables import TRIPLES, query, results, sales, statuses, write_table

pytestmark = pytest.mark.slow

SCREEN = "screen shop.duckdb --table sales --triples questions --direct --workers 1 --name job"
# Runs the command line, and is killed on returning from the given call of the given method.
DOOMED = """
import itertools, os, pkgutil, signal, sys
from lpt_flows.cli import main
pkgutil.resolve_name("lpt_tasks.engine.batches")._BATCH = 0
owner, name, calls = pkgutil.resolve_name(sys.argv[1]), sys.argv[2], itertools.count(1)
original = getattr(owner, name)
def doomed(*arguments):
    original(*arguments)
    if next(calls) == int(sys.argv[3]):
        os.kill(os.getpid(), signal.SIGKILL)
setattr(owner, name, doomed)
main(sys.argv[4:])
"""
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def kill_after(owner, method, call):
    killed = python("-c", DOOMED, f"lpt_tasks.store.{owner}", method, call, *SCREEN.split())
    assert killed.returncode == -signal.SIGKILL, killed.stderr


@pytest.fixture
def batches_run(monkeypatch):
    keys, original = [], Workspace.run
    monkeypatch.setattr(Workspace, "run", lambda self, batch: keys.append(batch.key) or original(self, batch))
    return keys


@posix_only
def test_a_killed_run_leaves_nothing_partial_and_the_next_resumes_it(lpt, shop, batches_run):
    lpt(SCREEN)
    whole, every_batch = results(shop, "job"), len(batches_run)
    kill_after("disk.checkpoints:Checkpoints", "put", 2)
    assert statuses(shop) == ["completed", "running"]
    assert query(shop, "SELECT count(*) FROM lpt.results") == [(len(TRIPLES),)]
    assert query(shop, "FROM sales") == sales().rows()

    batches_run.clear()
    assert "Resuming: 2 of" in lpt(SCREEN).err
    assert len(batches_run) == every_batch - 2
    assert statuses(shop) == ["completed", "crashed", "completed"]
    assert results(shop, "job") == whole
    assert "Resuming" not in lpt(SCREEN).err


@posix_only
@pytest.mark.parametrize("change", ["one value", "a setting"])
def test_a_run_is_not_resumed_after_a_change(lpt, shop, change):
    kill_after("disk.checkpoints:Checkpoints", "put", 2)
    if change == "one value":
        write_table(shop, sales().with_columns(sales()["b"].scatter(217, 0.0)))
    assert "Resuming" not in lpt(SCREEN + " --seed 1" * (change == "a setting")).err
    assert statuses(shop) == ["crashed", "completed"]


@posix_only
def test_a_kill_inside_the_transaction_loses_nothing(lpt, shop):
    kill_after("session:Session", "append", 1)
    assert query(shop, "SELECT count(*) FROM lpt.results") == [(0,)]
    lpt(SCREEN)
    assert statuses(shop) == ["completed", "completed"]
    assert query(shop, "SELECT count(*) FROM lpt.results GROUP BY run_id") == [(len(TRIPLES),)] * 2


def test_results_wait_on_disk_while_a_dashboard_holds_the_database(lpt, shop):
    with holding(shop, read_only=True):
        answer = lpt(f"{SCREEN} --wait 0.2", exits=1)
    assert "locked" in answer.err
    assert "next run will store them" in answer.err
    for runs in (2, 3):
        lpt(SCREEN)
        assert statuses(shop) == ["completed"] * runs
        assert query(shop, "SELECT count(*) FROM lpt.results") == [(runs * len(TRIPLES),)]


def test_the_database_is_free_during_the_tests_and_a_passing_lock_is_waited_for(lpt, shop, monkeypatch):
    original = Workspace.run
    with ExitStack() as others:
        writers = []

        def while_someone_writes(self, batch):
            if not writers:
                script = "import duckdb, time; held = duckdb.connect('shop.duckdb'); print(flush=True); time.sleep(2)"
                writers.append(others.enter_context(running("-c", script, stdout=subprocess.PIPE)))
                assert writers[0].stdout.readline()
            return original(self, batch)

        monkeypatch.setattr(Workspace, "run", while_someone_writes)
        lpt(SCREEN)
    assert statuses(shop) == ["completed"]


def test_a_source_that_stays_locked_is_a_recorded_failure(lpt, shop):
    with holding(shop, read_only=False):
        assert "locked" in lpt(f"{SCREEN} --wait 0.2", exits=1).err
    lpt(SCREEN)
    assert statuses(shop) == ["failed", "completed"]


def test_a_run_waits_for_another_of_the_same_job(shop):
    with ExitStack() as stack:
        with Store(shop).job_lock("job"):
            second = stack.enter_context(running(*LPT, *SCREEN.split(), stderr=subprocess.PIPE))
            assert "Waiting for another run" in second.stderr.readline()
            assert query(shop, "SELECT count(*) FROM duckdb_tables() WHERE schema_name = 'lpt'") == [(0,)]
        assert second.wait(PATIENCE) == 0
    assert statuses(shop) == ["completed"]


@pytest.mark.parametrize(
    ("error", "code", "said"),
    [
        (MemoryError(), 1, "out of memory"),
        (ZeroDivisionError("oops"), 1, "oops"),
        (KeyboardInterrupt(), 130, "nterrupted"),
    ],
)
def test_a_failed_run_is_recorded_and_never_shown_as_no_findings(lpt, shop, monkeypatch, error, code, said):
    def fail(*_):
        raise error

    monkeypatch.setattr(Workspace, "run", fail)
    answer = lpt(f"{SCREEN} --publish snapshots", exits=code)
    assert answer.out == ""
    assert said in answer.err
    [(status, recorded)] = query(shop, "SELECT status, error FROM lpt.runs")
    assert (status, said in recorded) == ("failed", True)
    if code == 1:
        assert pl.read_parquet("snapshots/runs.parquet")["status"].to_list() == ["failed"]


def test_a_setting_that_proves_unusable_once_the_bins_exist_is_recorded_only_for_a_job_that_has_run(lpt, shop):
    unusable = f"{SCREEN} --statistic covariance --binning grid --bin-width 1e-320"
    assert "bin" in lpt(unusable, exits=2).err
    assert statuses(shop) == []
    lpt(SCREEN)
    lpt(unusable, exits=2)
    assert statuses(shop) == ["completed", "failed"]


def test_ctrl_c_during_a_query_exits_130_without_a_traceback(shop):
    slow = "SELECT a, b FROM sales WHERE a < (SELECT sum(hash(range) % 7) FROM range(1000000000000))"
    with running(*LPT, "screen", shop, "--query", slow, "--direct", stderr=subprocess.PIPE) as command:
        process = psutil.Process(command.pid)
        until(lambda: any(file.path == str(shop) for file in process.open_files()))
        before = sum(process.cpu_times()[:2])
        until(lambda: sum(process.cpu_times()[:2]) > before + 2)
        command.send_signal(signal.SIGINT)
        said = command.communicate(timeout=PATIENCE)[1]
    assert (command.returncode, "Traceback" in said) == (130, False)


def test_a_test_that_raises_is_listed_and_a_run_of_only_such_tests_fails(lpt, shop, monkeypatch):
    original = Workspace._test
    monkeypatch.setattr(
        Workspace, "_test", lambda self, unit, *rest: 1 / 0 if "c" in unit.x + unit.y else original(self, unit, *rest)
    )
    line = "screen shop.duckdb --table sales --direct --given z --x a"
    out = lpt(f"{line} --y b,c").out
    assert all(said in out for said in ("for each 1 more of a", "1 test could not be run", "ZeroDivisionError"))
    assert query(shop, "SELECT y, status FROM lpt.results ORDER BY y") == [("b", "ok"), ("c", "failed")]
    assert "No test finished" in lpt(f"{line} --y c", exits=1).err
    assert statuses(shop) == ["completed", "failed"]


@posix_only
def test_a_full_disk_gives_one_sentence_and_spares_the_earlier_run(lpt, shop):
    lpt(SCREEN)
    # Past this limit a write fails as on a full disk. Python ignores the signal that comes with it.
    limited = (
        "import resource, sys; from lpt_flows.cli import main; resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64))"
    )
    answer = python("-B", "-c", f"{limited}; sys.exit(main())", *SCREEN.split())
    assert (answer.returncode, answer.stdout) == (1, "")
    assert "disk is full" in answer.stderr
    assert "Traceback" not in answer.stderr
    assert statuses(shop) == ["completed"]


@pytest.mark.parametrize("command", ["screen --x a --y b --given z", "skeleton --columns a,b,z"])
@pytest.mark.parametrize(("before", "late", "exits"), [([], [1], 3), ([0], [1, 1], 3), ([1], [-1], 3), ([1], [1], 0)])
def test_what_was_new_in_a_run_stored_late_is_announced_once(lpt, shop, command, before, late, exits):
    line = f"{command} shop.duckdb --table sales --direct --wait 0"
    for link in before:
        write_table(shop, sales(2 * link))
        lpt(line)
    write_table(shop, sales(2 * late[0]))
    with holding(shop, read_only=True):
        for _ in late:
            lpt(line, exits=1)
    lpt(f"{line} --name other")  # stores them, but they are not its news
    out = lpt(f"{line} --fail-on new --keep 2", exits=exits).out
    assert ("stored late" in out) == bool(exits)
    assert "stored late" not in lpt(f"{line} --fail-on new").out
