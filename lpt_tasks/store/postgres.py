"""Publishing the views as PostgreSQL tables. Rows are replaced in one transaction, and no table is ever dropped."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import polars as pl

from ..core.errors import InputError
from ..core.sql import quote
from ..settings.addresses import Address
from ..sources.sql import adbc
from ..sources.sql.watchdog import watched
from .merge import RUN_COLUMNS, Ending, Merge, as_runs, jobs_of_another_store, stored_runs
from .publish import PUBLISHED, published_views
from .runs import Store
from .session import Session

# The comment on each published table starts with this, which tells the table from a user's table of the same name.
_MARK = "Published by adaptive-lpt"
# The id of the advisory lock that publishers hold in turn, so that older results never replace newer ones.
_PUBLISHING_LOCK = 0x6C7074
# PostgreSQL's names for DuckDB's types. All other types have the same name in both.
_TYPES = {"VARCHAR": "text", "DOUBLE": "double precision", "VARCHAR[]": "text[]"}
_CHECK_SECONDS = 5


def check_replaceable(url: str) -> None:
    """Raise `InputError` if the server refuses us, or if publishing would replace anything but our own rows."""
    watched(lambda: _check(url), lambda: _check(url), url, _CHECK_SECONDS)


def _check(url: str) -> None:
    with adbc.transaction(_address(url), "Publishing", _CHECK_SECONDS, read_only=True) as cursor:
        _existing_tables(cursor)


def published_runs(url: str, job: str) -> pl.DataFrame:
    """The `RUN_COLUMNS` of the job's published runs."""

    def read() -> pl.DataFrame:
        with adbc.transaction(_address(url), "Publishing", _CHECK_SECONDS, read_only=True) as cursor:
            return _runs(cursor, _existing_tables(cursor).get("runs"), [job])

    return watched(read, lambda: _check(url), url, _CHECK_SECONDS)


def publish(store: Store, url: str) -> None:
    """Publish the store's views at `url`. Only its own jobs' rows are touched, so stores can share a database."""
    watched(lambda: _publish(store, url), lambda: _check(url), url, store.wait)


def _publish(store: Store, url: str) -> None:
    with adbc.transaction(_address(url), "Publishing", store.wait, read_only=False) as cursor:
        _rows(cursor, f"SELECT pg_advisory_xact_lock({_PUBLISHING_LOCK})::text")
        existing = _existing_tables(cursor)
        with store.reading() as session:
            jobs = {*stored_runs(session)["job"]}
        published = _runs(cursor, existing.get("runs"), jobs)
        still_open = _open_incidents(cursor) if "incidents" in existing else None
        # Do not query the server inside this block: a slow answer would keep the store locked.
        with store.reading() as session:
            stored = stored_runs(session)
            deleted = store.sidecar.deleted()
            names = published_views(session)
            _refuse_another_stores_jobs(url, stored, published, deleted)
            merge = Merge(session, published, deleted)
            columns = {name: _column_definitions(session, name) for name in names}
            tables = {name: session.frame(merge.query(name)) for name in names if name != "history"}
            endings = []
            if still_open is not None and "incidents" in names:
                endings = merge.endings(still_open)
        # Look before creating the schema, because creating one needs a privilege that the user may lack.
        if not _rows(cursor, "SELECT 1 FROM pg_namespace WHERE nspname = 'lpt'"):
            cursor.execute("CREATE SCHEMA lpt")
        for name in names:
            _create_or_extend(cursor, name, columns[name], existing.get(name))
        for name, rows in tables.items():
            _delete(cursor, name, jobs, merge.kept(name))
            _append(cursor, name, rows.filter(pl.col("job").is_in(list(jobs))))  # a job may have begun meanwhile
        _end_incidents(cursor, endings)
        completed = tables["runs"].filter(pl.col("job").is_in(list(jobs)), status="completed")
        if not columns["history"].keys() <= {*existing.get("history", ())}:
            _delete(cursor, "history", jobs, merge.kept("history"))  # so that it is sent again, with its new columns
        _publish_history(cursor, store, jobs, {*completed["run_id"]}, merge.kept("history"))


def _end_incidents(cursor: Any, endings: list[Ending]) -> None:
    for run_id, rank, state, ended_at in endings:
        cursor.execute(
            f"UPDATE lpt.incidents SET state = ({_array([state])})[1], ended_at = '{ended_at.isoformat()}' "
            f"WHERE run_id = ANY({_array([run_id])}) AND rank = {rank:d}"
        )


def _publish_history(cursor: Any, store: Store, jobs: Collection[str], completed: set[str], kept: set[str]) -> None:
    """Make the published history of `jobs` that of the `completed` runs and the `kept` ones.

    A run's history never changes, and the whole table can be large, so only the history of new runs is sent.
    """
    _delete(cursor, "history", jobs, kept | completed)
    present = {run_id for (run_id,) in _rows(cursor, "SELECT DISTINCT run_id FROM lpt.history")}
    for run_id in sorted(completed - present):
        with store.reading() as session:
            rows = session.frame("FROM {lpt}.history WHERE run_id = $id", id=run_id)
        _append(cursor, "history", rows)


def _refuse_another_stores_jobs(
    url: str, stored: pl.DataFrame, published: pl.DataFrame, deleted: Collection[str]
) -> None:
    """Raise if another store publishes a job of the same name. The two would keep replacing each other's results."""
    ours = stored.filter(pl.col("period").is_null(), status="completed")["job"]
    if foreign := jobs_of_another_store(stored, published, deleted) & {*ours}:
        raise InputError(
            f"{url} holds runs of the job {min(foreign)!r} from another store; use that store, another --name, or "
            "delete the job's rows from lpt.runs there."
        )


def _runs(cursor: Any, columns: Collection[str] | None, jobs: Collection[str]) -> pl.DataFrame:
    """Read the published runs of `jobs`. `columns` are those of lpt.runs, or None if that table does not exist."""
    if columns is None:
        return RUN_COLUMNS.to_frame()
    schema = {name: dtype for name, dtype in RUN_COLUMNS.items() if name in columns}
    selected = ", ".join(f"{name}::text" if dtype == pl.String else name for name, dtype in schema.items())
    rows = _rows(cursor, f"SELECT {selected} FROM lpt.runs WHERE job = ANY({_array(jobs)})")
    return as_runs(pl.DataFrame(rows, schema, orient="row"))


def _open_incidents(cursor: Any) -> pl.DataFrame:
    schema = {**dict.fromkeys(("run_id", "job", "suspect", "segment"), pl.String), "rank": pl.Int64}
    rows = _rows(cursor, f"SELECT {', '.join(schema)} FROM lpt.incidents WHERE state = 'open'")
    return pl.DataFrame(rows, schema, orient="row")


def _delete(cursor: Any, name: str, jobs: Collection[str], kept: Collection[str]) -> None:
    cursor.execute(f"DELETE FROM lpt.{name} WHERE job = ANY({_array(jobs)}) AND run_id <> ALL({_array(kept)})")


def _address(url: str) -> Address:
    address = Address(url)
    if not adbc.is_postgres(address):
        raise InputError(f"The setting 'publish' takes a folder or a postgresql:// URL, not {url!r}.")
    return address


def _existing_tables(cursor: Any) -> dict[str, list[str]]:
    """Map each table in the `lpt` schema to its columns. Raises if a user's table has a published table's name."""
    listed = _rows(
        cursor,
        "SELECT relname::text, obj_description(c.oid, 'pg_class'), "
        "ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = c.oid) "
        "FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = 'lpt'",
    )
    for name, comment, _ in listed:
        if name in PUBLISHED and not (comment or "").startswith(_MARK):
            raise InputError(
                f"Publishing would replace lpt.{name}, whose comment does not start with {_MARK!r}; "
                "rename it, or choose another database."
            )
    return {name: columns for name, _, columns in listed}


def _column_definitions(session: Session, name: str) -> dict[str, str]:
    described = session.rows(f"DESCRIBE {{lpt}}.{name}")
    return {column: f"{quote(column)} {_TYPES.get(kind, kind)}" for column, kind, *_ in described}


def _create_or_extend(cursor: Any, name: str, columns: dict[str, str], existing: list[str] | None) -> None:
    """Create the table, or add the `columns` that the `existing` table lacks."""
    if existing is None:
        cursor.execute(f"CREATE TABLE lpt.{name} ({', '.join(columns.values())})")
        cursor.execute(f"COMMENT ON TABLE lpt.{name} IS '{_MARK}'")
    elif new := [f"ADD COLUMN {sql}" for column, sql in columns.items() if column not in existing]:
        cursor.execute(f"ALTER TABLE lpt.{name} {', '.join(new)}")


def _append(cursor: Any, name: str, rows: pl.DataFrame) -> None:
    if rows.height:
        rows = rows.with_columns(
            _without_nul(pl.col(pl.String)), pl.col(pl.List(pl.String)).list.eval(_without_nul(pl.element()))
        )
        cursor.adbc_ingest(name, rows.to_arrow(compat_level=pl.CompatLevel.oldest()), "append", db_schema_name="lpt")


def _without_nul(text: pl.Expr) -> pl.Expr:
    return text.str.replace_all("\0", "\\x00", literal=True)  # PostgreSQL's text cannot hold a NUL character


def _array(texts: Collection[str]) -> str:
    """SQL for an array of `texts`. They are sent in hexadecimal, so that no server setting lets one be read as SQL."""
    frame = pl.Series("text", list(texts), pl.String).to_frame()
    hexadecimal = frame.select(_without_nul(pl.col("text")).str.encode("hex")).to_series()
    items = ", ".join(f"convert_from(decode('{text}', 'hex'), 'UTF8')" for text in hexadecimal)
    return f"ARRAY(SELECT unnest(ARRAY[{items}]::text[]))"


def _rows(cursor: Any, sql: str) -> list[tuple[Any, ...]]:
    cursor.execute(sql)
    return list(cursor.fetchall())
