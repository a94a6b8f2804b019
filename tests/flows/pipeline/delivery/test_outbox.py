"""News that could not be delivered outlasts its table and its run."""

import json
import signal

import duckdb
import polars as pl
import pytest

from lpt_tasks.store.disk.sidecar import Sidecar
from tests.flows.pipeline.test_periods import EVERY, ROWS, day, table, texts
from tests.flows.pipeline.test_run import DOOMED, posix_only
from tests.flows.processes import python
from tests.flows.tables import write_table

pytestmark = pytest.mark.slow

ONE_TABLE = f"screen shop.duckdb --table sales {EVERY} --notify HOOK"
PATTERN = ONE_TABLE.replace("--table sales", "--table s*")
SIDECAR = "store.duckdb"


def twelve_days_and(last):
    write_table("shop.duckdb", pl.concat([*map(day, range(12)), last]))


@pytest.fixture
def undelivered(lpt, receiver):
    """Run a job until an incident in its last period has failed to reach the webhook."""

    def run(line):
        table(12)
        lpt(line)
        twelve_days_and(day(12, broken=True))
        receiver.status = 500
        lpt(line, exits=1)
        receiver.status = 200

    return run


def is_empty():
    sidecar = Sidecar(SIDECAR)
    return not [*sidecar.folder.glob("unannounced/*/*"), *sidecar.news.glob("*")]


@pytest.mark.parametrize(
    ("change", "code"), [("ALTER TABLE sales RENAME TO sales_v2", 3), ("DROP TABLE sales", 1), ("TRUNCATE sales", 1)]
)
def test_an_incident_is_delivered_although_its_table_is_lost(lpt, receiver, undelivered, change, code):
    undelivered(PATTERN)
    with duckdb.connect("shop.duckdb") as connection:
        connection.execute(change)
    assert "sales: Late, from run" in lpt(PATTERN, exits=code).prose
    lpt(PATTERN, exits=0 if code == 3 else 1)
    [message] = texts(receiver)
    assert message.startswith("job: 1 incident, 1 table") and "c lost its relation" in message


@pytest.mark.parametrize("line", [ONE_TABLE, PATTERN])
def test_an_ending_is_delivered_although_its_period_is_screened_again(lpt, receiver, line):
    table(12)
    lpt(line)
    for rows, broken, status, code in ((ROWS, True, 200, 3), (ROWS + 1, False, 500, 1), (ROWS + 2, False, 200, 0)):
        twelve_days_and(day(12, broken, rows))
        receiver.status = status
        lpt(line, exits=code)
    lpt(line)
    began, ended = texts(receiver)
    assert "c lost" in began and ended.startswith("job: 1 incident ended") and "c is as usual after all" in ended
    assert is_empty()


def test_an_incident_that_is_still_there_when_its_period_is_screened_again_is_told_once(lpt, receiver, undelivered):
    undelivered(ONE_TABLE)
    twelve_days_and(day(12, True, ROWS + 1))
    lpt(ONE_TABLE, exits=3)
    [message] = texts(receiver)
    assert message.startswith("job: 1 incident |") and message.count("c lost") == 1 and is_empty()


@posix_only
def test_a_run_that_was_killed_before_its_news_was_copied_loses_none_to_the_next(lpt, receiver):
    table(12)
    lpt(ONE_TABLE)
    twelve_days_and(day(12, broken=True))
    killed = python("-c", DOOMED, "lpt_tasks.store.runs:Store", "finish_all", 1, *ONE_TABLE.split())
    assert killed.returncode == -signal.SIGKILL
    twelve_days_and(day(12, True, ROWS + 1))
    lpt(ONE_TABLE, exits=3)
    [message] = texts(receiver)
    assert message.count("c lost") == 1


def test_news_that_format_5_kept_for_each_table_is_delivered(lpt, receiver, undelivered):
    undelivered(PATTERN)
    sidecar = Sidecar(SIDECAR)
    for recipient in ("", "${HOOK}"):
        sidecar.unannounced("job", "screen", recipient).rename(sidecar.unannounced("job / sales", "screen", recipient))
    for copy in sidecar.news.iterdir():
        copy.unlink()
    lpt(PATTERN, exits=3)
    [message] = texts(receiver)
    assert "sales: Late, from run" in message and is_empty()


def test_a_stale_table_that_format_5_told_of_is_told_to_have_recovered(lpt, receiver):
    table(3)
    lpt(ONE_TABLE)
    file = Sidecar(SIDECAR).troubles("job", "screen", "${HOOK}")
    file.parent.mkdir()
    file.write_text(json.dumps({"stale": "The table has no rows after 3 March 2024."}))
    lpt(ONE_TABLE.replace("--time at --every day", "--x a --y b"))
    [message] = texts(receiver)
    assert message.startswith("job: recovered | The table is up to date again.")
