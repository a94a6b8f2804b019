"""The published views as tables in PostgreSQL. Their rows are replaced in one transaction, and never the tables."""

from __future__ import annotations

from typing import Any

import polars as pl

from ..core.errors import InputError
from ..settings.addresses import Address
from ..sources.connection import quote
from ..sources.sql import adbc
from ..sources.sql.watchdog import watched
from .disk.atomic import replacing
from .publish import PUBLISHED, published_from
from .runs import Store
from .session import Session

_MARK = "Published by adaptive-lpt"  # a table's comment starts so, which tells it from a user's of the same name
_TURN = 0x6C7074  # the advisory lock under which publishers take turns, so that older results never replace newer
_TYPES = {"VARCHAR": "text", "DOUBLE": "double precision", "VARCHAR[]": "text[]"}  # the others have the same name
_CHECK_SECONDS = 5


def check_replaceable(url: str) -> None:
    """Raise `InputError` if the server refuses us, or if publishing would replace anything but our own rows."""
    watched(lambda: _check(url), lambda: _check(url), url, _CHECK_SECONDS)


def _check(url: str) -> None:
    with adbc.transaction(_address(url), "Publishing", _CHECK_SECONDS, read_only=True) as cursor:
        _ours(cursor)


def publish(store: Store, url: str) -> None:
    """Only the rows of the store's own jobs are replaced, so that several stores can publish in one place."""
    watched(lambda: _publish(store, url), lambda: _check(url), url, store.wait)


def _publish(store: Store, url: str) -> None:
    with adbc.transaction(_address(url), "Publishing", store.wait, read_only=False) as cursor:
        _rows(cursor, f"SELECT pg_advisory_xact_lock({_TURN})::text")
        existing = _ours(cursor)
        with store.reading() as session:
            names = published_from(session)
            columns = {name: _columns(session, name) for name in names}
            tables = {name: session.frame(f"FROM {{lpt}}.{name}") for name in names if name != "history"}
        if not _rows(cursor, "SELECT 1 FROM pg_namespace WHERE nspname = 'lpt'"):  # creating needs a right of its own
            cursor.execute("CREATE SCHEMA lpt")
        for name in names:
            _prepare(cursor, name, columns[name], existing.get(name))
        jobs, runs = _array(tables["runs"]["job"].unique()), tables["runs"].filter(status="completed")["run_id"]
        _claim(cursor, store, url, tables["runs"])
        for name, rows in tables.items():
            cursor.execute(f"DELETE FROM lpt.{name} WHERE job = ANY({jobs})")
            _append(cursor, name, rows)
        # A run's history never changes, and all of it can be large.
        cursor.execute(f"DELETE FROM lpt.history WHERE job = ANY({jobs}) AND run_id <> ALL({_array(runs)})")
        for run_id in sorted(
            {*runs} - {run_id for (run_id,) in _rows(cursor, "SELECT DISTINCT run_id FROM lpt.history")}
        ):
            with store.reading() as session:
                rows = session.frame("FROM {lpt}.history WHERE run_id = $id", id=run_id)
            _append(cursor, "history", rows)


def _claim(cursor: Any, store: Store, url: str, runs: pl.DataFrame) -> None:
    """Refuse to replace a job's rows if all of its published runs are another store's."""
    file = store.sidecar.published(url)
    ours = {*runs["run_id"], *(file.read_text().split() if file.exists() else ())}
    listed = _rows(cursor, f"SELECT job, run_id FROM lpt.runs WHERE job = ANY({_array(runs['job'].unique())})")
    if foreign := sorted({job for job, _ in listed} - {job for job, run_id in listed if run_id in ours}):
        raise InputError(
            f"{url} holds runs of the job {foreign[0]!r} from another store, which publishing would erase; use that "
            "store, another --name, or delete the job's rows from lpt.runs there."
        )
    with replacing(file) as draft:
        draft.write_text("\n".join(sorted({*runs["run_id"], *(run_id for _, run_id in listed)})))


def _address(url: str) -> Address:
    if not adbc.is_postgres(address := Address(url)):
        raise InputError(f"The setting 'publish' takes a folder or a postgresql:// URL, not {url!r}.")
    return address


def _ours(cursor: Any) -> dict[str, list[str]]:
    """The columns of each table that was published before."""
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


def _columns(session: Session, name: str) -> dict[str, str]:
    described = session.rows(f"DESCRIBE {{lpt}}.{name}")
    return {column: f"{quote(column)} {_TYPES.get(kind, kind)}" for column, kind, *_ in described}


def _prepare(cursor: Any, name: str, columns: dict[str, str], existing: list[str] | None) -> None:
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
    return text.str.replace_all("\0", "\\x00", literal=True)  # which PostgreSQL's text cannot hold


def _array(texts: pl.Series) -> str:
    """In hexadecimal, so that no name can be read as SQL, whatever the server's settings."""
    spelled = texts.to_frame("text").select(_without_nul(pl.col("text")).str.encode("hex")).to_series()
    items = ", ".join(f"convert_from(decode('{text}', 'hex'), 'UTF8')" for text in spelled)
    return f"ARRAY(SELECT unnest(ARRAY[{items}]::text[]))"


def _rows(cursor: Any, sql: str) -> list[tuple[Any, ...]]:
    cursor.execute(sql)
    return list(cursor.fetchall())
