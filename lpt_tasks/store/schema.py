"""The version of a store's schema, and the migrations that bring it up to date."""

from __future__ import annotations

import re
from importlib import resources
from pathlib import Path

from ..core.errors import InputError
from .record import program_version, utc_now
from .session import Session


def migrations() -> dict[int, str]:
    """The SQL that leads to each version, in order."""
    files = sorted(resources.files("lpt_sql").iterdir(), key=lambda file: file.name)
    numbered = [file for file in files if re.fullmatch(r"\d{3}_.*\.sql", file.name)]
    return {int(file.name[:3]): file.read_text("utf-8") for file in numbered}


def stored_version(session: Session, path: Path) -> int:
    """The version of our schema in this file, or 0. Raises `InputError` where writing could do harm."""
    columns = session.rows(
        "SELECT lower(table_name), column_name FROM duckdb_columns() "
        "WHERE database_name = $catalog AND lower(schema_name) = 'lpt'",
        catalog=session.catalog,
    )
    known = migrations()
    if ("schema_version", "lpt_version") not in columns:
        all_sql = "\n".join([*known.values(), _views()])
        our_names = re.findall(r"^CREATE (?:TABLE|OR REPLACE VIEW) (\w+)", all_sql, re.M)
        existing_names = {table for table, _ in columns}
        if taken := sorted(existing_names & set(our_names)):
            raise InputError(
                f"{path} has a table or view lpt.{taken[0]} that adaptive-lpt did not make; "
                "store the results in another file with --into."
            )
        return 0
    [(version,)] = session.rows("SELECT max(version) FROM {lpt}.schema_version")
    if version is None:
        raise InputError(f"The table lpt.schema_version in {path} is empty; use another file with --into.")
    if version > max(known):
        raise InputError(
            f"The results in {path} have schema version {version}, which is newer than this adaptive-lpt knows "
            f"({max(known)}); upgrade it, or use another file with --into."
        )
    return int(version)


def migrate(session: Session, path: Path) -> None:
    """Apply the missing migrations and renew the views, all or nothing."""
    current = stored_version(session, path)
    with session.transaction():
        session.rows("CREATE SCHEMA IF NOT EXISTS {lpt}")
        session.rows("USE {lpt}")
        for version, script in migrations().items():
            if version > current:
                session.connection.execute(script)
                session.rows(
                    "INSERT INTO {lpt}.schema_version VALUES ($version, $now, $program)",
                    version=version,
                    now=utc_now(),
                    program=program_version(),
                )
        session.connection.execute(_views())


def _views() -> str:
    return resources.files("lpt_sql").joinpath("views.sql").read_text("utf-8")
