"""The table in a file that is one JSON object: an API's answer, or one of the layouts that pandas writes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ....columns.names import distinct_names, resolve_one
from ....core.errors import InputError

Records = list[dict[str, Any]]
_USUAL_KEYS = ("data", "records", "results", "rows")
_DEEPEST = 4  # levels of nested objects in which a table is looked for


def table_in(document: dict[str, Any], name: str, key: str | None, *, alone: bool) -> tuple[Records, str] | None:
    """The records and a note on where they were, or None if the object is itself one record.

    Unless the file is read `alone`, an object with values of its own may be one row of a table that a glob makes.
    """
    tables = _tables(document, "", _DEEPEST)
    usual = [path for path in tables if path.rpartition(".")[2] in _USUAL_KEYS]
    has_own_values = not all(isinstance(value, dict | list) for value in document.values())
    could_be_a_row = has_own_values and not alone and not usual
    if key is not None:
        chosen = resolve_one(key, list(tables), "table")
    elif not tables or could_be_a_row:
        return None
    else:
        with_several_rows = [path for path in tables if len(tables[path]) > 1]
        chosen = _only_table(usual or with_several_rows or list(tables), name)
    note = f"Read the table under {chosen!r} in {name}." if chosen else ""
    return _without_pandas_index(tables[chosen], document), note


def _only_table(choices: list[str], name: str) -> str:
    if len(choices) > 1:
        raise InputError(f"{name!r} holds several tables; choose with --table: {', '.join(map(repr, choices[:10]))}.")
    return choices[0]


def _without_pandas_index(records: Records, document: dict[str, Any]) -> Records:
    """Drop the columns that are the index, if pandas wrote the document with a schema."""
    schema = document.get("schema")
    if not (isinstance(schema, dict) and "pandas_version" in schema):
        return records
    index = schema.get("primaryKey") or ()
    return [{key: value for key, value in row.items() if key not in index} for row in records]


def _tables(node: Any, path: str, depth: int) -> dict[str, Records]:
    """The tables in `node`, down to `depth` levels, each under its path of keys such as "result.items"."""
    if isinstance(node, list):
        return {path: node} if _is_records(node) else {}
    if not isinstance(node, dict) or not node or not depth:
        return {}
    if not _holds_records(node, depth):
        records = _by_row(node) or _by_column(node) or _by_label(node)
        if records:
            return {path: records}
    tables: dict[str, Records] = {}
    for key, value in node.items():
        tables |= _tables(value, f"{path}.{key}" if path else key, depth - 1)
    return tables


def _holds_records(node: Any, depth: int) -> bool:
    """Whether a list of records lies under one of the usual keys, here or further in."""
    if not isinstance(node, dict) or not depth:
        return False
    is_here = any(_is_records(node.get(key)) for key in _USUAL_KEYS)
    return is_here or any(_holds_records(value, depth - 1) for value in node.values())


def _is_records(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(item, dict) for item in node)


def _by_row(node: dict[str, Any]) -> Records | None:
    """Read the layout with names under "columns", and a list of values for each row. None for any other layout."""
    names = node.get("columns")
    rows = next((node[key] for key in (*_USUAL_KEYS, "values") if key in node), None)
    if not (isinstance(names, list) and isinstance(rows, list)):
        return None
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return None
    names = distinct_names(str(name.get("name", "") if isinstance(name, dict) else name) for name in names)
    return [dict(zip(names, row, strict=True)) for row in rows]


def _by_column(node: dict[str, Any]) -> Records | None:
    """Read the layout with a list of values under each column's name. None for any other layout."""
    columns = list(node.values())
    if len(columns) < 2 or not all(isinstance(column, list) for column in columns):
        return None
    lengths = {len(column) for column in columns}
    if len(lengths) > 1 or not any(map(_is_flat, columns)):
        return None
    return [dict(zip(node, row, strict=True)) for row in zip(*columns, strict=True)]


def _by_label(node: dict[str, Any]) -> Records | None:
    """Read the layout of nested objects, in which one level names the columns and the other labels the rows."""
    if len(node) < 2 or not all(isinstance(value, dict) for value in node.values()):
        return None
    inner_keys = list(dict.fromkeys(key for value in node.values() for key in value))
    filled_cells = sum(map(len, node.values()))
    if 2 * filled_cells <= len(node) * len(inner_keys):  # sections with different keys, not a table
        return None
    if _are_row_labels(list(node), inner_keys):
        return list(node.values())
    return [{name: values.get(label) for name, values in node.items()} for label in inner_keys]


def _are_row_labels(outer_keys: list[str], inner_keys: list[str]) -> bool:
    """Whether the outer keys label the rows. They name the columns, unless they look far more like an index."""
    if _are_numbers(inner_keys):
        return False
    if outer_keys[:2] == ["0", "1"]:
        return True
    times_as_many = 1 if _are_numbers(outer_keys) else 4
    return len(outer_keys) > times_as_many * len(inner_keys)


def _is_flat(values: list[Any]) -> bool:
    return not any(isinstance(value, dict) for value in values)


def _are_numbers(keys: Iterable[str]) -> bool:
    return all(key.lstrip("-").isdecimal() for key in keys)
