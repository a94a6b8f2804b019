"""The table in a file that is one JSON object: an API's answer, or one of the layouts that pandas writes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...columns.names import distinct_names, resolve_one
from ...core.errors import InputError

Records = list[dict[str, Any]]
_USUAL_KEYS = ("data", "records", "results", "rows")
_DEEPEST = 4


def table_in(document: dict[str, Any], name: str, key: str | None, *, alone: bool) -> tuple[Records, str] | None:
    """The records and a note on where they were, or None if the object is itself one record.

    Unless the file is read `alone`, an object with values of its own may be one row of a table that a glob makes.
    """
    tables = _tables(document, "", _DEEPEST)
    usual = [path for path in tables if path.rpartition(".")[2] in _USUAL_KEYS]
    if key is not None:
        chosen = resolve_one(key, list(tables), "table")
    elif not tables or not (alone or usual or all(isinstance(value, dict | list) for value in document.values())):
        return None
    elif len(choices := usual or [path for path in tables if len(tables[path]) > 1] or list(tables)) > 1:
        raise InputError(f"{name!r} holds several tables; choose with --table: {', '.join(map(repr, choices[:10]))}.")
    else:
        chosen = choices[0]
    if isinstance(schema := document.get("schema"), dict) and "pandas_version" in schema:
        index = schema.get("primaryKey") or ()
        tables[chosen] = [{key: value for key, value in row.items() if key not in index} for row in tables[chosen]]
    return tables[chosen], f"Read the table under {chosen!r} in {name}." if chosen else ""


def _tables(node: Any, path: str, depth: int) -> dict[str, Records]:
    if isinstance(node, list):
        return {path: node} if _is_records(node) else {}
    if not isinstance(node, dict) or not node or not depth:
        return {}
    if not _holds_records(node, depth) and (records := _split(node) or _by_column(node) or _by_label(node)):
        return {path: records}
    inner = (_tables(value, f"{path}.{key}" if path else key, depth - 1) for key, value in node.items())
    return {place: records for tables in inner for place, records in tables.items()}


def _holds_records(node: Any, depth: int) -> bool:
    """Whether a list of records lies under one of the usual keys, here or further in."""
    if not isinstance(node, dict) or not depth:
        return False
    is_here = any(_is_records(node.get(key)) for key in _USUAL_KEYS)
    return is_here or any(_holds_records(value, depth - 1) for value in node.values())


def _is_records(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(item, dict) for item in node)


def _split(node: dict[str, Any]) -> Records | None:
    """Read the layout with names under "columns", and a list of values for each row. None for any other layout."""
    names, rows = node.get("columns"), next((node[key] for key in (*_USUAL_KEYS, "values") if key in node), None)
    if not (isinstance(names, list) and isinstance(rows, list)):
        return None
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return None
    names = distinct_names(str(name.get("name", "") if isinstance(name, dict) else name) for name in names)
    return [dict(zip(names, row, strict=True)) for row in rows]


def _by_column(node: dict[str, Any]) -> Records | None:
    """Read the layout with a list of values under each column's name. None for any other layout."""
    if len({len(value) if isinstance(value, list) else -1 for value in node.values()}) > 1 or len(node) < 2:
        return None
    if not all(isinstance(value, list) for value in node.values()) or not any(map(_is_flat, node.values())):
        return None
    return [dict(zip(node, row, strict=True)) for row in zip(*node.values(), strict=True)]


def _by_label(node: dict[str, Any]) -> Records | None:
    """Read the layout of nested objects, in which one level names the columns and the other labels the rows."""
    if len(node) < 2 or not all(isinstance(value, dict) for value in node.values()):
        return None
    inner = list({key: None for value in node.values() for key in value})
    if 2 * sum(map(len, node.values())) <= len(node) * len(inner):  # sections with different keys, not a table
        return None
    # By default the outer keys name the columns. They label the rows only if they look far more like an index.
    if not _are_numbers(inner) and (
        list(node)[:2] == ["0", "1"] or len(node) > (1 if _are_numbers(node) else 4) * len(inner)
    ):
        return list(node.values())
    return [{name: values.get(label) for name, values in node.items()} for label in inner]


def _is_flat(values: list[Any]) -> bool:
    return not any(isinstance(value, dict) for value in values)


def _are_numbers(keys: Iterable[str]) -> bool:
    return all(key.lstrip("-").isdecimal() for key in keys)
